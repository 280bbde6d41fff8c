// Select, then confirm. The question is not modal, so the diagram stays readable and Stop stays in reach.

import { h } from "../base/dom.js";
import { mayAct, state, update } from "../base/store.js";

const LAPSES_MS = 60000;
const ARMS_MS = 1000; // The second of two clicks on what lay here before is no answer.
let asked = 0;

/** A button that leads to an action. */
export function control(label, onclick, properties) {
  return h(
    "button",
    { type: "button", key: label, onclick, ...properties, disabled: !mayAct() || properties?.disabled },
    label,
  );
}

/**
 * `body` gives the consequences and any fields, `act` takes the form's data, and `outdated` says why the question
 * no longer fits things as they stand, if it does not.
 */
export function ask({ title, body, confirm, act, outdated = () => null }) {
  const opener = state.question?.opener ?? document.activeElement;
  const lapsesMs = performance.now() + LAPSES_MS;
  update({ question: { id: ++asked, title, body, confirm, act, outdated, opener, lapsesMs }, notice: null });
  const question = state.question;
  setTimeout(() => update(void (question.isArmed = true)), ARMS_MS);
  // Not the button: a key that is held down must not answer.
  queueMicrotask(() => document.getElementById("question-title")?.focus());
}

export function dismiss() {
  const opener = state.question?.opener;
  update({ question: null });
  queueMicrotask(() => {
    const isThere = opener?.isConnected && !opener.disabled && opener !== document.body;
    (isThere ? opener : document.getElementById("incident-title"))?.focus({ preventScroll: true });
  });
}

export function questionView() {
  const question = state.question;
  if (!question) return null;
  const leftMs = question.lapsesMs - performance.now();
  // Once void, always void: what was read may not be what stands by the time that it fits again.
  if (!question.isSent) {
    question.void ??= state.contact === "live" ? question.outdated() : "The connection was lost. Select it again.";
    question.void ??= leftMs > 0 ? null : "The selection has expired. Select it again.";
  }
  const complaint = question.refusal ?? question.void;
  const prolong = () => (question.lapsesMs = performance.now() + LAPSES_MS);
  return h(
    "form.question",
    {
      key: question.id,
      role: "dialog",
      "aria-labelledby": "question-title",
      oninput: prolong,
      onkeydown,
      onsubmit: submit,
    },
    h("h2", { id: "question-title", tabindex: -1 }, question.title),
    h("div.consequences", null, question.body()),
    complaint && h("p.complaint", { role: "alert" }, complaint),
    h(
      "div.buttons",
      null,
      h("button", { type: "button", onclick: dismiss }, question.void ? "Close" : "Cancel"),
      h("span.muted.grow", null, !question.void && `Expires in ${Math.max(0, Math.ceil(leftMs / 1000))} s`),
      h(
        "button.primary",
        {
          disabled: Boolean(question.void || !mayAct()),
          "aria-disabled": !question.isArmed,
          "aria-busy": Boolean(question.isSent),
        },
        question.confirm,
      ),
    ),
  );
}

/** Enter in a field or on a tick would otherwise confirm. */
function onkeydown(event) {
  if (event.key === "Enter" && event.target.matches("input, select")) event.preventDefault();
}

async function submit(event) {
  event.preventDefault();
  const question = state.question;
  if (!question?.isArmed || question.isSent || question.void) return;
  if (performance.now() > question.lapsesMs || !mayAct()) return;
  Object.assign(question, { isSent: true, refusal: null });
  update();
  try {
    await question.act(new FormData(event.target));
    if (state.question === question) dismiss();
  } catch (error) {
    question.isSent = false;
    question.refusal = failure(error);
    // Only what was typed wrong can be put right in the same question.
    if (error.status !== 422) question.void = question.refusal;
    update(state.question === question ? {} : { notice: { text: question.refusal, isBad: true } });
  }
}

export function failure(error) {
  if (error.status >= 400 && error.status < 500) return `Refused: ${error.message}`;
  return `Not confirmed. ${error.message} Check what stands before you try again.`;
}

export function field(label, input) {
  return h("label.field", null, h("span", null, label), input);
}

export function tick(name, value, label, properties) {
  return h("label.tick", { key: value }, h("input", { type: "checkbox", name, value, ...properties }), label);
}

export function warning(...text) {
  return h("p.warning", null, text);
}

/** Ticked elements, and those typed one a line. */
export function elementFields(choices, label) {
  return [
    h(
      "div.ticks",
      null,
      choices.map(({ id, name, checked }) => tick("element", id, name, { checked })),
    ),
    field(label, h("textarea", { name: "typed", rows: 2, spellcheck: "false" })),
  ];
}

export function elementsIn(form) {
  const typed = form
    .get("typed")
    .split("\n")
    .map((line) => line.trim());
  return [...form.getAll("element"), ...typed.filter(Boolean)];
}
