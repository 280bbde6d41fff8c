// The drawn elements, and the state that each of them shows.
import { svg, symbol, wire } from "./svg.js";

const STATES = ["open", "unknown", "moving", "stale", "dark", "islanded", "unsure", "suspects", "tripped", "failed"];
const OVERLAYS = ["unknown", "moving", "stale", "tripped", "failed", "selected"];
// Not "stale": one link can take hundreds of switches with it.
const NOTABLE = ["open", "steps", "marks", "unknown", "moving", "tripped", "failed", "selected"];
const INDICATORS = new Map([[true, "saw-fault"], [false, "saw-none"], [null, "cannot-tell"]]);
const STANDS_FOR = { shed: "load", "maybe-shed": "load", former: "generator" };
const LAYERS = ["line", "bus", "transformer", "switch"];

export class Scene {
  node = svg("g");
  parts = new Map();
  #hosts = new Map(); // By load or generator, its bus.

  constructor(drawing) {
    const layers = new Map(LAYERS.map((layer) => [layer, this.node.appendChild(svg("g"))]));
    for (const element of drawing.elements) {
      const layer = layers.has(element.kind) ? element.kind : "switch";
      const part = { ...element, ...drawing.shapes[element.id], layer, states: [], overlays: [], extras: [] };
      part.node = layers.get(layer).appendChild(partNode(part));
      this.parts.set(part.id, part);
      for (const id of Object.keys(part.holds ?? {})) this.#hosts.set(id, part);
    }
  }

  partFor(id) {
    return this.parts.get(id) ?? this.#hosts.get(id);
  }

  // Touches only the elements whose state has changed.
  paint(picture) {
    const states = statesIn(picture);
    for (const part of this.parts.values()) {
      part.shed = heldAmong(part, picture.loads_off);
      const forms = heldAmong(part, picture.forming).length ? ["former"] : [];
      const now = [...(states.get(part.id) ?? []), ...loadBreakerState(part, picture), ...forms];
      const classes = classesOf(part, now);
      if (classes === part.classes) continue;
      part.states = now;
      part.classes = classes;
      part.node.setAttribute("class", classes);
      if (part.layer === "switch") overlay(part);
      else if (part.holds) overlayHeld(part);
    }
  }
}

export function isNotable(part, states = part.states) {
  return part.kind === "breaker" || (part.layer === "switch" && states.some((state) => NOTABLE.includes(state)));
}

function classesOf(part, states) {
  const own = [part.unused && "unused", isNotable(part, states) && "notable"].filter(Boolean);
  return ["part", `is-${part.layer}`, ...own, ...states].join(" ");
}

function statesIn(picture) {
  const states = new Map();
  const add = (id, ...names) => states.set(id, [...new Set([...(states.get(id) ?? []), ...names])]);
  for (const state of STATES) for (const id of picture[state] ?? []) add(id, state);
  for (const [id, saw] of Object.entries(picture.indicators ?? {})) add(id, "indicators", INDICATORS.get(saw ?? null));
  for (const [id, marks] of Object.entries(picture.marks ?? {})) if (marks.length) add(id, "marks");
  for (const step of picture.steps ?? []) add(step.device, "steps", ...(step.current ? ["current"] : []));
  if (picture.selected) add(picture.selected, "selected");
  return states;
}

function heldAmong(part, ids = []) {
  return Object.keys(part.holds ?? {}).filter((id) => ids.includes(id));
}

function loadBreakerState(part, picture) {
  if (heldAmong(part, picture.loads_unknown).length) return ["maybe-shed"];
  return part.shed.length ? ["shed"] : [];
}

function overlayHeld(part) {
  const placeOf = (name) => part.symbols.find(([under]) => under === STANDS_FOR[name]).slice(1);
  const names = Object.keys(STANDS_FOR).filter((name) => part.states.includes(name));
  show(part, names.map((name) => [name, ...placeOf(name)]));
}

function partNode(part) {
  const [x, y] = part.at;
  const node = svg("g", { "data-id": part.id });
  if (part.path) node.append(...wire(part.path));
  if (part.bar) node.append(svg("path", { class: "band", d: part.bar }), svg("path", { class: "bar", d: part.bar }));
  node.append(...part.symbols.map((placed) => symbol(...placed)));
  if (part.path || part.bar) node.append(svg("path", { class: "reach", d: (part.path ?? "") + (part.bar ?? "") }));
  node.append(svg("circle", { class: "spot", cx: x, cy: y, r: part.layer === "transformer" ? 20 : 10 }));
  return node;
}

function overlay(part) {
  const moving = part.states.includes("moving");
  const names = [...OVERLAYS, ...INDICATORS.values()].filter((name) => part.states.includes(name));
  // Beside an upright wire an indicator stands to the right, still the right way up.
  const upright = Math.abs(part.turn) > 45;
  const extras = names
    .filter((name) => !(moving && name === "unknown"))
    .map((name) => [name, ...part.at, upright && !OVERLAYS.includes(name) ? -90 : 0]);
  show(part, extras);
}

function show(part, extras) {
  part.extras = extras;
  for (const old of part.overlays) old.remove();
  part.overlays = part.extras.map((placed) => part.node.appendChild(symbol(...placed)));
}
