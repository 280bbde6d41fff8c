// Islands: those that stand, those that a plan forms, and what its steps do to them.

import { h } from "../base/dom.js";
import { state } from "../base/store.js";
import { amount, count, listed, nameOf, number } from "../base/words.js";
import { elementLinks } from "../frame/navigation.js";
import { warning } from "../frame/question.js";

function hours(value) {
  return value >= 1 ? `${value.toFixed(1)}\u00a0h` : `${Math.floor(value * 60)} min`;
}

function output({ output_kw, max_kw }) {
  return output_kw == null ? "output not known" : `${number(output_kw)} of ${number(max_kw)} kW`;
}

function helpers(view, { followers }) {
  return followers.length > 0 ? `, helped by ${listed(view, followers)}` : "";
}

export function islandAt(bus) {
  return state.islands.find(({ buses }) => buses.includes(bus));
}

/** It stays in sight whichever incident is shown. The island that ends first comes first. */
export function islandPanel() {
  const row = (island) =>
    h(
      "li",
      { key: island.generator },
      h("span", null, "Island on ", elementLinks(island, [island.generator]), helpers(island, island)),
      h("b", null, hoursLeft(island)),
      h("span.muted", null, supplied(island)),
      h("span.muted", null, output(island)),
    );
  return state.islands.length > 0 && h("ul.islands", { "aria-label": "Islands" }, state.islands.map(row));
}

function supplied({ supplied: { customers, kw, critical } }) {
  return [amount(customers, kw), critical.length > 0 && `, ${count(critical.length, "critical load")}`];
}

function hoursLeft(island) {
  if (!island.sure) return "Supply in doubt";
  if (island.hours == null) return "Fuel not known";
  return `Fuel for ${island.estimated ? "about " : ""}${hours(island.hours)}`;
}

export function islandInWords(view, island) {
  const risk = island.failure_probability;
  return [
    `${nameOf(view, island.generator)}${helpers(view, island)}: `,
    `${count(island.loads.length, "load")}, ${number(island.load_kw)} kW. The source gives ${output(island)}.`,
    island.hours != null && [" ", h("b", null, `Fuel for ${hours(island.hours)}.`)],
    risk != null && ` Chance of failing: ${Number((risk * 100).toPrecision(3))}%.`,
  ];
}

export function plannedIslands(view, plan) {
  return (plan.islands ?? []).map((island) => h("p.island", null, "Island on ", islandInWords(view, island)));
}

export function criticalRestored({ resilience }) {
  const { critical_restored, critical_loads } = resilience ?? {};
  return critical_loads > 0 && h("p", null, `Critical loads restored: ${critical_restored} of ${critical_loads}.`);
}

/** A plan's own notes tell what a stop or a sync-check does. */
export function startWarning(view, steps) {
  const started = steps.filter((step) => step.action === "start").map((step) => step.device);
  return started.length > 0 && warning(`Starting ${listed(view, started)} makes lines LIVE that are off the grid.`);
}

/** Such a plan counts the island's loads as out, and as restored once they are on the grid. */
export function endsAnIsland(plan) {
  return plan.steps.some((step) => step.action === "stop" || step.syncs);
}
