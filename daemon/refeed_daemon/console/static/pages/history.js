// Past and present incidents: what each cost, and what happened when.

import { get } from "../base/api.js";
import { cells, facts, h, table } from "../base/dom.js";
import { resource, state, update } from "../base/store.js";
import { abridged, amount, dateAndTime, number, stopwatch, timeOfDay } from "../base/words.js";
import { warning } from "../frame/question.js";
import { courseChart } from "../incidents/chart.js";
import { showRecord } from "./order.js";

const REFRESH_MS = 10000;
const HEADINGS = ["Incident", "Began", "Tripped", "Interrupted", "Lost", "Saved", "State"];
let chosen = null;

export function historyPage() {
  const states = state.incidents.map((incident) => `${incident.id} ${incident.state} ${incident.steps_done}`);
  const version = `${states} ${Math.floor(state.heardMs / REFRESH_MS)}`;
  const { value: records, error } = resource("history", "", () => get("history"), version);
  const record = records?.find(({ id }) => id === chosen) ?? records?.[0];
  return [
    h(
      "div.column",
      { key: "list" },
      h(
        "div.heading",
        null,
        h("h2.grow", null, "History"),
        h("a.button", { href: "/api/v1/history.csv", download: "" }, "Export all as CSV"),
      ),
      error && warning(error.message),
      record
        ? table(
            HEADINGS,
            records.map((each) => row(each, each === record)),
          )
        : records && h("p", null, "There has been no incident."),
    ),
    record && detail(record, version),
  ];
}

function losses(cost, which) {
  const minutes = cost[`customer_minutes_${which}`];
  return minutes == null ? `${number(cost[`kwh_${which}`])} kWh` : `${number(minutes)} cust.-min`;
}

function row({ id, cost, opened_at, tripped, merged_into, state: stage }, isChosen) {
  const figures = cost ? [amount(cost.customers, cost.kw), losses(cost, "lost"), losses(cost, "saved")] : ["", "", ""];
  return h(
    "tr",
    { key: id, "aria-current": isChosen, onclick: () => update(void (chosen = id)) },
    cells(
      h("button.link", { "aria-label": `Incident ${id}` }, id),
      dateAndTime(cost?.began_at ?? opened_at),
      abridged(tripped, 2),
      ...figures,
      merged_into ? `merged into ${merged_into}` : stage,
    ),
  );
}

function detail(record, version) {
  const { id, cost, faults, switching, closed_at } = record;
  const entries = resource("past", id, () => get(`incidents/${id}`), version).value?.timeline;
  const threshold = state.site.threshold_s;
  return h(
    "div.column.narrow",
    { key: "detail", tabindex: 0 },
    h(
      "div.heading",
      null,
      h("h2.grow", null, `Incident ${id}`),
      switching.length > 0 && h("button", { onclick: () => showRecord(record) }, "Switching order"),
    ),
    facts(
      ["Fault", abridged(faults) || "not located"],
      ["Closed", closed_at ? dateAndTime(closed_at) : "not yet, so the figures still grow"],
      cost?.customers != null && [`Dark over ${stopwatch(threshold)}`, amount(cost.customers_past_threshold)],
    ),
    !cost && !record.merged_into && warning("The network file has changed since, so its cost is not known."),
    cost?.kw_left_dark > 0 &&
      warning(
        `Left without supply: ${amount(cost.customers_left_dark, cost.kw_left_dark)}. Their time is not counted further.`,
      ),
    cost?.course.length > 1 && courseChart(cost, threshold),
    entries && timeline(entries),
  );
}

export function timeline(entries) {
  const dayOf = (entry) => entry && dateAndTime(entry.time).split(" ")[0];
  const entry = (each, place) => [
    dayOf(each) !== dayOf(entries[place - 1]) && h("li.muted", null, dayOf(each)),
    h("li", { class: each.operator && "by-hand" }, h("time", null, timeOfDay(each.time)), h("span", null, each.text)),
  ];
  return h("ol.timeline", { "aria-label": "Timeline" }, entries.map(entry));
}
