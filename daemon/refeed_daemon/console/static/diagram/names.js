// The forms that a name can take on the diagram.
import { svg } from "./svg.js";

const LONGEST_NAME = 28;
const LINE = 13;

/** On one line, on two, and turned to run up the screen. A form that the name cannot take is null. */
export function formsOf(name, style, measure, mayTurn = false, prefix = "") {
  const words = prefix + shortened(name);
  const level = (lines) => ({
    size: [Math.max(...lines.map((line) => measure(line, style))), LINE * lines.length + 1],
    nodes: () => lines.map((line, index) => textNode(line, style, LINE * index)),
  });
  const whole = level([words]);
  const lines = halves(words);
  const turned = {
    isTurned: true,
    size: [...whole.size].reverse(),
    nodes: () => [svg("g", { transform: `translate(0 ${whole.size[0]}) rotate(-90)` }, ...whole.nodes())],
  };
  return [whole, lines && level(lines), mayTurn ? turned : null];
}

// Names often differ only at their ends, so the middle goes.
export function shortened(name) {
  const letters = [...name];
  if (letters.length <= LONGEST_NAME) return name;
  return `${letters.slice(0, LONGEST_NAME - 14).join("")}…${letters.slice(-13).join("")}`;
}

export function textNode(words, style, down = 0) {
  return svg("text", { class: `in-${style}`, y: 11 + down }, words);
}

// Parted after the space that is nearest to the middle.
function halves(words) {
  const off = (cut) => Math.abs(2 * cut - 1 - words.length);
  const [cut] = [...words.matchAll(/ /g)].map(({ index }) => index + 1).sort((a, b) => off(a) - off(b));
  return cut ? [words.slice(0, cut - 1), words.slice(cut)] : null;
}
