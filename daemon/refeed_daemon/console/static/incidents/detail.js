// One incident: where the fault is, what is proposed, and what an operator can do.

import { get } from "../base/api.js";
import { h } from "../base/dom.js";
import { resource, state, update } from "../base/store.js";
import { listed, nameOf } from "../base/words.js";
import { stop } from "../frame/header.js";
import { elementLinks, showIncident } from "../frame/navigation.js";
import { control, warning } from "../frame/question.js";
import { timeline } from "../pages/history.js";
import { showOrder } from "../pages/order.js";
import { isInHand, shownIncident, shownPlan } from "./choice.js";
import { islandPanel } from "./islands.js";
import { darkForS, incidentList } from "./list.js";
import { planView } from "./plan.js";
import * as asks from "./requests.js";
import { scheduleView } from "./schedule.js";

export function liveSide() {
  const incident = shownIncident();
  return [
    state.incidents.length ? incidentList() : calm(),
    islandPanel(),
    incident && [detail(incident), actionBar(incident)],
  ];
}

function calm() {
  const { stale, unknown } = state.field;
  const unseen = stale.length + unknown.length;
  return h(
    "div.calm",
    null,
    h("h2", null, "No open incident"),
    unseen > 0 && warning(`The position of ${unseen} of the switches is not known, so a trip may go unseen.`),
    h("p.muted", null, "Click anything in the diagram, or search for it, to see its state and to tag it."),
  );
}

function detail(incident) {
  const plan = shownPlan(incident);
  // A plan that has ended is history, unless it explains why nobody can be restored.
  const showsPlan = plan && (isInHand(incident) || !["locating", "planning", "closed"].includes(incident.state));
  const saysMore =
    incident.state !== "proposed" || incident.steps_done || incident.approvals.length || incident.mode === "automatic";
  const progress = { done: incident.steps_done, isLive: isInHand(incident), operating: incident.operating };
  const thresholdInS = incident.state === "proposed" && state.site.threshold_s - darkForS(incident);
  return h(
    "article.scrolling",
    { key: incident.id, "aria-labelledby": "incident-title" },
    h("h2", { id: "incident-title", tabindex: -1 }, title(incident)),
    Boolean(saysMore) && h("p.reason", { class: incident.state, role: "status" }, incident.reason),
    incident.state === "proposed" && incident.plan_changed && h("p.reason", { key: "changed" }, incident.plan_changed),
    incident.merged_into &&
      h("p", null, h("button", { onclick: () => showIncident(incident.merged_into) }, "Show that incident")),
    notOurs(incident),
    incident.orders.map((order) => crewOrder(incident, order)),
    !incident.repaired && incident.state !== "closed" && whereAndWhy(incident),
    isInHand(incident) ? incident.reviewing && h("h3", null, "Due by the schedule") : scheduleView(incident),
    showsPlan && planView(incident, plan, { ...progress, thresholdInS, incident }),
    incident.state !== "closed" && [leftAlone(incident), moreActions(incident, plan)],
    journal(incident),
  );
}

function title(incident) {
  const suspects = incident.location?.suspects ?? [];
  if (incident.state === "closed") return `Incident ${incident.id} is closed`;
  if (incident.repaired) return "Repaired: the way back to normal";
  if (!incident.location) return "Locating the fault";
  const cables = suspects.filter((id) => !id.startsWith("bus:"));
  return [
    suspects.length > 1 ? "Fault at or near " : "Fault at ",
    elementLinks(incident, cables.length ? cables : suspects, 3),
  ];
}

function notOurs(incident) {
  const loads = incident.state === "executing" ? [] : incident.without_supply.loads;
  const others = loads.filter((load) => !incident.dark.loads.includes(load));
  return (
    others.length > 0 &&
    warning("Switched off by others, and not Refeed's to restore: ", elementLinks(incident, others, 3))
  );
}

function whereAndWhy(incident) {
  const { beyond, before, evidence, doubts, stated_by } = incident.location ?? {};
  if (!evidence) return null;
  const between = [
    `Beyond ${listed(incident, beyond, 2)}`,
    before.length ? `, before ${listed(incident, before, 2)}` : "",
  ];
  return [
    h(
      "details.why",
      null,
      h(
        "summary",
        null,
        stated_by ? `On the word of ${stated_by}` : beyond.length ? between : "The evidence",
        ". Why?",
      ),
      h(
        "ul",
        null,
        evidence.map((sentence) => h("li", null, sentence)),
      ),
    ),
    doubts.map((doubt) => warning(h("b", null, "Doubt: "), doubt)),
  ];
}

function crewOrder(incident, order) {
  const task = `${order.action.toUpperCase()} ${nameOf(incident, order.device)}`;
  return h(
    "div.order",
    { key: order.id, class: order.withdrawn && "withdrawn" },
    h(
      "p",
      null,
      h("b", null, order.withdrawn ? "Call the crew back. " : "Give this to a crew. "),
      `Order ${order.id}: ${task}`,
    ),
    h(
      "div.buttons",
      null,
      control("Crew reports it done…", () => asks.report(incident, order, true)),
      control("Not done…", () => asks.report(incident, order, false)),
    ),
  );
}

function leftAlone(incident) {
  const reasons = {
    ...Object.fromEntries(incident.excluded.map((id) => [id, "excluded"])),
    ...Object.fromEntries(incident.failed.map((id) => [id, "marked as failed"])),
    ...incident.left_alone,
  };
  delete reasons[incident.operating]; // It has no position while it moves.
  const rows = [...new Set(Object.values(reasons))].map((why) => {
    const switches = Object.keys(reasons).filter((id) => reasons[id] === why);
    return h("li", { key: why }, elementLinks(incident, switches), `: ${why}`);
  });
  return (
    rows.length > 0 && h("section.left-alone", null, h("h3", null, "Refeed leaves these alone"), h("ul", null, rows))
  );
}

function moreActions(incident, plan) {
  const isRunning = incident.state === "executing";
  return h(
    "section.more",
    null,
    h("h3", null, "Other actions"),
    h(
      "div.buttons",
      null,
      plan?.steps.length > 0 &&
        isInHand(incident) &&
        h("button", { onclick: () => showOrder(incident, plan) }, "Switching order"),
      !isRunning && !mainActions(incident).includes("replan") && replanButton(incident),
      plan?.steps.length > 0 &&
        isInHand(incident) &&
        control(`Exclude a ${asks.kindOfDevices(plan)}…`, () => asks.excludeOneOf(incident, plan)),
      incident.repair_expected_at && control("Change the repair time…", () => asks.repairTime(incident)),
      !incident.repaired && control("Correct the location…", () => asks.locate(incident)),
      incident.location?.stated_by && control("Go back to the indicators…", () => asks.unlocate(incident)),
      !incident.repaired && !mainActions(incident).includes("repaired") && repairedButton(incident),
      !isRunning && control("End the incident…", () => asks.close(incident)),
    ),
  );
}

function journal(incident) {
  const ontoggle = ({ target }) => update({ timelineOf: target.open ? incident.id : null });
  const version = `${incident.state} ${incident.reason} ${incident.steps_done} ${incident.operating}`;
  const isOpen = state.timelineOf === incident.id;
  const entries =
    isOpen && resource("timeline", incident.id, () => get(`incidents/${incident.id}`), version).value?.timeline;
  return h("details.journal", { ontoggle }, h("summary", null, "Timeline"), entries && timeline(entries));
}

function mainActions(incident) {
  if (incident.state === "restored") return incident.repaired ? [] : ["repaired"];
  if (incident.state === "rejected" || incident.state === "halted") return ["replan", "repaired"];
  return [];
}

function replanButton(incident, properties) {
  return control("Plan again…", () => asks.replan(incident), properties);
}

function repairedButton(incident, properties) {
  return control("Report the repair…", () => asks.repaired(incident), properties);
}

function actionBar(incident) {
  const plan = shownPlan(incident);
  const main = mainActions(incident);
  const isProposed = incident.state === "proposed";
  const mayRun = isProposed && incident.mode !== "advise";
  const buttons = [
    mayRun &&
      control(`Approve plan ${plan.id}…`, () => asks.approve(incident, plan), { class: "primary", key: "approve" }),
    mayRun && plan.next_rest < plan.steps.length && control("Next step only…", () => asks.step(incident, plan)),
    isProposed && !mayRun && h("span.grow", null, "Advise mode: switch by other means."),
    isProposed && control("Reject…", () => asks.reject(incident, plan)),
    incident.state === "executing" && [
      h(
        "span.grow",
        null,
        `${incident.steps_done} of ${plan.steps.length} steps done, approved by ${incident.approved_by}`,
      ),
      control("Stop this incident", () => stop(`incidents/${incident.id}/stop`)),
    ],
    main.includes("replan") && replanButton(incident, { class: "primary" }),
    main.includes("repaired") &&
      !incident.repaired &&
      repairedButton(incident, { class: main.length === 1 && "primary" }),
  ].filter(Boolean);
  return buttons.length > 0 && h("div.action-bar", null, buttons);
}
