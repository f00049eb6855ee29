// Uploads, moving between steps, answers, focus, sliders, and the notice that the app has stopped.

async function send(file, mostBytes) {
  if (file.size > mostBytes) {
    throw new Error(
      `${file.name} is larger than the limit of ${mostBytes / 1e6} MB. ` +
        "Keep only the columns and regions that you need, or zip it.",
    );
  }
  await Shiny.initializedPromise;
  const visitor = Shiny.shinyapp.config.sessionId;
  const address = `upload/${visitor}?name=${encodeURIComponent(file.name)}`;
  const response = await fetch(address, { method: "POST", body: file }).catch(() => {
    throw new Error(`${file.name} could not be sent. Check that it is a file, not a folder.`);
  });
  const { ticket, problem } = await response.json();
  if (problem) throw new Error(problem);
  return ticket;
}

async function upload(area, files) {
  if (!files.length) return;
  const status = area.querySelector("[role=status]");
  const chosen = [...files].slice(0, area.querySelector("input").multiple ? undefined : 1);
  status.className = "";
  status.textContent = "Uploading…";
  try {
    const tickets = [];
    for (const file of chosen) tickets.push(await send(file, Number(area.dataset.mostBytes)));
    Shiny.setInputValue(area.dataset.input, tickets);
    status.textContent = chosen.map((file) => file.name).join(", ");
  } catch (error) {
    status.className = "refused";
    status.textContent = error.message;
  }
}

document.addEventListener("change", async ({ target }) => {
  if (!target.matches(".upload input")) return;
  await upload(target.closest(".upload"), target.files);
  target.value = ""; // so that the same file, once mended, can be chosen again
});

// A file dropped anywhere goes to the upload in view; the browser would leave the page to open it.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const inView = [...document.querySelectorAll(".upload")].find((area) => area.offsetParent);
  const area = event.target.closest(".upload") ?? inView;
  if (area) upload(area, event.dataTransfer.files);
});

document.addEventListener("click", ({ target }) => {
  const step = target.closest("[data-step]")?.dataset.step;
  if (step) {
    const tab = document.querySelector(`#step [data-value=${step}]`);
    tab.click();
    tab.focus(); // the button is now hidden, and the keyboard would start again from the top
  }
  const setter = target.closest("[data-field]");
  if (setter) {
    $(document.getElementById(setter.dataset.field)).val(setter.dataset.choice).trigger("change");
    const place = document.getElementById(setter.dataset.show);
    place?.focus({ preventScroll: true });
    place?.scrollIntoView();
  }
  if (target.matches(".upload .remove")) Shiny.setInputValue(target.parentElement.dataset.input, []);
  if (target.closest(".example")) document.querySelector("[data-input=data] p").textContent = "";
  const copy = target.closest("[data-copy]");
  if (copy) {
    const text = document.getElementById(copy.dataset.copy).textContent;
    navigator.clipboard.writeText(text).then(() => (copy.textContent = "Copied"));
  }
});

// An answer or a field may be drawn again while it has the focus. It then gets the focus back.
let focused = null;
document.addEventListener("focusin", ({ target }) => (focused = target));
document.addEventListener("pointerdown", () => (focused = null));
new MutationObserver(() => {
  if (!focused || focused.isConnected || document.activeElement !== document.body) return;
  const { id, dataset } = focused;
  const same = dataset.key ? `[data-key="${dataset.key}"]` : id && `#${CSS.escape(id)}`;
  const again = same ? [...document.querySelectorAll(same)] : [];
  again.find((element) => element.offsetParent)?.focus({ preventScroll: true });
}).observe(document.body, { childList: true, subtree: true });

// The slider's library gives the part that takes keys neither a role nor a name.
$(document).on("shiny:connected shiny:inputchanged", () => {
  for (const input of document.querySelectorAll("input.js-range-slider")) {
    const box = input.parentElement;
    const line = box.querySelector(".irs-line");
    if (!line) continue;
    const { min, max } = input.dataset;
    Object.assign(line, { role: "slider", ariaValueMin: min, ariaValueMax: max });
    Object.assign(line, { ariaValueNow: input.value, ariaLabel: box.querySelector("label").textContent });
  }
});

// Redraw while a slider moves, not only once it has come to rest.
Shiny.inputBindings.bindingNames["shiny.sliderInput"].binding.getRatePolicy = () => ({
  policy: "throttle",
  delay: 150,
});

// Once there are data, the examples give way; if they cannot be read, the corrections open.
$(document).on("shiny:value", ({ name, value }) => {
  if (name === "reading_form" && value) document.getElementById("examples").open = false;
  if (name === "reading" && value?.html.includes("data-correctable")) $("#corrections").prop("open", true);
});

$(document).on("shown.bs.tab", () => scrollTo(0, 0));

// Arrow keys open, and so run, each step on the way. With Tab and Enter, only the one wanted runs.
$(document).on("shiny:connected shown.bs.tab", () => {
  setTimeout(() => $("#step .nav-link").attr("tabindex", 0));
});

$(document).on("shiny:disconnected", () => {
  const notice = Object.assign(document.createElement("p"), { className: "stopped", role: "alert" });
  notice.textContent = "The app has stopped. Start it again if need be, then reload this page.";
  document.body.append(notice);
});
