import { badge, svg, symbol, wire } from "./svg.js";
import { SYMBOLS } from "./symbols.js";

/** An element that explains every symbol and state. */
export function legend() {
  const groups = Object.entries(SYMBOLS.legend).map(([heading, entries]) => {
    const items = entries.map((entry) => html("li", sample(entry), entry.says));
    return html("section", html("h3", heading), html("ul", ...items));
  });
  const node = html("div", ...groups);
  node.className = "legend";
  return node;
}

function html(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function sample(entry) {
  const wires = entry.wire || entry.path ? wire(entry.path ?? "M-22 0H22") : [];
  const symbols = (entry.symbols ?? []).map((name) => symbol(name, entry.shift ?? 0, -(entry.lift ?? 0)));
  if (entry.bar) symbols.push(svg("path", { class: "bar", d: "M0-13V13" }));
  if (entry.step) symbols.push(badge(1, entry.step));
  const part = svg("g", { class: `part ${entry.state ?? ""}` }, ...wires, ...symbols);
  return svg("svg", { viewBox: "-24 -16 48 32", width: 42, height: 28, "aria-hidden": "true" }, part);
}
