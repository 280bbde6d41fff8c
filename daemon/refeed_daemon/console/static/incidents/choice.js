// Which incident and which plan are on the screen.

import { get } from "../base/api.js";
import { resource, state } from "../base/store.js";

const AT_REST = ["restored", "rejected"];
let known = new Set();

/** Critical loads first, then the most customers, or the most load where any incident has no count. */
export function ranked() {
  const isCounted = state.incidents.every(({ without_supply: dark }) => dark.customers != null);
  const size = ({ without_supply: dark }) => (isCounted ? dark.customers : dark.kw);
  return [...state.incidents].sort(
    (a, b) => b.without_supply.critical.length - a.without_supply.critical.length || size(b) - size(a) || a.id - b.id,
  );
}

/** A new incident takes the screen, but never from an operator who is deciding on another. */
export function followNewIncidents() {
  const fresh = ranked().find((incident) => !known.has(incident.id));
  const current = state.incidents.find((incident) => incident.id === state.incidentId);
  known = new Set(state.incidents.map((incident) => incident.id));
  if (fresh && !state.question && (!current || AT_REST.includes(current.state))) {
    state.incidentId = fresh.id;
    if (state.page === "live") Object.assign(state, { planId: null, previewStep: null });
  }
}

/** One that has closed stays on the screen, so that the operator sees how it ended. */
export function shownIncident() {
  const id = state.incidentId;
  if (id == null) return null;
  return openIncident(id) ?? resource("closed", id, () => get(`incidents/${id}`)).value ?? null;
}

export function openIncident(id) {
  return state.incidents.find((incident) => incident.id === id);
}

export function plansOf(view) {
  return view?.plan ? [view.plan, ...view.plan.alternatives] : [];
}

export function shownPlan(view) {
  return plansOf(view).find((plan) => plan.id === state.planId) ?? view?.plan ?? null;
}

export function isInHand(incident) {
  return incident.state === "proposed" || incident.state === "executing";
}
