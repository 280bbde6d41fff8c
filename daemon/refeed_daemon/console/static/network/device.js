// The card of the selected element: its state, its points, and what can be entered for it.

import { get } from "../base/api.js";
import { facts, h } from "../base/dom.js";
import { resource, state, update } from "../base/store.js";
import { amount, capitalised, dateAndTime, MARKS, nameOf, number, setPoint } from "../base/words.js";
import { elementLinks, select, showPage } from "../frame/navigation.js";
import { control, warning } from "../frame/question.js";
import { openIncident } from "../incidents/choice.js";
import { islandAt } from "../incidents/islands.js";
import * as asks from "../incidents/requests.js";
import { pickupOf, when } from "../incidents/schedule.js";
import * as entries from "./entries.js";
import { isClosed, isFed } from "./supply.js";

const FRESH_MS = 4000;
const SOURCES = { field: "", operator: " (entered by hand)", file: " (assumed: no telemetry)" };
const UNITS = {
  current_a: ["Current", "A"],
  power_kw: ["Power", "kW"],
  power_kvar: ["Reactive power", "kvar"],
  fuel_kwh: ["Fuel", "kWh"],
  tap_position: ["Tap position", ""],
};

/** Each takes the selected element, and gives further buttons for its card. */
export const extraControls = [];

export function isConductor(id) {
  return /^(line|bus|trafo):/.test(id);
}

export function selectedElement() {
  const id = state.selected;
  if (!id) return null;
  const { value: element, loadedMs } = resource(
    "element",
    id,
    () => get(`elements/${encodeURIComponent(id)}`),
    state.heardMs,
  );
  if (!element) return null;
  // The card may be read late or not at all. What a life may hang on comes from the stream, as in the diagram.
  const isOld = state.heardMs - loadedMs > FRESH_MS;
  const points = element.points.map((point) => (isOld ? { ...point, value: null } : point));
  return {
    ...element,
    points,
    ...("closed" in element ? { closed: isClosed(id) } : { live: isFed(id, element.place) }),
  };
}

export function deviceCard() {
  const element = selectedElement();
  if (!element) return null;
  const marks = state.marks.filter((mark) => mark.elements.includes(element.id));
  return h(
    "section.device",
    { key: element.id, "aria-labelledby": "device-title" },
    h(
      "div.heading",
      null,
      h("h2.grow", { id: "device-title", tabindex: -1 }, element.name),
      h("button.quiet", { "aria-label": "Close the card", onclick: () => select(null) }, "✕"),
    ),
    h("p.muted", null, capitalised(element.kind), element.manual && ", operated by a crew"),
    facts(...("closed" in element ? switchFacts(element) : conductorFacts(element)), ...element.points.map(pointFact)),
    element.held && warning(`Refeed will not ${"closed" in element ? "move" : "command"} it: it is ${element.held}.`),
    marks.map(markView),
    h(
      "div.buttons",
      null,
      "held" in element && deviceControls(element),
      isConductor(element.id) && conductorControls(element),
    ),
    extraControls.map((controls) => controls(element)),
  );
}

function switchFacts(element) {
  const position = element.closed === null ? "Unknown" : element.closed ? "Closed" : "Open";
  return [
    ["Position", [h("b", null, position), SOURCES[element.known_from]]],
    ["Normally", element.normally_closed ? "closed" : "open"],
    ["Between", elementLinks(element, element.between)],
  ];
}

function conductorFacts(element) {
  const { live, feeder, between, rated_a, vn_kv, load, place, id } = element;
  const island = live && islandAt(place);
  const supplied = state.field.islanded.includes(place) ? "Live from an island" : "Live";
  return [
    ["Supply", h("b", null, live === null ? "Unknown" : live ? supplied : "Dark")],
    island && ["Island source", elementLinks(island, [island.generator])],
    state.field.loads_off.includes(id) && ["Its breaker", h("b", null, "Open")],
    ...state.incidents.flatMap((incident) => plannedFacts(incident, id)),
    feeder && live !== false && ["Fed through", elementLinks(element, [feeder])],
    between && ["Between", elementLinks(element, between)],
    place !== id && ["At", elementLinks(element, [place])],
    rated_a && ["Rating", `${number(rated_a)} A`],
    vn_kv && ["Voltage level", `${vn_kv} kV`],
    load?.loads.length && ["Nameplate load", amount(load.customers, load.kw)],
  ];
}

function plannedFacts(incident, id) {
  const [backAt, held] = [pickupOf(incident.schedule, id), incident.set_points.find(({ device }) => device === id)];
  return [backAt && ["Due back", when(backAt)], held?.set && ["Set to", setPoint(held.set)]];
}

function pointFact({ signal, value, link }) {
  if (signal === "position") return ["Link", link];
  const [term, unit] = UNITS[signal] ?? [capitalised(signal.replaceAll("_", " "))];
  return [
    term,
    value === null
      ? "unknown"
      : signal in UNITS
        ? `${number(value)} ${unit}`.trim()
        : value
          ? h("b", null, "yes")
          : "no",
  ];
}

function markView(mark) {
  return h(
    "div.mark",
    { key: mark.id },
    h(
      "span.grow",
      null,
      h("b", null, `${MARKS[mark.kind]} ${mark.id}`),
      ` by ${mark.by}, ${dateAndTime(mark.placed_at)}. ${mark.text}`,
    ),
    control("Lift…", () => entries.liftMark(mark)),
  );
}

function markControls(element, kinds, others) {
  return kinds.map((kind) => control(`${MARKS[kind]}…`, () => entries.placeMark(kind, element, others)));
}

/** Of a switch, a load with a breaker of its own, a generator that takes commands, or a tap changer. */
function deviceControls(element) {
  const { id, name } = element;
  const incident = openIncident(state.incidentId);
  const isWithheld =
    incident &&
    ([...incident.excluded, ...incident.failed].includes(id) || (id in incident.left_alone && !element.held));
  return [
    markControls(element, "closed" in element ? ["tag", "hot_line"] : ["tag"]),
    "closed" in element &&
      element.known_from !== "field" &&
      element.closed !== null &&
      control(`Enter it as ${element.closed ? "open" : "closed"}…`, () => entries.enterPosition(element)),
    incident && !isWithheld && control(`Exclude from incident ${incident.id}…`, () => asks.exclude(incident, id, name)),
    isWithheld && control(`Give back to incident ${incident.id}…`, () => asks.include(incident, id, name)),
  ];
}

function conductorControls(element) {
  const { id, name, live } = element;
  const incident = openIncident(state.incidentId);
  const suspects = incident?.location?.suspects ?? [];
  const others = suspects.includes(id) ? suspects.map((each) => ({ id: each, name: nameOf(incident, each) })) : [];
  const study = () => {
    showPage("study");
    update({ selected: id });
  };
  return [
    markControls(element, ["permit", "earth"], others),
    markControls(element, ["hot_line"]),
    incident && !live && control("The fault is here…", () => asks.locate(incident, { id, name })),
    live && !state.field.islanded.includes(id) && h("button", { onclick: study }, "Study a fault here"),
  ];
}
