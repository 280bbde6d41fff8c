// SVG from data. Text is only ever added as text.
import { SYMBOLS } from "./symbols.js";

export function svg(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// The inner group is the one that the style sheet scales.
export function symbol(name, x = 0, y = 0, turn = 0) {
  const paths = SYMBOLS.paths[name].map(([ink, d]) => svg("path", { class: ink, d }));
  const inner = svg("g", { class: `symbol as-${name}` }, ...paths);
  return svg("g", { transform: `translate(${x} ${y}) rotate(${turn})` }, inner);
}

export function wire(d) {
  return [svg("path", { class: "band", d }), svg("path", { class: "wire", d })];
}

export function badge(number, state, x = 0, y = 0) {
  const half = badgeWidth(number) / 2;
  return svg(
    "g",
    { class: `badge is-${state}`, transform: `translate(${x} ${y})` },
    svg("rect", { x: -half, y: -9, width: 2 * half, height: 18, rx: state === "current" ? 2 : 9 }),
    svg("text", { y: 4.3 }, String(number)),
    ...(state === "done" ? [symbol("done", half - 1, -5)] : []),
  );
}

export function badgeWidth(number) {
  return 10 + 8 * String(number).length;
}
