// The diagram as a table, one feeder at a time.

import { cells, h, table } from "../base/dom.js";
import { update } from "../base/store.js";
import { MARKS } from "../base/words.js";
import { elementLink } from "../frame/navigation.js";

const SUBSTATIONS = "Substations";
const INDICATORS = { true: "saw the fault", false: "did not see the fault", null: "indicator cannot tell" };
let chosen = null;
let cursor = null;

export function mirrorTable(drawing, picture, frame) {
  const feederOf = (element) => element.feeder ?? SUBSTATIONS;
  const feeders = [...new Set(drawing.elements.map(feederOf))];
  const framed = drawing.elements.find((element) => element.feeder && frame.includes(element.id));
  const feeder = feeders.includes(chosen) ? chosen : (framed?.feeder ?? feeders[0]);
  const elements = drawing.elements.filter((element) => feederOf(element) === feeder);
  const stop = (elements.find(({ id }) => id === cursor) ?? elements[0])?.id;
  const describe = describer(picture);
  const row = ({ id, name, kind }) => {
    const link = elementLink(id, name, { tabindex: id === stop ? 0 : -1, onfocus: () => update(void (cursor = id)) });
    const [condition, notes] = describe(id, drawing.shapes[id].holds ?? {});
    return h("tr", { key: id }, cells(link, kind, condition, h("b", null, notes.join(", "))));
  };
  const onchange = ({ target }) => update(void (chosen = target.value));
  const options = feeders.map((name) => h("option", { key: name, value: name, selected: name === feeder }, name));
  return h(
    "div.mirror",
    null,
    h(
      "p",
      null,
      h("label", null, "Feeder ", h("select", { onchange }, options)),
      h("span.muted", null, " Up and down move, Enter selects."),
    ),
    table(["Name", "Kind", "State", "Notes"], elements.map(row), { onkeydown: moveCursor }),
  );
}

function describer(picture) {
  const keys = [
    "open",
    "dark",
    "islanded",
    "forming",
    "unsure",
    "unknown",
    "moving",
    "stale",
    "suspects",
    "tripped",
    "failed",
    "loads_off",
    "loads_unknown",
  ];
  const sets = Object.fromEntries(keys.map((key) => [key, new Set(picture[key])]));
  return (id, holds) => {
    const is = (key) => sets[key].has(id);
    const position = is("open") ? "open" : "closed";
    const ofSwitch = is("stale")
      ? `stale, last seen ${position}`
      : is("moving")
        ? "moving"
        : is("unknown")
          ? "unknown"
          : position;
    const live = is("islanded") ? "live from an island" : "live";
    const supply = is("unsure") ? "supply unknown" : is("dark") ? "dark" : live;
    const notes = [
      is("suspects") && "suspected fault",
      is("tripped") && "tripped",
      is("failed") && "failed",
      id in picture.taps && `tap ${picture.taps[id]}`,
      INDICATORS[picture.indicators[id]],
      ...(picture.marks[id] ?? []).map((kind) => MARKS[kind].toLowerCase()),
      ...Object.entries(holds).flatMap(([held, name]) => [
        sets.loads_off.has(held) && `${name} has no supply: its breaker is open`,
        sets.loads_unknown.has(held) && `the breaker of ${name} is not known`,
        sets.forming.has(held) && `${name} is the island's source`,
        sets.failed.has(held) && `${name} failed`,
        picture.marks[held] && `${name} is tagged`,
      ]),
      ...(picture.steps ?? [])
        .filter((step) => step.device === id || Object.hasOwn(holds, step.device))
        .map((step) => `step ${step.number}: ${step.action} ${holds[step.device] ?? ""}`.trim()),
    ];
    return [id.startsWith("switch:") ? ofSwitch : supply, notes.filter(Boolean)];
  };
}

function moveCursor(event) {
  const links = [...event.currentTarget.querySelectorAll("button")];
  const at = links.indexOf(event.target);
  const to = { ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + 10, PageUp: at - 10, Home: 0, End: Infinity }[
    event.key
  ];
  if (to === undefined) return;
  event.preventDefault();
  links[Math.max(0, Math.min(to, links.length - 1))].focus();
}
