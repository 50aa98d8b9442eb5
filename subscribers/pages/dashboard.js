// Asks the server for the state twice a second, for as long as the page is open.

const POLL_MS = 500;
const REDRAW_MS = 100;
const PATIENCE_MS = 4000;
// Plots that are out of sight are redrawn this seldom, to spare a lab computer.
const UNSEEN_MS = 10000;

const choice = new URLSearchParams(location.search);
const plots = new Map();
let drawings = {};
let revision = "";
let subject = "";

async function get(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

// Changes only what differs, so that an open menu, the focus and selected text stay.
function morph(target, model) {
  const wanted = [...model.childNodes];
  wanted.forEach((node, index) => {
    const present = target.childNodes[index];
    if (!present) target.append(node);
    else if (present.isEqualNode(node)) return;
    else if (node.tagName && present.cloneNode().isEqualNode(node.cloneNode())) morph(present, node);
    else present.replaceWith(node);
  });
  while (target.childNodes.length > wanted.length) target.lastChild.remove();
}

function inSight(figure) {
  const { top, bottom } = figure.getBoundingClientRect();
  return bottom > -200 && top < innerHeight + 200;
}

async function redraw() {
  for (const [slot, plot] of plots) {
    const drawing = drawings[slot];
    const due = !drawing || !plot.drawing || performance.now() - plot.shownAt > UNSEEN_MS;
    if (drawing !== plot.drawing && (due || inSight(plot.figure))) {
      plot.shownAt = performance.now();
      await plot.show(drawing);
    }
  }
}

// The browser knows the reader's time zone. Where that is UTC, only the banner repeats the time.
function addLocalTimes(root) {
  for (const place of root.querySelectorAll("[data-local]")) {
    const { local, form } = place.dataset;
    const time = new Date(isNaN(local) ? local : 1000 * local);
    if (form !== "zone" && !time.getTimezoneOffset()) continue;
    const clock = time.toTimeString().slice(0, form === "minute" ? 5 : 8);
    place.textContent = `${clock} local`;
  }
}

// The plots against frequency are too small for an axis label and a legend each, so they share one.
function labelVersus() {
  const versus = Object.values(drawings).filter(({ kind }) => kind === "versus");
  const items = new Map(versus.flatMap(({ legend }) => legend.map((item) => [item.text, item])));
  document.querySelector("#versus b").textContent = versus.length ? `Against ${versus[0].x_label.replace("C", "c")}` : "";
  document.querySelector("#versus .legend").replaceChildren(...legendItems([...items.values()]));
}

function show(state) {
  const { body } = new DOMParser().parseFromString(state.html, "text/html");
  addLocalTimes(body);
  for (const part of body.children) morph(document.getElementById(part.id), part);
  document.title = state.title;
  document.body.classList.toggle("old", !state.live);
  if (state.drawings) {
    [drawings, revision] = [state.drawings, state.revision];
    labelVersus();
  }
  if (state.subject !== subject) {
    subject = state.subject;
    // No plot may go on showing another chamber, carrier or run, not even out of sight.
    for (const plot of plots.values()) plot.shownAt = -Infinity;
  }
}

function showOffline(offline) {
  document.getElementById("offline").hidden = !offline;
  document.body.classList.toggle("offline", offline);
  if (offline) document.title = "Dashboard lost – stirscope";
}

async function poll() {
  const asked = String(choice);
  try {
    const path = `state.json?${asked}&revision=${encodeURIComponent(revision)}`;
    const state = await get(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (asked === String(choice)) show(state);
    showOffline(false);
  } catch {
    showOffline(true);
  }
}

function choose(name, value) {
  if (name === "chamber") choice.delete("carrier");
  choice.set(name, value);
  history.replaceState(null, "", `?${choice}`);
}

for (const figure of document.querySelectorAll("figure")) {
  figure.hidden = true;
  plots.set(figure.dataset.slot, new Plot(figure, (name) => get(`figures/${name}.json`)));
}
document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-chamber], [data-window]");
  if (button) choose(...Object.entries(button.dataset)[0]);
});
document.addEventListener("change", ({ target }) => {
  if (target.id === "carrier") choose("carrier", target.value);
});

async function repeat(task, milliseconds) {
  for (;;) await Promise.all([task(), new Promise((done) => setTimeout(done, milliseconds))]);
}

// Apart, so that no plot can hold up the verdict, as in a background tab, which is not painted.
repeat(poll, POLL_MS);
repeat(redraw, REDRAW_MS);
