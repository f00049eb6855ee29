"""Two ways to use the app: with a mouse on a desktop, and by keyboard alone at a phone's width."""

import numpy as np
import pandas as pd
import pytest

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=180_000)  # with an empty cache, the first run compiles

_MOST_PRESSES = 200
_WHERE_FOCUS_IS = "target => target.compareDocumentPosition(document.activeElement)"
_FOLLOWING = 4


def growing(*regions):
    """Cases that double every 10 days."""
    dates = pd.date_range("2021-03-01", periods=50).strftime("%d/%m/%Y")
    cases = np.rint(100 * 2 ** (np.arange(50) / 10)).astype(int)
    rows = [pd.DataFrame({"Datum": dates, "region": name, "cases": cases}) for name in regions]
    return pd.concat(rows).to_csv(index=False, sep=";")


def as_file(name, content):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    content = content.encode() if isinstance(content, str) else content
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def upload(page, name, content, place="[data-input=data]"):
    page.locator(f"{place} input[type=file]").set_input_files(as_file(name, content))


class WithMouse:
    width = 1280

    def __init__(self, page):
        self.page = page
        page.set_default_timeout(180_000)
        # Playwright takes over the file dialog only once it has heard that it should.
        page.on("filechooser", lambda chooser: None)

    def reach(self, target):
        target.click()

    def activate(self, target):
        target.click()

    def fill(self, target, text):
        target.fill(text)
        target.blur()

    def select(self, target, value):
        target.select_option(value)

    def move_slider_up(self, slider):
        box = slider.bounding_box()
        slider.click(position={"x": box["width"] - 2, "y": box["height"] / 2})

    def open_file_dialog(self, area):
        area.locator("label").click()

    def field(self, label, group=None):
        within = self.page.get_by_role("group", name=group) if group else self.page
        return within.get_by_label(label).locator("visible=true").first

    def press(self, name, role="button"):
        self.activate(self.page.get_by_role(role, name=name).first)

    def open(self, step):
        self.activate(self.page.get_by_role("tab", name=step, exact=True))

    def unfold(self, title):
        self.activate(self.page.locator("summary:visible", has_text=title))

    def upload(self, name, content, place="[data-input=data]"):
        with self.page.expect_file_chooser() as dialog:
            self.open_file_dialog(self.page.locator(place))
        dialog.value.set_files(as_file(name, content))

    def download(self, name):
        with self.page.expect_download() as download:
            self.press(name, "link")
        return download.value.path().read_bytes()

    def reads(self, place, text):
        """Wait for text, on a page that needs no scrolling sideways."""
        expect(self.page.locator(place).first).to_contain_text(text)
        assert self.page.evaluate("document.documentElement.scrollWidth") <= self.width

    def rt(self):
        return float(self.page.locator("#estimates .value").first.inner_text())


class WithKeyboard(WithMouse):
    width = 375

    def reach(self, target):
        """Press Tab, or Shift+Tab, until the target has the focus."""
        target.wait_for(state="attached")
        for _ in range(_MOST_PRESSES):
            if not (position := target.evaluate(_WHERE_FOCUS_IS)):
                return
            self.page.keyboard.press("Shift+Tab" if position & _FOLLOWING else "Tab")
        pytest.fail(f"The keyboard cannot reach {target}")

    def activate(self, target):
        self.reach(target)
        self.page.keyboard.press("Space" if target.get_attribute("type") == "checkbox" else "Enter")

    def fill(self, target, text):
        self.reach(target)
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.type(text)
        self.page.keyboard.press("Tab")

    def select(self, target, value):
        self.reach(target)
        values = target.evaluate("select => [...select.options].map(option => option.value)")
        steps = values.index(value) - values.index(target.input_value())
        for key in ["Space", *["ArrowDown" if steps > 0 else "ArrowUp"] * abs(steps), "Enter"]:
            self.page.keyboard.press(key)
        expect(target).to_have_value(value, timeout=10_000)

    def move_slider_up(self, slider):
        self.reach(slider)
        for _ in range(14):
            self.page.keyboard.press("ArrowRight")

    def open_file_dialog(self, area):
        self.reach(area.locator("input"))
        self.page.keyboard.press("Space")
