// Keeps the diagram in step with the state, and gives it its tools.

import { get } from "../base/api.js";
import { h } from "../base/dom.js";
import { resource, state, update } from "../base/store.js";
import { count } from "../base/words.js";
import { Diagram, legend } from "../diagram/diagram.js";
import { select } from "../frame/navigation.js";
import { deviceCard, selectedElement } from "./device.js";
import { scene } from "./picture.js";
import { searchBox } from "./search.js";
import { mirrorTable } from "./table.js";

const MOST_AROUND = 100;
const VIEWS = { schematic: "Schematic", geographic: "Map" };

const diagram = new Diagram(document.getElementById("diagram"), { onPick: (id) => select(id) });
const shown = {
  view: "schematic",
  asTable: false,
  withLegend: false,
  around: [],
  drawing: null,
  subject: null,
  painted: "",
};

/** Gives the tools above the diagram, and what lies over it. */
export function networkView() {
  const { picture, subject, frame, caption } = scene();
  const place = state.revealed && selectedElement()?.place;
  const { value: drawing, error } = wantedDrawing(subject !== shown.subject ? frame : [], place, frame);
  if (drawing && drawing !== shown.drawing) {
    Object.assign(shown, { drawing, subject: null, painted: "" });
    diagram.load(drawing);
  }
  const painted = JSON.stringify(picture);
  if (shown.drawing && painted !== shown.painted) diagram.paint(picture);
  shown.painted = painted;
  if (drawing) moveTo(subject, frame, place);
  document.getElementById("canvas").classList.toggle("supposed", Boolean(caption));
  document.getElementById("diagram").inert = shown.asTable;
  const overlay = [
    shown.asTable && shown.drawing && mirrorTable(shown.drawing, picture, frame),
    caption && h("p.caption", { role: "status" }, caption),
    !drawing && h("p.caption.loading", null, error ? `The diagram cannot be shown. ${error.message}` : "Drawing ..."),
    shown.withLegend && h("div.legend-card", null, legend()),
    state.page === "live" && state.selected && deviceCard(),
  ];
  return { tools: tools(frame), overlay };
}

/** A large network is drawn anew only when something that matters is not in it, so the picture keeps still. */
function wantedDrawing(fresh, place, frame) {
  const lacks = (id) => !shown.drawing?.whole && !diagram.has(id) && !shown.around.includes(id);
  if (place ? lacks(place) : fresh.some(lacks))
    shown.around = [...new Set([place ?? [], frame].flat())].slice(0, MOST_AROUND);
  const query = [["view", shown.view], ...shown.around.map((id) => ["around", id])];
  return resource("drawing", String(query), () => get("diagram", query));
}

function moveTo(subject, frame, place) {
  if (subject !== null && subject !== shown.subject) {
    if (frame.length) diagram.focus(frame);
    else diagram.fit();
  }
  shown.subject = subject;
  if (place) {
    if (state.page === "live") diagram.focus([place]);
    state.revealed = null;
    queueMicrotask(() => document.getElementById("device-title")?.focus());
  }
}

function tools(frame) {
  const change = (changes) => () => update(void Object.assign(shown, changes));
  const toggle = (label, isOn, changes) =>
    h("button", { key: label, "aria-pressed": isOn, onclick: change(changes) }, label);
  const { views = [], feeders = [], whole = true } = shown.drawing ?? {};
  const drawn = feeders.filter((feeder) => feeder.shown).length;
  return [
    searchBox(),
    h(
      "div.group",
      { role: "group", "aria-label": "View" },
      views.map((view) => toggle(VIEWS[view], !shown.asTable && shown.view === view, { view, asTable: false })),
      toggle("Table", shown.asTable, { asTable: true }),
    ),
    !whole && h("span.muted", null, `${drawn} of ${count(feeders.length, "feeder")}`),
    h("span.grow"),
    h(
      "div.group",
      { key: "zoom", role: "group", "aria-label": "Zoom" },
      h("button", { "aria-label": "Zoom out", onclick: () => diagram.zoom(1 / 1.5) }, "−"),
      h("button", { "aria-label": "Zoom in", onclick: () => diagram.zoom(1.5) }, "+"),
      h("button", { onclick: () => diagram.fit() }, "Fit all"),
      frame.length > 0 && h("button", { onclick: change({ subject: null }) }, "To the fault"),
    ),
    toggle("Legend", shown.withLegend, { withLegend: !shown.withLegend }),
  ];
}
