// A switching order, laid out for paper.

import { cells, facts, h, table } from "../base/dom.js";
import { state, update } from "../base/store.js";
import { abridged, amount, dateAndTime, listed, nameOf, timeZone } from "../base/words.js";
import { warning } from "../frame/question.js";
import { isInHand, openIncident, plansOf } from "../incidents/choice.js";
import { islandInWords, startWarning } from "../incidents/islands.js";
import { cautions, darkAreas, getsLess, outcome } from "../incidents/plan.js";
import { pickupOf, scheduleOf } from "../incidents/schedule.js";
import { objectOf, stepsNow } from "../incidents/steps.js";

const HEADINGS = ["Step", "Action", "Device", "How"];

function show(sheet) {
  update({ sheet, question: null });
  queueMicrotask(() => document.getElementById("sheet-title")?.focus());
}

/** Of an incident's plan, or of a study's. The sheet follows the incident, so it never shows a lapsed approval. */
export function showOrder(first, plan) {
  const isStudy = first.id === undefined;
  const present = () => {
    const view = isStudy ? first : openIncident(first.id);
    return isStudy || (view && isInHand(view) && plansOf(view).some(({ id }) => id === plan.id)) ? view : null;
  };
  show({
    title: isStudy ? "Study" : `Switching order: incident ${first.id}, plan ${plan.id}`,
    isVoid: () => !present() || (!isStudy && state.contact !== "live"),
    body: () =>
      present() ? order(present(), plan) : warning(`VOID. Plan ${plan.id} has ended. Switch nothing on it.`),
  });
}

function order(view, plan) {
  const row = (step, place) => {
    const how = [
      step.manual ? "crew" : "remote",
      step.syncs ? ", by sync-check" : step.parallel && ", makes a parallel",
    ];
    const action = h("b", null, step.action.toUpperCase());
    return h(
      "tr",
      null,
      cells(place + 1, action, objectOf(step, nameOf(view, step.device)), how, standingOf(view, step, place), "", ""),
    );
  };
  const schedule = scheduleOf(view, plan);
  const dark = (area) => (area.loads.some((load) => pickupOf(schedule, load)) ? "Dark for now" : "Stays dark");
  return [
    warning(standing(view)),
    facts(
      plan.faults.length && ["Fault", listed(view, plan.faults, 20)],
      plan.tripped.length && ["Tripped", listed(view, plan.tripped, 20)],
      ["Outcome", outcome(view, plan)],
      ...(plan.islands ?? []).map((island) => ["Island", islandInWords(view, island)]),
      ...darkAreas(plan).map((area) => [dark(area), `${amount(area.customers, area.kw)}. ${area.explanation}`]),
      ["Printed", `${dateAndTime(state.heardMs)} ${timeZone()}, by ${state.me.name}`],
    ),
    getsLess(view, plan),
    startWarning(view, plan.steps),
    [...(view.location?.doubts ?? []), ...cautions(plan)].map((text) => warning(text)),
    table([...HEADINGS, "Standing", "Done at", "Initials"], stepsNow(plan).map(row)),
    schedule?.steps.length > 0 && laterSteps(view, schedule),
  ];
}

function laterSteps(view, schedule) {
  const row = (step) => {
    const action = h("b", null, step.action.toUpperCase());
    return h("tr", null, cells(dateAndTime(step.due_at), action, objectOf(step, nameOf(view, step.device))));
  };
  return [
    h("h3", null, "Planned for later"),
    h("p", null, "These are no part of this order. Each is planned again when it is due, and needs its own approval."),
    table([`Due (${timeZone()})`, "Action", "Device"], schedule.steps.map(row), { class: "later" }),
  ];
}

function standing(view) {
  if (view.id === undefined) return "A STUDY of a supposed fault. Not for switching.";
  if (state.contact !== "live") return "NO CONNECTION. It is not known whether this holds.";
  if (view.state !== "executing") return "NOT APPROVED. Not for switching until it is.";
  return `Running on the word of ${view.approved_by}. A crew switches only what is marked ORDERED.`;
}

function standingOf(view, step, place) {
  if (view.id === undefined) return "study";
  if (place < view.steps_done) return "done";
  if (view.state !== "executing") return "not approved";
  if (place === view.steps_done && view.orders.some(({ device }) => device === step.device))
    return h("b", null, "ORDERED");
  const approvals = view.approvals.filter(({ through_step }) => through_step > place);
  const isApproved = approvals.length >= view.approvals_needed || approvals.some(({ by }) => by === "automatic mode");
  return !isApproved ? "not approved" : step.manual ? "approved, not yet ordered" : "approved";
}

/** Of what was carried out. */
export function showRecord({ id, faults, tripped, switching }) {
  const row = (step) => {
    const action = h("b", null, step.action.toUpperCase());
    return h(
      "tr",
      null,
      cells(
        step.id,
        action,
        objectOf(step, step.name),
        step.manual ? "crew" : step.syncs ? "remote, by sync-check" : "remote",
        dateAndTime(step.done_at),
        step.approved_by,
      ),
    );
  };
  show({
    title: `Switching order: incident ${id}, as carried out`,
    body: () => [
      facts(["Fault", abridged(faults, 20)], ["Tripped", abridged(tripped, 20)]),
      table([...HEADINGS, `Done at (${timeZone()})`, "Approved by"], switching.map(row)),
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
        h("button.primary", { disabled: state.sheet.isVoid?.(), onclick: () => print() }, "Print"),
        h("button", { onclick: () => update({ sheet: null }) }, "Back"),
      ),
      state.sheet.body(),
    ),
  );
}
