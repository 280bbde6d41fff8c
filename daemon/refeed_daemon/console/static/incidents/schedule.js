// What is planned until the repair: what is due next, who comes back when, and the set points.

import { cells, h, table } from "../base/dom.js";
import { state } from "../base/store.js";
import { count, duration, hourOf, isLoad, listed, nameOf, number } from "../base/words.js";
import { elementLink, elementLinks } from "../frame/navigation.js";
import { warning } from "../frame/question.js";
import { marginsOverTheDay } from "./day.js";
import { stepsNow } from "./steps.js";

const MOST_ABREAST = 4;

/** An incident's own, or that of a study's plan in the same form. Null without a forecast. */
export function scheduleOf(view, plan) {
  if (!plan?.schedule) return view.schedule ?? null;
  const later = plan.steps.filter((step) => step.period);
  const steps = later.map((step) => ({ ...step, due_at: plan.schedule.periods[step.period].begins }));
  return { ...plan.schedule, steps, postponed: [], warnings: [] };
}

export function when(time) {
  return hourOf(time, state.heardMs);
}

/** Null for a load that has no time to come back. */
export function pickupOf(schedule, load) {
  return schedule?.steps.find((step) => step.action === "close" && step.device === load)?.due_at ?? null;
}

/** Null if nothing is. */
export function nextDue(view, schedule) {
  const at = schedule.steps[0]?.due_at;
  if (!at) return null;
  const devices = (action) => devicesOf(schedule.steps.filter((step) => step.due_at === at && step.action === action));
  const [loads, generators] = [devices("close"), devices("set")];
  const what = [
    loads.length > 0 && `pickup of ${listed(view, loads, 3)}`,
    generators.length > 0 && `new set point${generators.length > 1 ? "s" : ""} for ${listed(view, generators, 3)}`,
  ];
  return { at, what: what.filter(Boolean).join("; ") };
}

export function scheduleView(view, plan) {
  const schedule = scheduleOf(view, plan);
  if (!schedule) return null;
  const isStudy = view.id === undefined;
  const postponed = ({ device, was_due_at, due_at, why }) =>
    warning(
      h("b", null, "Postponed: "),
      elementLinks(view, [device]),
      `, due at ${when(was_due_at)}: ${why}. ${due_at ? `Now due at ${when(due_at)}.` : "It has no new time yet."}`,
    );
  return h(
    "section.schedule",
    { "aria-labelledby": "schedule-title" },
    h(
      "h3",
      { id: "schedule-title" },
      "Until the repair",
      view.repair_expected_at && !view.repair_overdue && `, expected by ${when(view.repair_expected_at)}`,
    ),
    view.repair_overdue && warning(`The repair is overdue. Refeed plans until ${when(view.repair_expected_at)}.`),
    schedule.warnings.filter((text) => !plan?.notes.includes(text)).map((text) => warning(text)),
    schedule.postponed.map(postponed),
    nextView(view, schedule, isStudy),
    pickups(view, plan, schedule),
    setPoints(view, plan, schedule),
    marginsOverTheDay(schedule.periods, when),
    h(
      "p.muted.grounds",
      null,
      energyLost(schedule),
      !isStudy &&
        ` Planned at ${when(schedule.made_at)}; checked on live data again at ${when(schedule.next_check_at)}.`,
    ),
  );
}

function devicesOf(steps) {
  return [...new Set(steps.map((step) => step.device))];
}

function nextView(view, schedule, isStudy) {
  const next = nextDue(view, schedule);
  if (!next) return h("p.next", null, "No later step is planned.");
  const leftS = (Date.parse(next.at) - state.heardMs) / 1000;
  const wait = leftS > 0 ? `in ${duration(Math.ceil(leftS / 60) * 60)}` : "now due";
  return h(
    "p.next",
    null,
    h("b", null, `Next, at ${when(next.at)}`),
    !isStudy && ` (${wait})`,
    `: ${next.what}.`,
    !isStudy && h("span.muted", null, " Refeed checks it on live data, and asks first."),
  );
}

/** The loads that are behind an open breaker once the plan in hand has run. */
export function waitingLoads(view, plan) {
  const waiting = new Set(view.shed);
  for (const { action, device } of plan ? stepsNow(plan) : []) {
    if (action === "open" && isLoad(device)) waiting.add(device);
    else if (action === "close") waiting.delete(device);
  }
  return [...waiting];
}

function pickups(view, plan, schedule) {
  const closes = schedule.steps.filter((step) => step.action === "close");
  const times = [...new Set(closes.map((step) => step.due_at))];
  const rows = times.map((at) => [when(at), devicesOf(closes.filter((step) => step.due_at === at))]);
  const left = waitingLoads(view, plan).filter((load) => !pickupOf(schedule, load));
  if (left.length) rows.push(["After the repair", left]);
  const row = ([time, loads]) =>
    h("tr", null, h("th", { scope: "row" }, time), cells(elementLinks(view, loads, Infinity)));
  return rows.length > 0 && table(["Back at", "Load"], rows.map(row), { class: "pickups" });
}

function setPoints(view, plan, schedule) {
  const isSet = (step) => step.action === "set";
  const first = (plan ? stepsNow(plan) : []).filter(isSet);
  const standing = (view.set_points ?? []).filter(({ set }) => set).map(({ device, set }) => ({ device, ...set }));
  const later = schedule.steps.filter(isSet);
  const groups = [
    ["Now", standing],
    [view.id === undefined ? "At first" : "This plan", first],
    ...[...new Set(later.map((step) => step.due_at))].map((at) => [when(at), later.filter((s) => s.due_at === at)]),
  ];
  const generators = devicesOf([...standing, ...first, ...later]);
  const tables = [];
  for (let place = 0; place < generators.length; place += MOST_ABREAST) {
    tables.push(setPointTable(view, generators.slice(place, place + MOST_ABREAST), groups));
  }
  const summary = `Set points of ${count(generators.length, "generator")}, in kW / kvar`;
  return tables.length > 0 && h("details", { key: "set-points" }, h("summary", null, summary), tables);
}

/** A set point that merely stays is shown faintly. */
function setPointTable(view, generators, groups) {
  const inForce = new Map();
  const rows = groups
    .filter(([, steps]) => steps.some((step) => generators.includes(step.device)))
    .map(([time, steps]) => {
      for (const { device, p_kw, q_kvar } of steps) inForce.set(device, `${number(p_kw)} / ${number(q_kvar)}`);
      const cell = (id) => h("td", { class: !devicesOf(steps).includes(id) && "muted" }, inForce.get(id) ?? "not set");
      return h("tr", null, h("th", { scope: "row" }, time), generators.map(cell));
    });
  return table(["From", ...generators.map((id) => elementLink(id, nameOf(view, id)))], rows, { class: "figures" });
}

function energyLost({ weighted_kwh_lost: lost, weighted_kwh_bound: bound }) {
  if (lost == null) return null;
  const least = lost > 0 ? ` No plan loses less than ${number(bound)}.` : "";
  return `Energy not supplied: ${number(lost)} kWh, weighted by priority.${least}`;
}
