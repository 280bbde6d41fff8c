// A switching order, laid out for paper.

import { cells, facts, h, table } from "../base/dom.js";
import { state, update } from "../base/store.js";
import { abridged, amount, dateAndTime, listed, nameOf } from "../base/words.js";
import { warning } from "../frame/question.js";
import { cautions, outcome } from "../incidents/plan.js";

const HEADINGS = ["Step", "Action", "Switch", "How", "Done at", "Initials"];

function show(sheet) {
  update({ sheet, question: null });
  queueMicrotask(() => document.getElementById("sheet-title")?.focus());
}

/** Of an incident's plan as it stands now, or of a study's. */
export function showOrder(view, plan) {
  const isStudy = view.id === undefined;
  const printed = dateAndTime(state.heardMs);
  const standing = isStudy
    ? "A STUDY of a supposed fault. Not for switching."
    : view.state === "executing"
      ? `Approved by ${view.approved_by}. It holds only while the network is as it was at ${printed}.`
      : "NOT APPROVED. Not for switching until it is.";
  const row = (step, place) => {
    const how = [step.manual ? "crew" : "remote", step.parallel && ", makes a parallel"];
    const done = place < (view.steps_done ?? 0) ? "done" : "";
    return h(
      "tr",
      null,
      cells(place + 1, h("b", null, step.action.toUpperCase()), nameOf(view, step.device), how, done, ""),
    );
  };
  show({
    title: isStudy ? "Study" : `Switching order: incident ${view.id}, plan ${plan.id}`,
    body: () => [
      warning(standing),
      facts(
        plan.faults.length && ["Fault", listed(view, plan.faults, 20)],
        plan.tripped.length && ["Tripped", listed(view, plan.tripped, 20)],
        ["Outcome", outcome(plan, view.repaired)],
        ...plan.dark.map((area) => ["Stays dark", `${amount(area.customers, area.kw)}. ${area.explanation}`]),
        ["Printed", `${printed}, by ${state.me.name}`],
      ),
      [...(view.location?.doubts ?? []), ...cautions(plan)].map((text) => warning(text)),
      table(HEADINGS, plan.steps.map(row)),
    ],
  });
}

/** Of what was carried out. */
export function showRecord({ id, faults, tripped, switching }) {
  const row = (step) => {
    const action = h("b", null, step.action.toUpperCase());
    return h(
      "tr",
      null,
      cells(step.id, action, step.name, step.manual ? "crew" : "remote", dateAndTime(step.done_at), step.approved_by),
    );
  };
  show({
    title: `Switching order: incident ${id}, as carried out`,
    body: () => [
      facts(["Fault", abridged(faults, 20)], ["Tripped", abridged(tripped, 20)]),
      table([...HEADINGS.slice(0, -1), "Approved by"], switching.map(row)),
    ],
  });
}

export function sheetView() {
  return h(
    "div.column",
    { key: "sheet" },
    h(
      "div.sheet",
      null,
      h(
        "div.heading",
        null,
        h("h2.grow", { id: "sheet-title", tabindex: -1 }, state.sheet.title),
        h("button.primary", { onclick: () => print() }, "Print"),
        h("button", { onclick: () => update({ sheet: null }) }, "Back"),
      ),
      state.sheet.body(),
    ),
  );
}
