// The steps of a plan: switches, load breakers, generators and taps.

import { h } from "../base/dom.js";
import { state, update } from "../base/store.js";
import { isSwitch, movesLoadBreaker, nameOf, number, setPoint } from "../base/words.js";
import { elementLink } from "../frame/navigation.js";

const LEAST_FOLDED = 4;
const DONE = { open: "✓ open", close: "✓ closed", set: "✓ set", start: "✓ started", stop: "✓ stopped", tap: "✓ moved" };

/** A study's plan holds its later steps too. An incident's holds only what an approval runs. */
export function stepsNow(plan) {
  return plan.schedule ? plan.steps.filter((step) => !step.period) : plan.steps;
}

/** A plan's own `switching_s` counts its later pickups too. */
export function takesS(plan) {
  return Math.max(0, ...plan.steps.filter((step) => !step.period).map((step) => step.done_at_s));
}

/** A unit that starts or stops moves its own breaker. */
export function movesSwitches(plan) {
  return plan.steps.some((step) => isSwitch(step.device) || ["start", "stop"].includes(step.action));
}

/** What follows the verb. `name` is text or a link. */
export function objectOf(step, name) {
  return [
    movesLoadBreaker(step) && "breaker of ",
    name,
    step.action === "set" && ` to ${setPoint(step)}`,
    step.action === "tap" && ` to position ${step.position}`,
  ];
}

function stepInWords(view, step) {
  return [h("b", null, step.action.toUpperCase()), " ", objectOf(step, nameOf(view, step.device)), traits(step)];
}

/** Steps from `first` on, for a question. A run of load breakers takes one item, so the warnings stay in sight. */
export function stepsInWords(view, steps, first) {
  const item = (place, ...words) => h("li", { value: first + place + 1 }, words);
  const items = runsOf(steps).map((places) => {
    if (places.length < LEAST_FOLDED) return places.map((place) => item(place, stepInWords(view, steps[place])));
    const names = places.map((place) => nameOf(view, steps[place].device)).join(", ");
    const verb = h("b", null, steps[places[0]].action.toUpperCase());
    return item(places[0], verb, ` ${places.length} load breakers: `, h("small", null, names));
  });
  return h("ol", null, items);
}

/** What a step brings back, in customers or else kW. A set point may have a later period's figures, and brings none. */
export function gainOf(plan, place) {
  const figureOf = (step) => step?.restored_customers ?? step?.restored_kw ?? 0;
  const step = plan.steps[place];
  return step.action === "set" ? 0 : figureOf(step) - figureOf(plan.steps[place - 1]);
}

/** `progressOf` takes a step and its place. A run of load breakers folds into one row, so that no switch is missed. */
export function stepList(view, plan, progressOf, isLive) {
  const row = (place) => stepView(view, plan, place, progressOf(plan.steps[place], place), isLive);
  const folded = (places) => {
    const progress = places.map((place) => progressOf(plan.steps[place], place));
    return runView(plan, places, progress, isLive, places.map(row));
  };
  const rows = runsOf(stepsNow(plan)).map((places) =>
    places.length < LEAST_FOLDED ? places.map(row) : folded(places),
  );
  return rows.length > 0 && h("ol.steps", { "aria-label": "Steps", onpointerleave: () => preview(null) }, rows);
}

export function preview(previewStep) {
  if (state.previewStep !== previewStep) update({ previewStep });
}

function runsOf(steps) {
  const runs = [];
  steps.forEach((step, place) => {
    const before = steps[place - 1];
    if (before?.action === step.action && movesLoadBreaker(before) && movesLoadBreaker(step)) runs.at(-1).push(place);
    else runs.push([place]);
  });
  return runs;
}

function traits(step) {
  const all = [
    step.manual && "by a crew",
    step.syncs ? "by sync-check" : step.parallel && "in parallel",
    step.period > 0 && "for the next period",
  ];
  return all.filter(Boolean).map((trait) => h("span.trait", null, trait));
}

function gainView(step, gain) {
  const unit = step.restored_customers == null && " kW";
  return Math.abs(gain) >= 1 && h("span.gain", null, gain > 0 ? "+" : "−", number(Math.abs(gain)), unit);
}

function stepView(view, plan, place, progress, isLive) {
  const step = plan.steps[place];
  const show = () => preview(isLive && progress !== "done" ? place + 1 : null);
  const onfocus = ({ target }) => target.matches(":focus-visible") && show();
  const name = elementLink(step.device, nameOf(view, step.device), { onfocus, onblur: () => preview(null) });
  return h(
    "li",
    // Not on entering: a plan that appears under a resting pointer must not hide the live picture.
    { class: [progress.replace(" ", "-"), state.previewStep === place + 1 && "previewed"], onpointermove: show },
    h("span.number", null, place + 1),
    h("span.grow", null, h("b.verb", null, step.action.toUpperCase()), " ", objectOf(step, name), traits(step)),
    gainView(step, gainOf(plan, place)),
    progress && h("span.progress", null, progress === "done" ? DONE[step.action] : progress),
  );
}

function runView(plan, places, progress, isLive, rows) {
  const [step, last] = [plan.steps[places[0]], places.at(-1) + 1];
  const done = progress.filter((each) => each === "done").length;
  const standing = progress[done] ?? "done";
  const show = () => preview(isLive && standing !== "done" ? last : null);
  const gain = places.reduce((sum, place) => sum + gainOf(plan, place), 0);
  const words = standing === "done" ? DONE[step.action] : `${standing} ${done ? `(${done} done)` : ""}`.trim();
  const summary = h(
    "summary",
    { class: [standing.replace(" ", "-"), state.previewStep === last && "previewed"], onpointermove: show },
    h("span.number", null, `${places[0] + 1}–${last}`),
    h("span.grow", null, h("b.verb", null, step.action.toUpperCase()), ` ${places.length} load breakers`),
    gainView(step, gain),
    words && h("span.progress", null, words),
  );
  return h("li.run", { key: places[0] }, h("details", null, summary, h("ol", null, rows)));
}
