"""How a report grows with the regions, and how soon the app answers a slider."""

import re
import resource
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import epitide
from benchmarks.harness import EPITIDE, Row, Skip, best_time, shared_file, under
from epitide.runs.run import Run

if TYPE_CHECKING:
    from playwright.sync_api import Page

CORES = 2  # the app's server and the browser

_TOKYO = {"hospitalized": "hospitalized", "recovered": "discharged", "deaths": "deaths"}
_BUTTONS = "COVID-19 in Tokyo", "Estimate Rt", "Next: the forecast", "Next: what if"
_REDRAWN = """before => {
    const cut = document.getElementById("cut").value;
    const chart = document.querySelector("#comparison [data-drawn]");
    return cut !== before && chart?.textContent.includes(`${cut}% fewer contacts`);
}"""


def measure(quick: bool) -> Iterator[Row]:
    tokyo = epitide.track(
        shared_file("studies/prefectures.csv"),
        "seir-hospital",
        region="Tokyo",
        start="2020-03-06",
        population=13_955_000,
        series=_TOKYO,
    ).run
    tokyo_alone = epitide.Result(tokyo)
    yield under("report on Tokyo", best_time(tokyo_alone.report), "s")
    yield under("report on Tokyo: file", len(tokyo_alone.report()) / 1e6, "MB")
    for count in (3,) if quick else (50, 3000):
        yield from _many_regions(tokyo, count)
    yield under("app: slider to redrawn chart", _redraw_seconds(2 if quick else 7), "s", at_most=1)


def _many_regions(tokyo: Run, count: int) -> Iterator[Row]:
    run = Run("track", model=tokyo.model, settings=tokyo.settings)
    for number in range(count):
        run.add_part(f"Region {number}", tokyo.tables.parts["Tokyo"], tokyo.summaries["Tokyo"], [])
    work, start = f"report on {count:,} regions", time.perf_counter()
    size = len(epitide.Result(run).report())
    yield under(f"{work}, one core", time.perf_counter() - start, "s")
    yield under(f"{work}: file", size / 1e6, "MB", at_most=25)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    yield under(f"{work}: peak memory", peak / (1e6 if sys.platform == "darwin" else 1e3), "MB")


def _redraw_seconds(moves: int) -> float:
    """The median time from a click on a slider to the new chart, in the Tokyo example."""
    if (chromium := shutil.which("chromium")) is None:
        raise Skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    command = [*EPITIDE, "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        try:
            assert app.stdout is not None
            (address,) = re.findall(r"http://\S+", app.stdout.readline())
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(executable_path=chromium).new_page()
                page.goto(address)
                for button in _BUTTONS:
                    page.get_by_role("button", name=button).click(timeout=300_000)
                page.locator("#comparison [data-drawn]").first.wait_for(timeout=300_000)
                return statistics.median(_time_a_move(page, 120 + 25 * n) for n in range(moves))
        finally:
            app.terminate()


def _time_a_move(page: "Page", pixels: int) -> float:
    before, start = page.input_value("#cut"), time.perf_counter()
    page.locator(".what-if .irs-line").first.click(position={"x": pixels, "y": 1}, force=True)
    page.wait_for_function(_REDRAWN, arg=before)
    return time.perf_counter() - start
