// What an operator may ask of an incident, each with its consequences.

import { send } from "../base/api.js";
import { h } from "../base/dom.js";
import { state } from "../base/store.js";
import { amount, listed, MARKS, nameOf } from "../base/words.js";
import { ask, elementFields, elementsIn, field, tick, warning } from "../frame/question.js";
import { openIncident, plansOf } from "./choice.js";
import { cautions, criticalAmong, outcome, stepInWords, together } from "./plan.js";

const REPLANS = "The plan in hand ends, and any stop is lifted. The new plan needs approval.";

function request(incident, route, { title, confirm, body, data = () => undefined, outdated = () => null }) {
  ask({
    title,
    body: () => [incident.stopped_by && warning(`${incident.stopped_by} has stopped it.`), body()],
    confirm: `Confirm: ${confirm}`,
    act: (form) => send(`incidents/${incident.id}/${route}`, data(form)),
    outdated: () => {
      const now = openIncident(incident.id);
      if (!now) return `Incident ${incident.id} has closed.`;
      const isTakenUp = now.state === "executing" && incident.state !== "executing";
      const hasTurned = isTakenUp || now.stopped_by !== incident.stopped_by;
      return outdated(now) ?? (hasTurned ? `Nothing was sent, as the incident has changed: ${now.reason}` : null);
    },
  });
}

function planHasChanged(incident, plan) {
  return (now) => {
    const isThere = now.state === "proposed" && plansOf(now).some((each) => each.id === plan.id);
    if (isThere && now.steps_done === incident.steps_done) return null;
    const why = now.plan_changed === incident.plan_changed ? null : now.plan_changed;
    return `Plan ${plan.id} no longer waits for this answer, so nothing was sent. ${why ?? now.reason}`;
  };
}

function faultHasChanged(incident) {
  const suspects = (view) => String(view.location?.suspects);
  return (now) => (suspects(now) === suspects(incident) ? null : "The suspected place has changed. Look again.");
}

function switching(incident, plan, last) {
  const first = incident.steps_done;
  const steps = plan.steps.slice(first, last);
  const isDropped = steps.some((step, place) => step.restored_kw < (plan.steps[first + place - 1]?.restored_kw ?? 0));
  return [
    h(
      "ol",
      { start: first + 1 },
      steps.map((each) => h("li", null, stepInWords(incident, each))),
    ),
    incident.repaired && warning("This makes the place of the fault LIVE again."),
    steps.some((each) => each.parallel) && warning("Two feeders are joined for one step."),
    isDropped && warning("Some who have supply again lose it for a while."),
    (incident.repaired ? [] : (incident.location?.doubts ?? [])).map((doubt) => warning(`Doubt: ${doubt}`)),
    cautions(plan).map((text) => warning(text)),
    incident.approvals_needed > 1 &&
      h("p", null, `It runs once ${incident.approvals_needed} different people have approved.`),
  ];
}

export function approve(incident, plan) {
  const dark = (area) =>
    h("p", null, `Stays dark: ${amount(area.customers, area.kw)}. `, criticalAmong(incident, area.loads));
  request(incident, "approve", {
    title: `Run plan ${plan.id} of incident ${incident.id}?`,
    confirm: "switch now",
    body: () => [
      switching(incident, plan),
      h("p", null, outcome(plan, incident.repaired)),
      plan.dark.length > 0 && dark(together(plan.dark)),
    ],
    data: () => ({ plan_id: plan.id }),
    outdated: planHasChanged(incident, plan),
  });
}

export function step(incident, plan) {
  const [first, last] = [incident.steps_done + 1, plan.next_rest];
  const { restored_customers, restored_kw } = plan.steps[last - 1];
  const back = restored_kw > 0 ? `Restored by then: ${amount(restored_customers, restored_kw)}. ` : "";
  request(incident, "step", {
    title: `Run ${first === last ? `step ${first}` : `steps ${first} to ${last}`} of plan ${plan.id}?`,
    confirm: "switch now",
    body: () => [switching(incident, plan, last), h("p", null, back, "Then Refeed waits, and asks again.")],
    data: () => ({ plan_id: plan.id, step: first }),
    outdated: planHasChanged(incident, plan),
  });
}

export function reject(incident, plan) {
  const { customers, kw, loads } = incident.dark;
  request(incident, "reject", {
    title: `Reject plan ${plan.id}?`,
    confirm: "reject",
    body: () => [
      h("p", null, "Refeed switches nothing, and leaves the outage to you until you ask for a new plan."),
      loads.length > 0 && warning(`Still dark: ${amount(customers, kw)}.`),
    ],
    data: () => ({ plan_id: plan.id }),
    outdated: planHasChanged(incident, plan),
  });
}

export function replan(incident) {
  request(incident, "replan", {
    title: `Plan incident ${incident.id} again?`,
    confirm: "plan again",
    body: () => h("p", null, REPLANS),
  });
}

export function exclude(incident, id, name) {
  request(incident, "exclude", {
    title: `Plan without ${name}?`,
    confirm: "exclude",
    body: () => h("p", null, `Incident ${incident.id} will leave it where it stands. `, REPLANS),
    data: () => ({ switch: id }),
  });
}

export function excludeOneOf(incident, plan) {
  const switches = [...new Set(plan.steps.slice(incident.steps_done).map((each) => each.device))];
  const options = () => switches.map((id) => h("option", { value: id }, nameOf(incident, id)));
  request(incident, "exclude", {
    title: `Plan incident ${incident.id} without a switch?`,
    confirm: "exclude",
    body: () => [field("Leave alone", h("select", { name: "switch" }, options())), h("p", null, REPLANS)],
    data: (form) => ({ switch: form.get("switch") }),
  });
}

export function include(incident, id, name) {
  request(incident, "include", {
    title: `Give ${name} back to incident ${incident.id}?`,
    confirm: "give back",
    body: () => [warning("Refeed may then close it, and make what lies beyond LIVE."), h("p", null, REPLANS)],
    data: () => ({ switch: id }),
  });
}

/** `picked` is an element that the operator has pointed at. */
export function locate(incident, picked) {
  const suspects = (incident.location?.suspects ?? []).filter((id) => id !== picked?.id);
  const choices = suspects.map((id) => ({ id, name: nameOf(incident, id), checked: !picked }));
  request(incident, "locate", {
    title: `Where is the fault of incident ${incident.id}?`,
    confirm: "the fault is there",
    body: () => [
      elementFields(picked ? [{ ...picked, checked: true }, ...choices] : choices, "Elsewhere (names, one a line)"),
      warning("What is not named counts as healthy, and may be made LIVE."),
      h("p", null, "If nothing is named, the indicators decide. ", REPLANS),
    ],
    data: (form) => ({ elements: elementsIn(form) }),
    outdated: faultHasChanged(incident),
  });
}

export function unlocate(incident) {
  request(incident, "locate", {
    title: "Go back to the indicators?",
    confirm: "use the indicators",
    body: () => [warning(`The place that ${incident.location.stated_by} gave is forgotten.`), h("p", null, REPLANS)],
    data: () => ({ elements: [] }),
    outdated: faultHasChanged(incident),
  });
}

export function report(incident, order, done) {
  const name = nameOf(incident, order.device);
  const result = done
    ? `${name} is now ${order.action === "close" ? "CLOSED" : "OPEN"}`
    : `it did NOT ${order.action} ${name}`;
  const isSame = (each) => each.id === order.id && each.withdrawn === order.withdrawn;
  request(incident, "report", {
    title: `Has the crew told you that ${result}?`,
    confirm: done ? "it is done" : "it is not done",
    body: () => [
      !done && warning(`Order ${order.id} ends here, so the crew must no longer carry it out.`),
      done && !order.withdrawn && warning("The approved steps that follow run at once, and rely on it."),
    ],
    data: () => ({ order: order.id, done }),
    outdated: (now) => (now.orders.some(isSame) ? null : `Order ${order.id} has changed. ${now.reason}`),
  });
}

export function repaired(incident) {
  const suspects = incident.location?.suspects ?? [];
  const marks = () => state.marks.filter((mark) => mark.elements.some((id) => suspects.includes(id)));
  const options = () => suspects.map((id) => h("option", { value: id }, nameOf(incident, id)));
  request(incident, "repaired", {
    title: `Is the fault of incident ${incident.id} repaired?`,
    confirm: "it is repaired",
    body: () => [
      warning(`Refeed will plan to make it LIVE again. Suspected now: ${listed(incident, suspects, 12)}.`),
      marks().map((mark) =>
        h("p", null, `${MARKS[mark.kind]} ${mark.id} by ${mark.by} stays in force until it is lifted.`),
      ),
      suspects.length > 1 &&
        field("Repaired", h("select", { name: "element" }, h("option", { value: "" }, "The only fault"), options())),
      tick("clear", "yes", "Every crew is clear, and every earth is off", { required: true }),
      h("p", null, "Nothing is switched until you approve the way back to normal."),
    ],
    data: (form) => ({ elements: form.getAll("element").filter(Boolean) }),
    outdated: faultHasChanged(incident),
  });
}

export function close(incident) {
  const { customers, kw, loads } = incident.dark;
  request(incident, "close", {
    title: `End incident ${incident.id}?`,
    confirm: "end it",
    body: () => [
      h("p", null, "The switches stay as they stand. Refeed restores no more, and offers no way back to normal."),
      loads.length > 0 && warning(`Still dark: ${amount(customers, kw)}.`),
    ],
    outdated: (now) =>
      now.state === incident.state && now.dark.kw === kw ? null : "The incident has changed. Look again.",
  });
}
