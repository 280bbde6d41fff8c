// The open incidents, ranked, each with its clock.

import { h } from "../base/dom.js";
import { state } from "../base/store.js";
import { amount, count, listed, stopwatch } from "../base/words.js";
import { priorityBadge } from "../frame/alarms.js";
import { showIncident } from "../frame/navigation.js";
import { ranked } from "./choice.js";
import { when } from "./schedule.js";

const STATES = {
  locating: "Locating the fault",
  planning: "Planning",
  proposed: "Needs approval",
  executing: "Switching",
  restored: "Waiting for repair",
  halted: "Halted",
  rejected: "Left to you",
  closed: "Closed",
};

export function stateInWords(incident) {
  if (incident.state === "executing" && incident.orders.length) return "Order for a crew";
  if (incident.state === "halted" && incident.stopped_by) return "Stopped";
  if (incident.state === "proposed" && incident.mode === "advise") return "Advice ready";
  if (incident.state === "planning" && incident.reviewing) return "Checking what is due";
  const next = incident.state === "restored" && incident.schedule?.steps[0];
  return next ? `Next step ${when(next.due_at)}` : STATES[incident.state];
}

export function causeOf(incident, most = 2) {
  return listed(incident, [...incident.tripped, ...incident.lost_sources], most);
}

export function incidentList() {
  return h("ol.incidents", { "aria-label": "Open incidents, the gravest first" }, ranked().map(row));
}

function row(incident) {
  const { id, without_supply: dark } = incident;
  const call = state.annunciator.find((each) => each.incident === id && !each.acknowledged_by);
  const critical = dark.critical.length > 0 && h("b.critical", null, count(dark.critical.length, "critical load"));
  return h(
    "li",
    { key: id },
    h(
      "button",
      { "aria-current": id === state.incidentId, onclick: () => showIncident(id) },
      h("span.who-is-dark", null, call && priorityBadge(call), h("b", null, headline(incident))),
      dark.loads.length > 0 && incident.dark.loads.length > 0 && clock(incident),
      h("span.cause", null, critical, `Incident ${id} · ${causeOf(incident, 1)}`),
      h("span.state", { class: incident.state }, stateInWords(incident)),
    ),
  );
}

function headline({ without_supply: dark, supply_unknown: unknown }) {
  if (!dark.loads.length) return unknown.loads.length ? "Supply is not known" : "Everyone has supply";
  return `${amount(dark.customers, dark.kw)} ${unknown.loads.length ? "last seen dark" : "dark"}`;
}

export function darkForS(incident) {
  return (state.heardMs - Date.parse(incident.dark_since ?? incident.opened_at)) / 1000;
}

function clock(incident) {
  const [elapsed, limit] = [darkForS(incident), state.site.threshold_s];
  const isOver = elapsed > limit;
  return h(
    "span.clock",
    { class: isOver && "over", title: "Time without supply, against the regulator's threshold" },
    h(
      "span",
      null,
      h("b", null, !incident.dark_since && "≥ ", stopwatch(elapsed)),
      isOver ? " over " : " of ",
      stopwatch(limit),
    ),
    h("progress", { max: limit, value: Math.max(0, Math.min(elapsed, limit)), "aria-hidden": true }),
  );
}
