// All words on the diagram, at a constant size: callouts first, then titles, then as many plain names as have room.
import { calloutsFor, cardNodes, cardSize, inBrief, shortened } from "./callouts.js";
import { Room, boxOf } from "./room.js";
import { isNotable } from "./scene.js";
import { svg } from "./svg.js";
import { SYMBOLS } from "./symbols.js";

export const DETAIL_SCALE = 0.55; // Below it, loads and generators are left out.

const TEXT_HEIGHT = 14;
const LEAST_NAMED = 0.7; // A kind of element is named only if most in sight can be, as a scatter of names misleads.
const NAMED_FROM_SCALE = { bus: 0.55, transformer: 0.55, switch: 0.9, line: 0.9 };
const [UP, DOWN, LEFT, RIGHT] = [[0, -1], [0, 1], [-1, 0], [1, 0]];
const CORNERS = [[0.7, -0.7], [-0.7, -0.7], [0.7, 0.7], [-0.7, 0.7]];

export class Labels {
  node = svg("g", { class: "labels" });
  #pen = document.createElement("canvas").getContext("2d");
  #fonts = new Map();
  #widths = new Map();

  // `covered` holds the boxes of whatever else lies over the diagram.
  place(scene, titles, picture, camera, covered) {
    const room = roomAround(scene, camera);
    room.taken.push(...covered);
    const job = { room, camera, named: new Set(), leaders: [], nodes: [] };
    const inSight = [...scene.parts.values()].filter((part) => camera.sees(camera.onScreen(part.at)));
    for (const callout of calloutsFor(picture, scene.parts, camera)) this.#callout(job, callout);
    for (const title of titles) this.#title(job, title, scene.parts.get(title.element), inSight);
    for (const part of inSight.filter((some) => isNotable(some))) job.nodes.push(...this.#name(job, part, true));
    for (const [layer, least] of Object.entries(NAMED_FROM_SCALE)) {
      if (camera.scale < least) continue;
      const parts = inSight.filter((part) => part.layer === layer && !job.named.has(part));
      const before = room.taken.length;
      const nodes = parts.flatMap((part) => this.#name(job, part, layer === "bus"));
      if (nodes.length >= LEAST_NAMED * parts.length) job.nodes.push(...nodes);
      else room.taken.length = before;
    }
    this.node.replaceChildren(svg("g", {}, ...job.leaders), ...job.nodes);
  }

  #callout(job, { part, rows, classes }) {
    const anchor = job.camera.onScreen(part.at);
    if (!job.camera.sees(anchor)) return;
    const radius = radiusOf(part, job.camera);
    for (const [shown, pressed] of [[rows, false], [rows, true], [inBrief(rows), true]]) {
      const size = cardSize(shown, this.#measure);
      const place = job.room.withLeader(anchor, radius, size, { turn: part.turn, pressed });
      if (!place) continue;
      job.named.add(part);
      job.leaders.push(leaderNode(place.leader, classes));
      job.nodes.push(labelNode(part, ["callout", ...classes], place.box, cardNodes(shown, size, this.#measure)));
      return;
    }
  }

  #title(job, { kind, text, at }, own, inSight) {
    const { room, camera } = job;
    // A feeder whose head is out of sight is named where it comes into sight.
    const headless = kind === "feeder" && !inSight.includes(own);
    const part = headless ? inSight.find((some) => some.feeder === text && some.layer === "line") : own;
    if (!part || (job.named.has(part) && !headless && kind !== "exit")) return;
    const anchor = camera.onScreen(at ?? part.at);
    if (!camera.sees(anchor)) return;
    const words = headless ? `from ${shortened(text)}` : shortened(text);
    const size = [this.#measure(words, kind), TEXT_HEIGHT];
    const radius = radiusOf(part, camera);
    const ways = kind === "exit" ? [RIGHT, DOWN, UP] : [CORNERS[0], ...sidesOf(part), ...CORNERS];
    let box = headless ? null : room.beside(anchor, size, ways, [radius + 4, radius + 8, radius + 13]);
    if (!box) {
      const asked = { turn: part.turn, longest: kind === "feeder" ? Infinity : 64 };
      const place =
        room.withLeader(anchor, radius, size, asked) ??
        (kind === "feeder" && room.withLeader(anchor, radius, size, { ...asked, pressed: true }));
      if (!place) return;
      job.leaders.push(leaderNode(place.leader, ["for-title"]));
      box = place.box;
    }
    if (!headless && kind !== "exit") job.named.add(part);
    job.nodes.push(labelNode(part, ["title", `for-${kind}`], box, [textNode(words, kind)]));
  }

  #name(job, part, mayLean) {
    if (job.named.has(part)) return [];
    const words = shortened(part.name);
    const style = isNotable(part) ? "notable" : part.layer;
    const size = [this.#measure(words, style), TEXT_HEIGHT];
    const gap = radiusOf(part, job.camera) + 4;
    // A bus's name may stand beyond its load or generator, and a switch's beyond its handle or indicator.
    const beyond = part.symbols.length + part.extras.length > 1 ? [gap + 18 * job.camera.sizes.plain] : [];
    const anchor = job.camera.onScreen(part.at);
    const box =
      job.room.beside(anchor, size, sidesOf(part), [gap, gap + 3, ...beyond]) ??
      (mayLean && job.room.beside(anchor, size, CORNERS, [gap + 3, gap + 7]));
    if (box && isNotable(part)) job.named.add(part);
    return box ? [labelNode(part, [], box, [textNode(words, style)])] : [];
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

function labelNode(part, classes, [left, top], children) {
  const transform = `translate(${Math.round(left)} ${Math.round(top)})`;
  return svg("g", { class: ["label", ...classes].join(" "), "data-for": part.id, transform }, ...children);
}

function textNode(words, style) {
  return svg("text", { class: `in-${style}`, y: 11 }, words);
}

function leaderNode([start, end], classes) {
  return svg("path", { class: ["leader", ...classes].join(" "), d: `M${start}L${end}` });
}

function sidesOf(part) {
  if (part.bar) return [UP, DOWN, LEFT, RIGHT];
  const sides = Math.abs(Math.sin((part.turn * Math.PI) / 180)) > 0.7 ? [RIGHT, LEFT] : [UP, DOWN];
  return part.layer === "bus" ? sides.reverse() : sides;
}

function sizeOf(part, name, { sizes }) {
  if (isNotable(part) || name === "saw-fault") return sizes.notable;
  return ["transformer", "source", "station", "exit"].includes(name) ? sizes.station : sizes.plain;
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
    const banded = part.states.length > 0;
    for (const points of part.wires) {
      const ends = points.map((point) => camera.onScreen(point));
      for (let leg = 1; leg < ends.length; leg++) room.markWire(ends[leg - 1], ends[leg], banded ? 3 : 1, banded ? 2 : 1);
    }
    for (const [name, x, y, turn] of [...part.symbols, ...part.extras]) {
      const at = camera.onScreen([x, y]);
      if (!camera.sees(at, 60) || (camera.scale < DETAIL_SCALE && (name === "load" || name === "generator"))) continue;
      const [left, top, right, bottom] = SYMBOLS.boxes[name].map((edge) => edge * sizeOf(part, name, view));
      const [cos, sin] = [Math.cos((turn * Math.PI) / 180), Math.sin((turn * Math.PI) / 180)];
      const corners = [[left, top], [right, top], [left, bottom], [right, bottom]];
      room.symbols.mark(boxOf(corners.map(([u, v]) => [at[0] + u * cos - v * sin, at[1] + u * sin + v * cos])));
    }
  }
  return room;
}
