// All words on the diagram, at a constant size: callouts first, then titles, then as many plain names as have room.
import { calloutsFor, cardNodes, cardSize, inBrief, stacked } from "./callouts.js";
import { formsOf, textNode } from "./names.js";
import { Room, boxOf } from "./room.js";
import { isNotable } from "./scene.js";
import { svg } from "./svg.js";
import { SYMBOLS } from "./symbols.js";

export const DETAIL_SCALE = 0.55; // Below it, loads and generators are left out.

const LANE = 100;
const CARD_COSTS = [90, 200, Infinity]; // A card on two rows is better than a long leader.
const MOST_REORDERED = 12;
const LEAST_NAMED = 0.7; // A kind of element is named only if most in sight can be, as a scatter of names misleads.
const NAMED_FROM_SCALE = { bus: 0.55, transformer: 0.55, switch: 0.9, line: 0.9 };
const STATION_SIZED = ["transformer", "source", "station", "exit", "shed", "maybe-shed", "former"];
const [UP, DOWN, LEFT, RIGHT] = [[0, -1], [0, 1], [-1, 0], [1, 0]];
const CORNERS = [[0.7, -0.7], [-0.7, -0.7], [0.7, 0.7], [-0.7, 0.7]];

export class Labels {
  node = svg("g", { class: "labels" });
  #pen = document.createElement("canvas").getContext("2d");
  #fonts = new Map();
  #widths = new Map();
  #placed = {};

  // `covered` holds the boxes of whatever else lies over the diagram.
  place(scene, titles, picture, camera, covered) {
    const inSight = [...scene.parts.values()].filter((part) => camera.sees(camera.onScreen(part.at)));
    const callouts = calloutsFor(picture, scene, camera).filter(({ part }) => inSight.includes(part));
    const crowded = inSight.filter((part) => isNotable(part) || part.extras.length || part.states.includes("suspects"));
    const cards = callouts.map(({ part, ...card }) => [part.id, card]);
    const sizes = crowded.map((part) => [part.id, isNotable(part), part.extras]);
    const asked = JSON.stringify([camera, covered, cards, sizes]);
    if (scene === this.#placed.scene && asked === this.#placed.asked) return;
    this.#placed = { scene, asked };
    const job = { room: roomAround(scene, camera), camera, inSight, named: new Set(), leaders: [], nodes: [] };
    job.room.taken.push(...covered);
    this.#callouts(job, callouts);
    const heads = titles.filter(({ kind }) => kind === "feeder").map((it) => [scene.parts.get(it.element), it.text]);
    this.#feeders(job, heads.filter(([part]) => inSight.includes(part) && !job.named.has(part)));
    for (const title of titles) if (title.kind !== "feeder") this.#title(job, title, scene.parts.get(title.element));
    for (const [part, text] of heads) if (!inSight.includes(part)) this.#reminder(job, text);
    for (const part of inSight.filter((some) => isNotable(some) && !job.named.has(some))) this.#notable(job, part);
    for (const [layer, least] of Object.entries(NAMED_FROM_SCALE)) {
      if (camera.scale < least) continue;
      const parts = inSight.filter((part) => part.layer === layer && !job.named.has(part));
      const before = job.room.taken.length;
      const nodes = parts.flatMap((part) => this.#name(job, part));
      if (nodes.length >= LEAST_NAMED * parts.length) job.nodes.push(...nodes);
      else job.room.taken.length = before;
    }
    this.node.replaceChildren(svg("g", {}, ...job.leaders), ...job.nodes);
  }

  // Who chooses first decides how well the others fare, so a few orders are tried.
  #callouts(job, callouts) {
    const across = [...callouts].sort((a, b) => a.part.at[0] - b.part.at[0] || a.part.at[1] - b.part.at[1]);
    const few = callouts.length <= MOST_REORDERED;
    const orders = few ? [callouts, [...callouts].reverse(), across, [...across].reverse()] : [callouts];
    const trials = orders.map((order) => this.#tried(order, job.room.copy(), job.camera));
    const best = trials.reduce((a, b) => (b.cost < a.cost ? b : a));
    job.room = best.room;
    for (const { part, classes, rows, size, box, leader } of best.cards) {
      job.named.add(part);
      job.leaders.push(leaderNode(leader, classes));
      job.nodes.push(labelNode(part, ["callout", ...classes], box, cardNodes(rows, size, this.#measure)));
    }
  }

  #tried(callouts, room, camera) {
    const lanes = callouts.map(({ part }) => laneOf(part, camera));
    const cards = callouts.flatMap(({ part, classes, rows: full }, index) => {
      const forms = CARD_COSTS.flatMap((mostCost) => [[full, { mostCost }], [stacked(full), { mostCost }]]);
      for (const [rows, how] of [...forms, [full, { pressed: true }], [inBrief(full), { pressed: true }]]) {
        const size = cardSize(rows, this.#measure);
        const asked = { ...how, turn: part.turn, lanes: lanes.slice(index + 1, index + MOST_REORDERED) };
        const place = room.withLeader(camera.onScreen(part.at), radiusOf(part, camera), size, asked);
        if (place) return [{ part, classes, rows, size, ...place }];
      }
      return [];
    });
    return { room, cards, cost: cards.reduce((sum, { cost }) => sum + cost, 1e5 * (callouts.length - cards.length)) };
  }

  // The feeders' names all take the form that suits most of them, so that they read as one row.
  #feeders(job, heads) {
    const place = (room, part, form) => {
      const gaps = [4, 7, 11, 16].map((gap) => radiusOf(part, job.camera) + gap);
      return form && room.beside(job.camera.onScreen(part.at), form.size, feederWays(part, form), gaps);
    };
    const forms = heads.map(([part, text]) => formsOf(text, "feeder", this.#measure, isUpright(part)));
    const fitting = [0, 1, 2].map((choice) => {
      const room = job.room.copy();
      return heads.filter(([part], index) => place(room, part, forms[index][choice] ?? forms[index][0])).length;
    });
    const best = fitting.indexOf(Math.max(...fitting));
    const left = heads.filter(([part], index) => ![forms[index][best], ...forms[index]].some((form) => {
      return put(job, part, ["title", "for-feeder"], form, place(job.room, part, form));
    }));
    // A feeder's name must show, even if it hides a wire.
    for (const [part, text] of left) {
      const [form] = formsOf(text, "feeder", this.#measure);
      const led = (how) => ledTo(job, part.at, radiusOf(part, job.camera), form.size, how);
      put(job, part, ["title", "for-feeder"], form, led({ clear: true, longest: 125 }) ?? led({}));
    }
  }

  #title(job, { kind, text, at }, part) {
    const anchor = job.camera.onScreen(at);
    if (!job.camera.sees(anchor)) return;
    const forms = formsOf(text, kind, this.#measure).filter(Boolean);
    const tries = [
      (size) => job.room.beside(anchor, size, titleWays(kind, part), [5, 8, 12, 16]),
      (size) => ledTo(job, at, 3, size, { clear: true, longest: kind === "busbar" ? 60 : 18 }),
    ];
    tries.some((place) => forms.some((form) => put(job, part, ["title", `for-${kind}`], form, place(form.size))));
    if (kind === "exit") job.named.delete(part);
  }

  // A feeder whose head is out of sight is named where it comes into sight.
  #reminder(job, text) {
    const lines = job.inSight.filter((part) => part.feeder === text && part.layer === "line").slice(0, 12);
    if (!lines.length) return;
    const [form] = formsOf(text, "reminder", this.#measure, false, "from ");
    const tries = [
      (part) => job.room.beside(job.camera.onScreen(part.at), form.size, [...sidesOf(part), ...CORNERS], [6, 10, 14]),
      (part) => ledTo(job, part.at, 2, form.size, { clear: true, longest: 90 }),
    ];
    tries.some((place) => lines.some((part) => put(job, part, ["title", "for-feeder"], form, place(part))));
  }

  // An open point is worth a second line or a leader.
  #notable(job, part) {
    const forms = formsOf(part.short ?? part.name, "notable", this.#measure).filter(Boolean);
    const tries = [
      (size) => placeOfName(job, part, size, true),
      (size) => ledTo(job, part.at, radiusOf(part, job.camera), size, { clear: true, longest: 28 }),
    ];
    tries.some((place) => forms.some((form) => put(job, part, [], form, place(form.size))));
  }

  #name(job, part) {
    const [form] = formsOf(part.short ?? part.name, part.layer, this.#measure);
    const box = placeOfName(job, part, form.size, part.layer === "bus");
    return box ? [labelNode(part, [], box, form.nodes())] : [];
  }

  // The style sheet decides the fonts, so ask it.
  #measure = (text, style) => {
    const key = `${style} ${text}`;
    if (!this.#widths.has(key)) {
      if (!this.#fonts.has(style)) {
        const probe = this.node.appendChild(textNode("", style));
        const { fontStyle, fontWeight, fontSize, fontFamily } = getComputedStyle(probe);
        this.#fonts.set(style, `${fontStyle} ${fontWeight} ${fontSize} ${fontFamily}`);
        probe.remove();
      }
      this.#pen.font = this.#fonts.get(style);
      this.#widths.set(key, this.#pen.measureText(text).width);
    }
    return this.#widths.get(key);
  };
}

function put(job, part, classes, form, box) {
  if (!box) return false;
  job.named.add(part);
  job.nodes.push(labelNode(part, classes, box, form.nodes()));
  return true;
}

function placeOfName({ room, camera, inSight }, part, size, mayLean) {
  const gap = radiusOf(part, camera) + 4;
  // A bus's name may stand beyond its load or generator, and a switch's beyond its handle or indicator.
  const beyond = part.symbols.length + part.extras.length > 1 ? [gap + 18 * camera.sizes.plain] : [];
  const anchor = camera.onScreen(part.at);
  const rivals = inSight
    .filter((other) => other.layer === part.layer && other !== part && (isNotable(other) || !isNotable(part)))
    .map((other) => camera.onScreen(other.at));
  const box = room.beside(anchor, size, sidesOf(part), [gap, gap + 2, gap + 4, ...beyond], rivals);
  return box ?? (mayLean && room.beside(anchor, size, CORNERS, [gap + 3, gap + 7], rivals));
}

function ledTo(job, at, radius, size, how) {
  const place = job.room.withLeader(job.camera.onScreen(at), radius, size, how);
  if (place) job.leaders.push(leaderNode(place.leader, ["for-title"]));
  return place?.box;
}

function laneOf(part, camera) {
  const [x, y] = camera.onScreen(part.at);
  return sidesOf(part).map(([dx, dy]) => [x + LANE * dx, y + LANE * dy]);
}

function titleWays(kind, part) {
  const upright = isUpright(part);
  if (kind === "busbar") return upright ? [LEFT, CORNERS[1], UP] : [UP, CORNERS[1], CORNERS[0]];
  return upright ? [DOWN, RIGHT, LEFT] : [RIGHT, CORNERS[0], CORNERS[2], UP, DOWN];
}

function feederWays(part, { isTurned }) {
  if (isTurned) return [[1, 0.7], RIGHT, [1, -0.7]];
  if (isUpright(part)) return [RIGHT, CORNERS[2], [0.5, 1]];
  return [CORNERS[0], [1, -0.7], CORNERS[2], [1, 0.7], UP, DOWN];
}

function isUpright(part) {
  return Math.abs(Math.sin((part.turn * Math.PI) / 180)) > 0.7;
}

function labelNode(part, classes, [left, top], children) {
  const transform = `translate(${Math.round(left)} ${Math.round(top)})`;
  return svg("g", { class: ["label", ...classes].join(" "), "data-for": part.id, transform }, ...children);
}

function leaderNode([tip, [x, y]], classes) {
  const turn = Math.atan2(y - tip[1], x - tip[0]);
  const [dx, dy] = [Math.cos(turn), Math.sin(turn)];
  const half = classes.includes("for-title") ? 1.2 : 3;
  const corners = [[tip, 0.3], [[x + dx, y + dy], half], [[x + dx, y + dy], -half], [tip, -0.3]];
  const points = corners.map(([at, aside]) => [at[0] - dy * aside, at[1] + dx * aside]);
  return svg("path", { class: ["leader", ...classes].join(" "), d: `M${points.join("L")}z` });
}

function sidesOf(part) {
  const sides = isUpright(part) ? [RIGHT, LEFT] : [UP, DOWN];
  return part.layer === "bus" ? sides.reverse() : sides;
}

function sizeOf(part, name, { sizes }) {
  if (isNotable(part)) return sizes.notable;
  if (part.layer === "switch") return name === "saw-fault" ? sizes.station : sizes.quiet;
  return STATION_SIZED.includes(name) ? sizes.station : sizes.plain;
}

function radiusOf(part, camera) {
  if (part.layer === "line") return 2;
  const framed = ["tripped", "stale", "failed", "selected"].some((state) => part.states.includes(state));
  const radius = part.layer === "transformer" || (framed && part.layer === "switch") ? 12.5 : 7.5;
  return radius * sizeOf(part, part.layer, camera);
}

function roomAround(scene, camera) {
  const room = new Room(camera.width, camera.height);
  const view = { sizes: camera.sizes };
  for (const part of scene.parts.values()) {
    // Supply plays no part here, so that labels stay put while a step is previewed.
    const half = part.states.includes("suspects") ? 9 : 2.5;
    for (const points of part.wires) {
      const ends = points.map((point) => camera.onScreen(point));
      for (let leg = 1; leg < ends.length; leg++) room.markWire(ends[leg - 1], ends[leg], half);
    }
    for (const [name, x, y, turn] of [...part.symbols, ...part.extras]) {
      const at = camera.onScreen([x, y]);
      if (!camera.sees(at, 60) || (camera.scale < DETAIL_SCALE && (name === "load" || name === "generator"))) continue;
      const [left, top, right, bottom] = SYMBOLS.boxes[name].map((edge) => edge * sizeOf(part, name, view));
      const [cos, sin] = [Math.cos((turn * Math.PI) / 180), Math.sin((turn * Math.PI) / 180)];
      const corners = [[left, top], [right, top], [left, bottom], [right, bottom]];
      const box = boxOf(corners.map(([u, v]) => [at[0] + u * cos - v * sin, at[1] + u * sin + v * cos]));
      room.symbols.mark(box, isNotable(part) ? 10 : 1);
    }
  }
  return room;
}
