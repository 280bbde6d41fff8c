// Builds elements, and brings the page in line with them. Text only ever becomes a text node.

import { plain } from "./words.js";

const SVG = "http://www.w3.org/2000/svg";
const DRAWN = new Set(["svg", "path", "line", "text"]);
const handlersOf = new WeakMap();
const identities = new WeakMap();

/** `tag` may carry classes, as in "button.primary". `key` tells an element from its siblings across updates. */
export function h(tag, properties, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = DRAWN.has(name) ? document.createElementNS(SVG, name) : document.createElement(name);
  const { key, class: more, ...rest } = properties ?? {};
  const handlers = {};
  for (const [attribute, value] of Object.entries(rest)) {
    if (attribute.startsWith("on")) element[attribute] = handlers[attribute] = value;
    else if (attribute.startsWith("aria-") && value != null) element.setAttribute(attribute, value);
    else if (value != null && value !== false) element.setAttribute(attribute, value === true ? "" : value);
  }
  element.classList.add(...[classes, more].flat().filter(Boolean));
  handlersOf.set(element, handlers);
  identities.set(element, `${tag} ${key ?? ""}`);
  element.append(...present(children));
  return element;
}

/** Changes as little as it can, so that focus, scrolling and half-typed text survive an update. */
export function patch(parent, ...children) {
  const wanted = present(children);
  const spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.get(identity(node))?.push(node)) spare.set(identity(node), [node]);
  }
  const kept = wanted.map((node) => mended(spare.get(identity(node))?.shift(), node));
  for (const node of [...spare.values()].flat()) node.remove();
  kept.forEach((node, place) => {
    if (parent.childNodes[place] !== node) parent.insertBefore(node, parent.childNodes[place] ?? null);
  });
}

function present(children) {
  const shown = children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
  return shown.map((child) => (child instanceof Node ? child : document.createTextNode(plain(String(child)))));
}

function identity(node) {
  return identities.get(node) ?? node.nodeName;
}

function mended(old, fresh) {
  if (!old) return fresh;
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || old.getAttribute(name) === value) continue; // The reader opens and folds details.
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const handlers = handlersOf.get(fresh) ?? {};
  for (const name of Object.keys({ ...handlersOf.get(old), ...handlers })) old[name] = handlers[name] ?? null;
  handlersOf.set(old, handlers);
  patch(old, ...fresh.childNodes);
  return old;
}

export function table(headings, rows, properties) {
  const head = h(
    "thead",
    null,
    h(
      "tr",
      null,
      headings.map((heading) => h("th", { scope: "col" }, heading)),
    ),
  );
  return h("table", properties, head, h("tbody", null, rows));
}

export function cells(...contents) {
  return contents.map((content) => h("td", null, content));
}

/** Pairs of a term and its value. A pair that is false is left out. */
export function facts(...pairs) {
  return h(
    "dl",
    null,
    pairs.filter(Boolean).map(([term, value]) => [h("dt", null, term), h("dd", null, value)]),
  );
}
