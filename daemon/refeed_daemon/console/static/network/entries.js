// Marks, positions and modes, each with its consequences.

import { send } from "../base/api.js";
import { h } from "../base/dom.js";
import { state } from "../base/store.js";
import { dateAndTime, listed, MARKS } from "../base/words.js";
import { ask, elementFields, elementsIn, field, warning } from "../frame/question.js";
import { hasSupply } from "./supply.js";

const GUARDS = {
  tag: "Refeed does not operate these devices, and isolates a fault wider.",
  hot_line: "Refeed closes no switch on this feeder, or to it.",
  permit:
    "Refeed does not energise what is named, and only that. Name all of the work area, and tag its points of isolation.",
  earth: "Refeed does not energise what is named, and only that.",
};
const FREES = {
  tag: "Refeed may then operate it.",
  hot_line: "Refeed may then close switches on that feeder. Is the live work over?",
  permit: "Refeed may then make it LIVE. Is every crew clear?",
  earth: "Refeed may then make it LIVE. Is the earth off?",
};
export const MODES = {
  advise: "Refeed locates and plans, and sends no command.",
  confirm: "Refeed switches once a plan is approved.",
  automatic: "Refeed runs simple plans WITHOUT ASKING.",
};

/** `others` are offered beside the element. */
export function placeMark(kind, element, others = []) {
  const choices = [
    { id: element.id, name: element.name, checked: true },
    ...others.filter(({ id }) => id !== element.id),
  ];
  ask({
    title: `Place ${kind === "earth" ? "an" : "a"} ${MARKS[kind].toLowerCase()} on ${element.name}?`,
    body: () => [
      h("p", null, GUARDS[kind], " It holds at once, also against a running plan."),
      (kind === "permit" || kind === "earth") &&
        hasSupply(element.place) !== false &&
        warning("It is not known to be dead. A mark switches nothing off."),
      elementFields(choices, "Also on (names, one a line)"),
      field("Note", h("input", { name: "text", maxlength: 1000, autocomplete: "off" })),
    ],
    confirm: "Confirm: place it",
    act: (form) => send("marks", { kind, elements: elementsIn(form), text: form.get("text") }),
  });
}

export function liftMark(mark) {
  ask({
    title: `Lift ${MARKS[mark.kind].toLowerCase()} ${mark.id}?`,
    body: () => [
      h("p", null, "On ", h("b", null, listed(mark, mark.elements, Infinity))),
      h("p", null, `Placed by ${mark.by}, ${dateAndTime(mark.placed_at)}. ${mark.text}`),
      warning(FREES[mark.kind]),
    ],
    confirm: "Confirm: lift it",
    act: () => send(`marks/${mark.id}`, undefined, "DELETE"),
    outdated: () => (state.marks.some(({ id }) => id === mark.id) ? null : "It has been lifted already."),
  });
}

export function enterPosition(element) {
  const closed = !element.closed;
  ask({
    title: `Does ${element.name} stand ${closed ? "CLOSED" : "OPEN"}?`,
    body: () => warning("This moves nothing. Refeed cannot check it, and every plan will rely on it."),
    confirm: `Confirm: it is ${closed ? "closed" : "open"}`,
    act: () => send("positions", { switch: element.id, closed }),
  });
}

/** Without `feeder`, for the system. */
export function setMode(mode, feeder) {
  ask({
    title: `Put ${feeder ? `the feeder of ${state.modes.names[feeder]}` : "the system"} in ${mode} mode?`,
    body: () => [
      mode === "automatic" ? warning(MODES[mode]) : h("p", null, MODES[mode]),
      h("p", null, "The stricter of the system's mode and a feeder's holds, from the next command on."),
    ],
    confirm: `Confirm: ${mode}`,
    act: () => send("modes", { mode, feeder }),
  });
}
