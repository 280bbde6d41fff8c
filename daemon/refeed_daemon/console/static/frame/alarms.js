// The alarm list, which is on every page.

import { send } from "../base/api.js";
import { h } from "../base/dom.js";
import { state, update } from "../base/store.js";
import { count, timeOfDay } from "../base/words.js";
import { showIncident } from "./navigation.js";
import { ask, control, failure, field } from "./question.js";

const SHELF_MINUTES = [15, 60, 240];
const SETTLES_MS = 700; // A row that has just come under the pointer has not been read.
const rows = { order: "", movedMs: 0 };

export function alarmsView() {
  const calls = grouped(state.annunciator);
  const unanswered = calls.filter((call) => !call.acknowledged_by);
  noteMoves(calls);
  if (!calls.length) return h("p.muted.calm", null, state.contact === "live" ? "No alarms." : "Alarms are not known.");
  return [
    h("ul", { tabindex: -1 }, calls.map(callView)),
    h(
      "div.total",
      null,
      h("span.muted", null, count(calls.length, "alarm"), unanswered.length > 0 && `, ${unanswered.length} new`),
      unanswered.length > 1 && acknowledgeButton("Acknowledge shown", () => unanswered.filter(isInView)),
    ),
  ];
}

function noteMoves(calls) {
  const order = String(calls.map((call) => call.id));
  if (order === rows.order) return;
  document.querySelector("#alarms ul")?.scrollTo(0, 0); // What is new stands at the top.
  Object.assign(rows, { order, movedMs: performance.now() });
  setTimeout(update, SETTLES_MS + 20);
}

function isInView(call) {
  const row = document.getElementById(`call-${call.id}`);
  const [own, list] = [row, row.parentElement].map((element) => element.getBoundingClientRect());
  const middle = (own.top + own.bottom) / 2;
  return middle > list.top && middle < list.bottom;
}

/** Among the new and among the seen, an incident's alarms stand together. The shelved come last. */
function grouped(calls) {
  const active = calls.filter((call) => !call.shelved_until);
  const together = active.flatMap((call) =>
    call.incident
      ? active.filter((c) => c.incident === call.incident && !c.acknowledged_by === !call.acknowledged_by)
      : call,
  );
  return [...new Set(together), ...calls.filter((call) => call.shelved_until)];
}

function callView(call) {
  const isOpen = state.incidents.some((incident) => incident.id === call.incident);
  const incident = `Incident ${call.incident}`;
  const answer = call.shelved_until
    ? `Shelved by ${call.acknowledged_by} until ${timeOfDay(call.shelved_until)}`
    : call.acknowledged_by && `Seen by ${call.acknowledged_by}, ${timeOfDay(call.acknowledged_at)}`;
  return h(
    "li",
    {
      key: call.id,
      id: `call-${call.id}`,
      class: [
        call.kind === "incident" && "of-incident",
        !call.acknowledged_by && "unanswered",
        (!call.standing || call.shelved_until) && "cleared",
      ],
    },
    priorityBadge(call),
    h("time", null, timeOfDay(call.since)),
    h(
      "span.grow",
      { role: call.acknowledged_by ? null : "alert" },
      !call.standing && h("b", null, "Cleared: "),
      call.incident && [
        isOpen ? h("button.link", { onclick: () => showIncident(call.incident) }, incident) : incident,
        ": ",
      ],
      call.text,
    ),
    answer ? h("span.muted", null, answer) : acknowledgeButton("Acknowledge", () => [call]),
    call.may_be_shelved && !call.shelved_until && control("Shelve…", () => askToShelve(call), { class: "quiet" }),
  );
}

export function priorityBadge({ priority, acknowledged_by }) {
  const properties = { class: [`p${priority}`, !acknowledged_by && "blinking"], "aria-label": `Priority ${priority}` };
  return h("span.priority", { ...properties, role: "img" }, priority);
}

function acknowledgeButton(label, calls) {
  const hasMoved = performance.now() - rows.movedMs < SETTLES_MS;
  const onclick = () => {
    const ids = calls().map((call) => call.id);
    if (hasMoved || !ids.length) return;
    send("annunciator/acknowledge", { ids }).catch((error) =>
      update({ notice: { text: failure(error), isBad: true } }),
    );
  };
  // Also in study mode: it moves nothing.
  return h(
    "button",
    {
      key: "acknowledge",
      onclick,
      "aria-disabled": hasMoved,
      disabled: state.contact !== "live" || state.me.role === "viewer",
    },
    label,
  );
}

function askToShelve(call) {
  const choices = () => SHELF_MINUTES.map((minutes) => h("option", { value: minutes }, count(minutes, "minute")));
  ask({
    title: "Shelve this alarm?",
    body: () => [
      h("p", null, call.text),
      h("p", null, "It stays silent on every console, however often it comes back."),
      field("For", h("select", { name: "minutes" }, choices())),
    ],
    confirm: "Confirm: shelve",
    act: (form) => send("annunciator/shelve", { id: call.id, minutes: Number(form.get("minutes")) }),
  });
}
