// Moving between pages, incidents and elements. Each move ends a question, which was about what was shown before.

import { h } from "../base/dom.js";
import { state, update } from "../base/store.js";

const AFRESH = { question: null, previewStep: null, sheet: null };

export function showPage(page) {
  update({ ...AFRESH, page, selected: null, planId: null, studyRound: state.studyRound + 1 });
}

export function showIncident(incidentId) {
  update({ ...AFRESH, page: "live", incidentId, planId: null, selected: null });
}

export function showPlan(planId) {
  update({ ...AFRESH, planId });
}

/** `reveal` also brings it into view, and the keyboard to its card. */
export function select(id, reveal = false) {
  const page = state.page === "study" ? "study" : "live";
  const study = page === "study" && id ? { planId: null, studyRound: state.studyRound + 1 } : {};
  update({ ...AFRESH, ...study, page, selected: id, revealed: reveal ? { id } : null });
}

export function elementLink(id, name, properties) {
  return h("button.link", { type: "button", key: id, onclick: () => select(id, true), ...properties }, name);
}

export function elementLinks(view, ids, most = 4) {
  const links = ids.slice(0, most).map((id, place) => [place ? ", " : "", elementLink(id, view.names[id] ?? id)]);
  return [links, ids.length > most && ` and ${ids.length - most} more`];
}
