// What an operator may ask of an incident, each with its consequences.

import { send } from "../base/api.js";
import { h } from "../base/dom.js";
import { state } from "../base/store.js";
import { amount, isLoad, isSwitch, listed, MARKS, movesLoadBreaker, nameOf } from "../base/words.js";
import { ask, elementFields, elementsIn, field, tick, warning } from "../frame/question.js";
import { openIncident, plansOf } from "./choice.js";
import { startWarning, plannedIslands } from "./islands.js";
import { cautions, criticalAmong, darkAreas, getsLess, outcome, together } from "./plan.js";
import { nextDue, pickupOf, when } from "./schedule.js";
import { gainOf, movesSwitches, stepsInWords } from "./steps.js";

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
  const isDropped = steps.some((step, place) => gainOf(plan, first + place) < 0);
  return [
    stepsInWords(incident, steps, first),
    incident.repaired && movesSwitches(plan) && warning("This makes the place of the fault LIVE again."),
    steps.some((each) => each.parallel && !each.syncs) && warning("Two feeders are joined for one step."),
    startWarning(incident, steps),
    isDropped && warning("Some who have supply again lose it for a while."),
    ofLoadBreakers(incident, steps),
    (incident.repaired ? [] : (incident.location?.doubts ?? [])).map((doubt) => warning(`Doubt: ${doubt}`)),
    cautions(plan).map((text) => warning(text)),
    incident.approvals_needed > 1 &&
      h("p", null, `It runs once ${incident.approvals_needed} different people have approved.`),
  ];
}

function ofLoadBreakers(incident, steps) {
  const lastOf = new Map(steps.filter(movesLoadBreaker).map((step) => [step.device, step.action]));
  const loads = (action) => [...lastOf.keys()].filter((load) => lastOf.get(load) === action);
  const pickedUp = loads("close").filter((load) => incident.shed.includes(load));
  const until = (load) => {
    const at = pickupOf(incident.schedule, load);
    return at ? when(at) : "the repair";
  };
  const waiting = (time) => loads("open").filter((load) => until(load) === time);
  const times = [...new Set(loads("open").map(until))];
  return [
    pickedUp.length > 0 && warning(`This makes ${listed(incident, pickedUp)} LIVE.`),
    times.length > 0 &&
      warning(
        "Without supply behind an open breaker: ",
        times.map((time) => `${listed(incident, waiting(time))} until ${time}`).join("; "),
        ".",
      ),
  ];
}

function notCovered(incident) {
  const next = incident.schedule && nextDue(incident, incident.schedule);
  return next && h("p", null, `This approves no later step. Refeed asks again for ${when(next.at)}: ${next.what}.`);
}

function toRun(plan) {
  return plan.steps.every((each) => each.action === "set") ? "set now" : "switch now";
}

export function approve(incident, plan) {
  const dark = (area) =>
    h(
      "p",
      null,
      `Stays dark${area.loads.some((load) => pickupOf(incident.schedule, load)) ? " for now" : ""}: ${amount(area.customers, area.kw)}. `,
      criticalAmong(incident, area.loads),
    );
  request(incident, "approve", {
    title: `Run plan ${plan.id} of incident ${incident.id}?`,
    confirm: toRun(plan),
    body: () => [
      switching(incident, plan),
      h("p", null, outcome(incident, plan)),
      plannedIslands(incident, plan),
      darkAreas(plan).length > 0 && dark(together(darkAreas(plan))),
      getsLess(incident, plan),
      notCovered(incident),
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
    confirm: toRun(plan),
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
      incident.reviewing
        ? [
            h("p", null, "Refeed sends nothing, and asks again when the next step is due."),
            plan.steps.some((each) => each.action === "set") &&
              warning("Without these set points a limit may be broken."),
          ]
        : h("p", null, "Refeed switches nothing, and leaves the outage to you until you ask for a new plan."),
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

export function kindOfDevices(plan) {
  return plan.steps.every((each) => isSwitch(each.device)) ? "switch" : "device";
}

export function excludeOneOf(incident, plan) {
  const switches = [...new Set(plan.steps.slice(incident.steps_done).map((each) => each.device))];
  const options = () => switches.map((id) => h("option", { value: id }, nameOf(incident, id)));
  request(incident, "exclude", {
    title: `Plan incident ${incident.id} without a ${kindOfDevices(plan)}?`,
    confirm: "exclude",
    body: () => [field("Leave alone", h("select", { name: "switch" }, options())), h("p", null, REPLANS)],
    data: (form) => ({ switch: form.get("switch") }),
  });
}

export function include(incident, id, name) {
  const ofOthers = id.startsWith("trafo:") ? "move its tap" : "start it, and set its output";
  const may = isSwitch(id) || isLoad(id) ? "close it, and make what lies beyond LIVE" : ofOthers;
  request(incident, "include", {
    title: `Give ${name} back to incident ${incident.id}?`,
    confirm: "give back",
    body: () => [warning(`Refeed may then ${may}.`), h("p", null, REPLANS)],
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

export function repairTime(incident) {
  const hours = { name: "hours", type: "number", min: 0.1, max: 168, step: "any", required: true };
  request(incident, "repair-time", {
    title: `When is the repair of incident ${incident.id} expected?`,
    confirm: "plan until then",
    body: () => [
      field("In how many hours from now", h("input", hours)),
      h(
        "p",
        null,
        `It is planned until ${when(incident.repair_expected_at)} now. `,
        "A plan that waits is made again.",
      ),
    ],
    data: (form) => ({ hours: Number(form.get("hours")) }),
  });
}

export function close(incident) {
  const { customers, kw, loads } = incident.dark;
  const leftSet = [...incident.set_points.map(({ device }) => device), ...incident.tapped];
  request(incident, "close", {
    title: `End incident ${incident.id}?`,
    confirm: "end it",
    body: () => [
      h("p", null, "The switches stay as they stand. Refeed restores no more, and offers no way back to normal."),
      incident.shed.length > 0 && warning(`The breaker stays open at ${listed(incident, incident.shed)}.`),
      incident.started.length > 0 && warning(`Left running as an island: ${listed(incident, incident.started)}.`),
      leftSet.length > 0 && warning(`Left as last set: ${listed(incident, leftSet)}.`),
      loads.length > 0 && warning(`Still dark: ${amount(customers, kw)}.`),
    ],
    outdated: (now) =>
      now.state === incident.state && now.dark.kw === kw ? null : "The incident has changed. Look again.",
  });
}
