// Starts the console, and draws the screen whenever the state changes.

import { get } from "./base/api.js";
import { patch } from "./base/dom.js";
import { onChange, resource, state, update } from "./base/store.js";
import { keepFollowing } from "./base/stream.js";
import { alarmsView } from "./frame/alarms.js";
import { bannerView, headerView } from "./frame/header.js";
import { select } from "./frame/navigation.js";
import { dismiss, questionView } from "./frame/question.js";
import { signInView } from "./frame/sign-in.js";
import { soundIfCalled } from "./frame/sound.js";
import { followNewIncidents } from "./incidents/choice.js";
import { liveSide } from "./incidents/detail.js";
import { networkView } from "./network/map.js";
import { historyPage } from "./pages/history.js";
import { sheetView } from "./pages/order.js";
import { registerPage } from "./pages/register.js";
import { studySide } from "./pages/study.js";

const PAGES = { history: historyPage, register: registerPage };
const slot = (id) => document.getElementById(id);
let demo;

function draw() {
  const unanswered = state.annunciator.filter((call) => !call.acknowledged_by).length;
  const isLost = state.contact === "lost" || state.contact === "crowded";
  document.title = `${isLost ? "NO CONNECTION · " : unanswered ? `(${unanswered}) ALARM · ` : ""}Refeed`;
  soundIfCalled();
  patch(slot("sign-in"), state.me === null && signInView());
  slot("console").hidden = !state.me;
  if (!state.me) return;
  state.site = resource("site", "", () => get("site")).value;
  const page = state.sheet ? sheetView : PAGES[state.page];
  Object.assign(slot("console").dataset, {
    contact: isLost ? "lost" : state.contact,
    page: page ? "whole" : state.page,
  });
  patch(slot("header"), headerView());
  patch(slot("banner"), bannerView());
  patch(slot("alarms"), alarmsView());
  patch(slot("question"), questionView());
  if (!state.site) return;
  followNewIncidents();
  patch(slot("page"), page?.());
  if (!page) drawNetwork();
}

function drawNetwork() {
  patch(slot("side"), state.page === "study" ? studySide() : liveSide());
  if (state.demo) demo ??= import("/demo/controls.js").then((controls) => update(void (demo = controls)));
  const { tools, overlay } = networkView();
  patch(slot("tools"), tools);
  patch(slot("overlay"), overlay);
  demo?.draw?.();
}

function press(event) {
  if (event.key === "Escape") {
    if (state.question) dismiss();
    else if (state.sheet) update({ sheet: null });
    else if (state.selected) select(null);
  } else if (event.key === "/" && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    slot("search")?.focus();
  }
}

/** A screen that can no longer be drawn must not pass for a live one. */
function drawOrGiveUp() {
  try {
    draw();
  } catch (error) {
    slot("console").dataset.contact = "lost";
    state.notice = {
      text: `This screen has failed, and may be wrong. Reload it, or use "refeed watch". (${error})`,
      isBad: true,
    };
    patch(slot("banner"), bannerView());
    reportError(error);
  }
}

onChange(drawOrGiveUp);
addEventListener("keydown", press);
setInterval(() => state.contact !== "live" && update(), 1000);
get("session").then(
  (me) => update({ me }),
  () => update({ me: null }),
);
keepFollowing();
