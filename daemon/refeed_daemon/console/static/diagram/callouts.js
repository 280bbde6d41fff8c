// What must be read at any zoom: the fault, steps, trips, island sources, marks and the selection. One card each.
import { shortened } from "./names.js";
import { badge, badgeWidth, svg, symbol } from "./svg.js";
import { SYMBOLS } from "./symbols.js";

const ROW = 20;
const PAD = 5;
const MOST_HELD_STEPS = 6;
const MOST_STEPS = 20;
const NEAR_STEPS = 4;

// Most urgent first. A row is a list of pieces: {step}, {icon} or {text, style}.
export function calloutsFor(picture, scene, camera) {
  const { parts } = scene;
  const cards = new Map();
  const cardFor = (id) => {
    const part = scene.partFor(id);
    if (!cards.has(id)) cards.set(id, { part, lead: [], name: part.holds?.[id] ?? part.name, notes: [], classes: [] });
    return cards.get(id);
  };
  const cardOf = (part) => cardFor(part.id);
  const known = (ids) => [...new Set(ids ?? [])].filter((id) => scene.partFor(id));
  const drawn = (ids) => [...new Set(ids ?? [])].map((id) => parts.get(id)).filter(Boolean);
  for (const zone of zonesOf(drawn(picture.suspects), parts)) {
    const card = cardOf(heartOf(zone, camera));
    card.lead.push({ icon: "fault" }, { text: SYMBOLS.words.fault, style: "alarm" });
    card.classes.push("for-fault");
    if (zone.length > 1) card.notes.push([{ text: `or ${zone.length - 1} more beside it`, style: "verb" }]);
  }
  for (const state of ["tripped", "failed"]) {
    for (const card of known(picture[state]).map(cardFor)) {
      card.notes.push([{ text: SYMBOLS.words[state], style: "alarm" }]);
      card.classes.push(`for-${state}`);
    }
  }
  for (const step of stepsWithCards(picture.steps ?? [], scene)) {
    const card = cardFor(step.device);
    card.lead.push({ step }, { text: SYMBOLS.words[step.action] ?? step.action, style: "verb" });
    card.classes.push("for-step", ...(step.current ? ["for-current"] : []));
  }
  for (const card of known(picture.forming).map(cardFor)) {
    card.notes.push([{ text: SYMBOLS.words.forming, style: "island" }]);
    card.classes.push("for-island");
  }
  for (const id of known(Object.keys(picture.marks ?? {}))) {
    for (const mark of new Set(picture.marks[id])) {
      const icon = Object.hasOwn(SYMBOLS.words, mark) ? mark : "tag";
      cardFor(id).notes.push([{ icon }, { text: SYMBOLS.words[icon], style: "warn" }]);
    }
  }
  for (const id of known([picture.selected])) cardFor(id).classes.push("for-selected");
  return [...cards.values()].map(({ part, lead, name, notes, classes }) => ({
    part,
    classes,
    rows: [[...lead, { text: shortened(name), style: "name" }], ...notes],
  }));
}

// Dozens of load breakers and set points would hide the switches, so only a few of the period in hand get a card.
// Dozens of switches would hide the wires, so then only those near the step in hand do.
function stepsWithCards(steps, scene) {
  const { period, number } = steps.find((step) => step.current) ?? steps.find((step) => !step.done) ?? steps.at(-1) ?? {};
  const drawn = steps.filter(({ device }) => scene.partFor(device));
  const held = drawn.filter((step) => !scene.parts.has(step.device) && step.period === period);
  const few = held.length <= MOST_HELD_STEPS ? held : [];
  const carded = drawn.filter((step) => scene.parts.has(step.device) || step.current || few.includes(step));
  return carded.length <= MOST_STEPS ? carded : carded.filter((step) => Math.abs(step.number - number) <= NEAR_STEPS);
}

// Narrower, for the lane between two upright feeders.
export function stacked([first, ...notes]) {
  return first.length > 1 ? [first.slice(0, -1), first.slice(-1), ...notes] : [first, ...notes];
}

// With no room for the words, the numbers and icons still show.
export function inBrief(rows) {
  const signs = rows.flat().filter((piece) => !piece.text);
  return signs.length ? [signs] : rows.slice(0, 1);
}

export function cardSize(rows, measure) {
  const widths = rows.map((row) => row.reduce((sum, piece) => sum + widthOf(piece, measure) + PAD, PAD));
  return [Math.ceil(Math.max(...widths)), rows.length * ROW + 4];
}

export function cardNodes(rows, [width, height], measure) {
  const nodes = [svg("rect", { class: "card", width, height, rx: 3 })];
  rows.forEach((row, index) => {
    const y = 2 + ROW * (index + 0.5);
    let x = PAD;
    for (const piece of row) {
      const wide = widthOf(piece, measure);
      if (piece.step) nodes.push(badge(piece.step.number, stateOf(piece.step), x + wide / 2, y));
      else if (piece.icon) nodes.push(symbol(piece.icon, x + wide / 2, y));
      else nodes.push(svg("text", { class: `in-${piece.style}`, x, y: y + 4.3 }, piece.text));
      x += wide + PAD;
    }
  });
  return nodes;
}

function widthOf(piece, measure) {
  if (piece.step) return badgeWidth(piece.step.number);
  return piece.icon ? 14 : measure(piece.text, piece.style);
}

function stateOf(step) {
  if (step.current) return "current";
  return step.done ? "done" : "ahead";
}

// Suspects that touch are one fault.
function zonesOf(suspects, parts) {
  const left = new Set(suspects);
  const zones = [];
  for (const first of left) {
    const zone = [first];
    left.delete(first);
    for (const part of zone) zone.push(...part.joins.map((id) => parts.get(id)).filter((near) => left.delete(near)));
    zones.push(zone);
  }
  return zones;
}

function heartOf(zone, camera) {
  const seen = zone.filter((part) => camera.sees(camera.onScreen(part.at)));
  const lines = seen.filter((part) => part.layer !== "bus");
  const choice = [lines, seen, zone].find((some) => some.length);
  const middle = [0, 1].map((axis) => choice.reduce((sum, part) => sum + part.at[axis], 0) / choice.length);
  const off = (part) => Math.hypot(part.at[0] - middle[0], part.at[1] - middle[1]);
  return choice.reduce((best, part) => (off(part) < off(best) ? part : best));
}
