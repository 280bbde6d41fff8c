// Study mode: the plan for a fault that has not happened. It has no control that sends anything.

import { get } from "../base/api.js";
import { h } from "../base/dom.js";
import { resource, state, update } from "../base/store.js";
import { amount, listed, timeOfDay } from "../base/words.js";
import { warning } from "../frame/question.js";
import { shownPlan } from "../incidents/choice.js";
import { planView } from "../incidents/plan.js";
import { isConductor, selectedElement } from "../network/device.js";
import { showOrder } from "./order.js";

let isRunning = false;

/** A switch stands for its cable, and a load for its bus. */
function supposedFault() {
  if (!state.selected || isConductor(state.selected)) return state.selected;
  const element = selectedElement();
  return element && (element.between?.[1] ?? element.place);
}

export function shownStudy() {
  const fault = supposedFault();
  const subject = `${fault} ${state.studyRound}`;
  // Or every cable that was clicked on the way would be planned first.
  if (!fault || (isRunning && isRunning !== subject)) return {};
  return resource("study", subject, () => study(fault, subject));
}

function groundsNow() {
  return JSON.stringify([state.field, state.marks]);
}

async function study(fault, subject) {
  isRunning = subject;
  try {
    const grounds = groundsNow();
    const found = { ...(await get("study", { fault })), grounds };
    [found.plan, ...found.plan.alternatives].forEach((plan, place) => (plan.id = "ABCDEFGH"[place]));
    return found;
  } finally {
    isRunning = false;
  }
}

export function studySide() {
  const { value: found, error, loadedMs } = shownStudy();
  if (!state.selected) {
    const hint =
      "Click any cable, or search for one, to see the plan for a fault there on the present loads and positions.";
    return h("div.calm", null, h("h2", null, "What if a cable failed?"), h("p", null, hint));
  }
  if (!found) return h("div.calm", null, error ? warning(error.message) : h("p", { role: "status" }, "Planning ..."));
  const plan = shownPlan(found);
  const trips = plan.tripped.length
    ? `${listed(found, plan.tripped)} would trip. `
    : "No breaker protects it, so its source would be lost. ";
  return [
    h(
      "article.scrolling",
      null,
      h("h2", null, `Suppose a fault at ${listed(found, plan.faults)}`),
      h("p", null, trips, h("b", null, amount(found.interrupted.customers, found.interrupted.kw)), " would go dark."),
      found.grounds !== groundsNow() && warning("Positions or marks have changed since. Study again."),
      planView(found, plan),
      h(
        "p.muted",
        null,
        `Made at ${timeOfDay(loadedMs)}. `,
        "A study knows exactly where the fault is. Indicators may place a real one less closely.",
        plan.loads.forecast > 0 && !plan.schedule && " It is for the present period, and moves only switches.",
      ),
    ),
    h(
      "div.action-bar",
      null,
      h("button", { onclick: () => update({ studyRound: state.studyRound + 1 }) }, "Study again"),
      plan.steps.length > 0 && h("button", { onclick: () => showOrder(found, plan) }, "Print the study"),
    ),
  ];
}
