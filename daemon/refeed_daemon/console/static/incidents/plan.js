// A plan in plain words, for an incident or a study.

import { cells, h, table } from "../base/dom.js";
import { state } from "../base/store.js";
import { amount, count, duration, isLoad, listed, number } from "../base/words.js";
import { elementLinks, showPlan } from "../frame/navigation.js";
import { warning } from "../frame/question.js";
import { restorationChart } from "./chart.js";
import { plansOf } from "./choice.js";
import { criticalRestored, endsAnIsland, plannedIslands } from "./islands.js";
import { pickupOf, scheduleOf, scheduleView } from "./schedule.js";
import { movesSwitches, stepList, stepsNow, takesS } from "./steps.js";

/** `view` has the `names`, and who was `interrupted`. The rest tells how far the plan has come. */
export function planView(view, plan, { done = 0, isLive = true, operating, thresholdInS, incident } = {}) {
  const restores = plan.outage_kw > 0 && plan.restored_kw > 0 && movesSwitches(plan) && !endsAnIsland(plan);
  const isSpent = !isLive && done < plan.steps.length;
  const ordered = incident?.orders.map((order) => order.device) ?? [];
  const progressOf = (step, place) => {
    if (place < done) return "done";
    if (place === done && operating === step.device)
      return state.field.moving.includes(operating) ? "moving" : "commanded";
    if (place === done && ordered.includes(step.device)) return "with crew";
    return isLive ? "" : incident.failed.includes(step.device) && place === done ? "failed" : "not run";
  };
  return h(
    "section.plan",
    null,
    h("p.outcome", null, isSpent ? `Plan ${plan.id} no longer holds.` : outcome(view, plan, !isLive)),
    isLive && [criticalRestored(plan), plannedIslands(view, plan)],
    stepList(view, plan, progressOf, isLive),
    !isSpent && [
      cautions(plan).map((text) => warning(text)),
      staysDark(view, plan),
      getsLess(view, plan),
      plan.steps.length > 0 && margins(plan),
      isLive && scheduleView(view, plan),
      isLive && alternatives(view, plan),
      restores && isLive && restorationChart(plansOf(view), plan, done ? null : thresholdInS),
      restores && comesBack(view, plan),
      grounds(plan, plan.schedule ?? incident?.schedule),
    ],
  );
}

export function outcome(view, plan, isDone) {
  const isWayBack = view.repaired;
  if (!movesSwitches(plan) && (view.reviewing || plan.steps.length)) return outcomeOfDevices(view, plan, isDone);
  if (!plan.steps.length) return plan.dark.length ? "No switching restores anyone." : "No switching is needed.";
  const effort = isDone ? "" : `: ${count(stepsNow(plan).length, "step")}, about ${duration(takesS(plan))}`;
  if (!plan.outage_kw) return `${isWayBack ? "Returns the switches to normal" : "Isolates the fault"}${effort}.`;
  if (!plan.restored_kw) return `Isolates the fault, and restores nobody${effort}.`;
  const whole = amount(plan.outage_customers, plan.outage_kw);
  const share = (plan.outage_customers == null ? plan.dark : darkAreas(plan)).length
    ? `${number(plan.restored_customers ?? plan.restored_kw)} of ${whole}`
    : `all ${whole}`;
  if (endsAnIsland(plan)) return [isDone ? "Has put " : "Puts ", h("b", null, share), ` back on the grid${effort}.`];
  return [isDone ? "Has restored " : "Restores ", h("b", null, share), `${effort}.`];
}

function outcomeOfDevices(view, plan, isDone) {
  const devices = (action) => [
    ...new Set(stepsNow(plan).flatMap((step) => (step.action === action ? step.device : []))),
  ];
  const parts = [
    ["open", "switches off", "switched off"],
    ["close", "brings back", "brought back"],
    ["set", "sets", "set"],
    ["tap", "moves the tap of", "moved the tap of"],
  ].flatMap(([action, does, done]) =>
    devices(action).length ? `${isDone ? done : does} ${listed(view, devices(action))}` : [],
  );
  return parts.length ? `${isDone ? "Has" : "It"} ${parts.join(", and ")}.` : "Nothing is due now.";
}

/** Without the loads that have supply, but less. */
export function darkAreas(plan) {
  return plan.dark.filter((area) => area.reason !== "curtailed");
}

export function getsLess(view, plan) {
  const row = (area) => h("p", null, `Has supply, but ${number(area.kw)} kW less: ${listed(view, area.loads)}.`);
  return plan.dark.filter((area) => area.reason === "curtailed").map(row);
}

/** Several areas as one. */
export function together(areas) {
  const sum = (key) => areas.reduce((total, area) => total + area[key], 0);
  const isCounted = areas.every((area) => area.customers != null);
  return { customers: isCounted ? sum("customers") : null, kw: sum("kw"), loads: areas.flatMap((area) => area.loads) };
}

/** The largest first. Many that are dark for one reason fold into one row. */
function staysDark(view, plan) {
  const forNow = (loads) => (loads.some((load) => pickupOf(scheduleOf(view, plan), load)) ? " for now" : "");
  const heading = ({ customers, kw, loads }) => [
    h("b", null, `${amount(customers, kw)} ${customers > 1 ? "stay" : "stays"} dark${forNow(loads)}. `),
    criticalAmong(view, loads),
  ];
  const where = (area) => h("span.muted", null, " At ", elementLinks(view, area.loads, 3), ".");
  const row = (area) => h("p.stays-dark", null, heading(area), area.explanation, where(area));
  const folded = (areas) =>
    h(
      "details.folded",
      null,
      h(
        "summary.stays-dark",
        null,
        heading(together(areas)),
        areas[0].explanation,
        ` And ${areas.length - 1} areas like it.`,
      ),
      areas.map(row),
    );
  const reasons = [...new Set(darkAreas(plan).map((area) => area.reason))];
  return reasons
    .map((reason) => plan.dark.filter((area) => area.reason === reason))
    .sort((a, b) => together(b).kw - together(a).kw)
    .map((areas) => (areas.length > 2 ? folded(areas) : areas.map(row)));
}

export function criticalAmong(view, loads) {
  const critical = view.interrupted.critical.filter((load) => loads.includes(load));
  return critical.length > 0 && h("b.critical", null, `Critical: ${listed(view, critical)}.`);
}

function comesBack(view, plan) {
  const dark = new Set(darkAreas(plan).flatMap((area) => area.loads));
  const back = view.interrupted.loads.filter((load) => !dark.has(load));
  return h(
    "details.comes-back",
    null,
    h("summary", null, `Who has supply afterwards: ${count(back.length, "load")}`),
    h("p", null, criticalAmong(view, back), listed(view, back, 300)),
  );
}

function extremes(plan) {
  const of = (key, pick) => {
    const values = stepsNow(plan)
      .map((step) => step[key])
      .filter((value) => value != null);
    return values.length ? pick(...values) : null;
  };
  const [pu, pct] = [of("min_voltage_pu", Math.min), of("max_loading_pct", Math.max)];
  return {
    pu,
    pct,
    voltage: pu == null ? "not known" : `${pu.toFixed(3)} pu`,
    loading: pct == null ? "not known" : `${pct.toFixed(1)}%`,
  };
}

function margins(plan) {
  const { v_min_pu, max_loading_pct } = state.site;
  const { pu, pct, voltage, loading } = extremes(plan);
  const isBeyond = (pu != null && pu < v_min_pu) || (max_loading_pct != null && pct > max_loading_pct);
  const figure = (label, value, limit) =>
    h(
      "p",
      null,
      h("span.muted", null, label),
      h("span", null, h("b", null, value), limit ? `, limit ${limit}` : ", own limits"),
    );
  return [
    h(
      "div.margins",
      null,
      figure("Lowest voltage", voltage, v_min_pu),
      figure("Highest loading", loading, max_loading_pct && `${max_loading_pct}%`),
    ),
    isBeyond && warning("Something was outside its limit before the switching. The plan makes it no worse."),
  ];
}

export function cautions(plan) {
  return [...new Set([...plan.notes, ...plan.loads.doubts])];
}

function grounds(plan, schedule) {
  const { measured, forecast, nameplate, cold_pickup } = plan.loads;
  const sentences = [
    plan.steps.length > 0 && "Every step has passed an AC power flow.",
    plan.status === "optimal" && `Proven optimal at level ${plan.level}.`,
    plan.gap > 0 &&
      (schedule
        ? "It is the best that was found in the time."
        : `At most ${(plan.gap * 100).toFixed(1)}% short of the best${plan.resilience ? " for critical loads" : ""}.`),
    (measured + nameplate > 0 || forecast > 0) &&
      `Loads: ${measured} measured, ${forecast ? `${forecast} by forecast, ` : ""}${nameplate} at nameplate.`,
    cold_pickup > 1 && `Cold load is taken at ${cold_pickup} times.`,
  ];
  return h("p.muted.grounds", null, sentences.filter(Boolean).join(" "));
}

function alternatives(view, shown) {
  const plans = plansOf(view);
  if (plans.length < 2) return null;
  const closes = (plan) =>
    plan.steps.filter(
      (step) => step.action === "close" && !isLoad(step.device) && !view.plan.tripped.includes(step.device),
    );
  const rows = {
    Restores: (plan) => amount(plan.restored_customers, plan.restored_kw),
    Steps: (plan) => `${plan.steps.length}${plan.steps.some((step) => step.manual) ? ", crew" : ""}`,
    Time: (plan) => duration(takesS(plan)),
    Closes: (plan) =>
      listed(
        view,
        closes(plan).map((step) => step.device),
        3,
      ) || "no tie",
    Voltage: (plan) => extremes(plan).voltage,
    Loading: (plan) => extremes(plan).loading,
  };
  const choice = (plan) =>
    h("button", { "aria-pressed": plan === shown, onclick: () => showPlan(plan.id) }, `Plan ${plan.id}`);
  const row = ([label, cell]) => h("tr", null, h("th", { scope: "row" }, label), cells(...plans.map(cell)));
  return table(["Compare", ...plans.map(choice)], Object.entries(rows).map(row), { class: "alternatives" });
}
