// Puts the console's diagram in the report, and shows on it the network after the chosen step.
import { Diagram, legend } from "../console/static/diagram/diagram.js";
import { SYMBOLS } from "../console/static/diagram/symbols.js";

const byId = (id) => document.getElementById(id);
const { drawings, faults, out, tripped, plans } = JSON.parse(byId("data").textContent);
const figure = document.querySelector("figure");
const views = [...figure.querySelectorAll("[data-view]")];
const choices = [...document.getElementsByName("step")];
const takesWheel = (event) => event.ctrlKey || getComputedStyle(figure).position === "fixed";
const diagram = new Diagram(byId("diagram"), { takesWheel });
let shown = null;
let picture = {};

function pictureAfter(plan, count) {
  const [open, dark, islanded, forming] = [new Set(plan.open), new Set(plan.dark), new Set(), []];
  const turn = (set, id) => set.delete(id) || set.add(id);
  for (const { action, device, turns, islands } of plan.steps.slice(0, count)) {
    if (action === "open" || action === "close") turn(open, device);
    if (action === "start") forming.push(device);
    for (const id of islands) turn(islanded, id);
    for (const id of turns) turn(dark, id);
  }
  const steps = plan.steps.map(({ action, device, period }, place) => {
    const number = place + 1;
    return { number, action, device, period, done: number < count, current: number === count };
  });
  const still = tripped.filter((id) => open.has(id));
  const loads_off = [...open].filter((id) => id.startsWith("load:"));
  const supply = { dark: [...dark], islanded: [...islanded], forming, loads_off };
  return { open: [...open], ...supply, suspects: faults, tripped: still, steps };
}

function show(index, count) {
  const plan = plans[index];
  const moment = count ? `After step ${count} of ${plan.steps.length}` : "Before any switching";
  byId("moment").textContent = index ? `Alternative: ${moment.toLowerCase()}` : moment;
  picture = pictureAfter(plan, count);
  diagram.paint(picture);
  if (plan === shown) return;
  shown = plan;
  toFault();
}

function choose(choice) {
  choice.checked = true;
  show(Number(choice.dataset.plan), Number(choice.dataset.step));
}

function toFault() {
  diagram.focus([...faults, ...out, ...tripped, ...shown.steps.flatMap((step) => [step.device, ...step.islands])]);
}

function setView(view) {
  for (const button of views) button.setAttribute("aria-pressed", button.dataset.view === view);
  diagram.load(drawings[view]);
  if (shown) toFault();
}

// Without what only a live network, or a plan with islands, can show.
function studyLegend() {
  const entries = Object.values(SYMBOLS.legend).flat();
  const hasIslands = plans.some(({ steps }) => steps.some(({ action }) => action === "start"));
  const isUnused = (entry) => (entry.live && !entry.step) || (entry.island && !hasIslands);
  const unused = new Set(entries.filter(isUnused).map((entry) => entry.says));
  const node = legend();
  for (const item of node.querySelectorAll("li")) if (unused.has(item.textContent)) item.remove();
  return node;
}

// No observer runs while a browser prints, so the diagram takes its size on paper just before.
function setOnPaper(isOnPaper) {
  figure.classList.toggle("on-paper", isOnPaper);
  for (const details of document.querySelectorAll(isOnPaper ? "details:not([open])" : "details.unfolded")) {
    details.open = details.classList.toggle("unfolded", isOnPaper);
  }
  diagram.paint(picture);
}

document.documentElement.classList.add("scripted");
byId("legend").append(studyLegend());
setView("schematic");
show(0, 0);
if (plans[0].steps.length) choose(choices[0]);

for (const choice of choices) {
  choice.addEventListener("change", () => choose(choice));
  choice.closest("tr").addEventListener("click", () => {
    choose(choice);
    choice.focus({ preventScroll: true });
  });
}
for (const button of views) button.addEventListener("click", () => setView(button.dataset.view));
byId("zoom-out").addEventListener("click", () => diagram.zoom(1 / 1.5));
byId("zoom-in").addEventListener("click", () => diagram.zoom(1.5));
byId("fit").addEventListener("click", () => diagram.fit());
byId("to-fault").addEventListener("click", toFault);
byId("print").addEventListener("click", () => print());
addEventListener("beforeprint", () => setOnPaper(true));
addEventListener("afterprint", () => setOnPaper(false));
