// What the diagram is to show: the field, a preview of a step, or a study.

import { get } from "../base/api.js";
import { resource, state } from "../base/store.js";
import { isInHand, openIncident, shownPlan } from "../incidents/choice.js";
import { shownStudy } from "../pages/study.js";

/** The `picture` for the diagram, the elements to `frame` when the `subject` changes, and a `caption` unless it is live. */
export function scene() {
  return state.page === "study" ? studyScene() : liveScene();
}

export function fieldPicture() {
  const { field, incidents } = state;
  const every = (pick) => incidents.flatMap(pick);
  const indicators = Object.fromEntries(field.saw_fault.map((id) => [id, true]));
  for (const { location } of incidents.filter((incident) => incident.location && !incident.repaired)) {
    // Of those that saw nothing, only the first tell anything.
    for (const [id, saw] of Object.entries(location.indicators)) {
      if (saw !== false || location.before.includes(id)) indicators[id] ??= saw;
    }
  }
  return {
    ...field,
    indicators,
    marks: marks(),
    suspects: every((incident) => incident.location?.suspects ?? []),
    tripped: every((incident) => incident.tripped).filter((id) => field.open.includes(id)),
    failed: every((incident) => incident.failed),
    selected: state.selected,
  };
}

function marks() {
  const { earthed, hot_line } = state.field;
  const found = {};
  for (const { kind, elements } of [
    ...state.marks,
    { kind: "earth", elements: earthed },
    { kind: "hot_line", elements: hot_line },
  ]) {
    for (const id of elements) found[id] = [...new Set([...(found[id] ?? []), kind])];
  }
  return found;
}

function liveScene() {
  const incident = openIncident(state.incidentId);
  const picture = fieldPicture();
  if (!incident) return { picture, subject: "calm", frame: [] };
  const plan = isInHand(incident) ? shownPlan(incident) : null;
  const frame = [...incident.tripped, ...(incident.location?.suspects ?? []), ...devicesOf(shownPlan(incident))];
  // A check of the schedule that finds nothing due must not move the picture.
  const stage = incident.schedule && !plan ? "waits" : (shownPlan(incident)?.id ?? Boolean(incident.location));
  const subject = `${incident.id} ${stage}`;
  if (!plan) return { picture, subject, frame };
  const load = () => get(`incidents/${incident.id}/preview`, { plan_id: plan.id });
  const previews = resource("previews", `${plan.id} ${incident.steps_done}`, load, state.field).value;
  const after = previews?.find((each) => each.step === state.previewStep && each.step > incident.steps_done);
  if (!after) {
    const current = incident.state === "executing" ? incident.steps_done + 1 : 0;
    return { picture: { ...picture, steps: stepsOf(plan, incident.steps_done, current) }, subject, frame };
  }
  const caption = `Preview, not live: after step ${after.step} of plan ${plan.id}`;
  return { picture: previewed(picture, plan, after), subject, frame, caption };
}

function studyScene() {
  const study = shownStudy().value;
  const picture = fieldPicture();
  if (!study) return { picture, subject: null, frame: [] };
  const plan = shownPlan(study);
  const after = plan.previews[state.previewStep ?? 0] ?? plan.previews[0];
  const supposed = {
    ...picture,
    suspects: [...picture.suspects, ...plan.faults],
    tripped: plan.tripped,
    selected: null,
  };
  return {
    picture: previewed(supposed, plan, after),
    subject: `study ${plan.faults} ${plan.id}`,
    frame: [...plan.faults, ...plan.tripped, ...devicesOf(plan)],
    caption: `Study, not live: ${after.step ? `after step ${after.step}` : "just after the trip"}`,
  };
}

function previewed(picture, plan, after) {
  const tripped = picture.tripped.filter((id) => after.open.includes(id));
  return { ...picture, ...after, moving: [], tripped, steps: stepsOf(plan, after.step - 1, after.step) };
}

function devicesOf(plan) {
  return plan?.steps.map((step) => step.device) ?? [];
}

function stepsOf(plan, done, current) {
  return plan.steps.map(({ action, device, period }, place) => ({
    number: place + 1,
    action,
    device,
    period,
    done: place < done,
    current: place + 1 === current,
  }));
}
