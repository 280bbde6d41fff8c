// The bar that is on every page, and the banners under it.

import { send } from "../base/api.js";
import { h } from "../base/dom.js";
import { state, update } from "../base/store.js";
import { capitalised, count, listed, timeOfDay } from "../base/words.js";
import { openIncident } from "../incidents/choice.js";
import { showPage } from "./navigation.js";
import { soundButton } from "./sound.js";

const NOTICE_MS = 15000;
const HEARD_WITHIN_MS = 3000; // The stream may tell of a stop later than its answer does.
const PAGES = { live: "Live", study: "Study", register: "Tags and modes", history: "History" };

export function headerView() {
  const { me, modes } = state;
  const pages = Object.entries(PAGES).map(([page, label]) =>
    h(
      "button",
      { key: page, "aria-current": state.page === page ? "page" : null, onclick: () => showPage(page) },
      label,
    ),
  );
  return [
    // It needs no confirmation, and is tried even while the connection seems lost: it never moves a switch.
    h("button.stop", { accesskey: "s", disabled: me.role === "viewer", onclick: stopAll }, "Stop all switching"),
    h("h1", null, "Refeed"),
    h("nav", { "aria-label": "Pages" }, pages),
    h("span.grow"),
    modes && h("span.mode", null, "Mode ", h("b", null, capitalised(modes.system))),
    h("time", null, state.heardMs ? timeOfDay(state.heardMs) : ""),
    soundButton(),
    h("span.who", null, me.name, me.role === "viewer" && " (read only)"),
    h("button.quiet", { onclick: signOut }, "Sign out"),
  ];
}

export function bannerView() {
  const { contact, troubles, field } = state;
  // Somebody may lift a stop, so good news does not stay.
  if (state.notice?.isOver?.()) state.notice = null;
  const notice = state.notice;
  const stale = contact === "live" ? field.stale.length : 0;
  const since = state.heardMs ? `This screen is frozen at ${timeOfDay(state.heardMs)}, and may be wrong.` : "";
  // Links and the journal have alarms of their own.
  const planner = troubles.find((trouble) => trouble.startsWith("The planner"));
  return [
    contact === "lost" && banner("lost", "No connection to Refeed", `${since} Approved switching may be going on.`),
    contact === "crowded" && banner("lost", "Not connected", "Three consoles are open in this browser. Close one."),
    state.page === "study" && banner("study", "Study mode", "Supposed faults only. Nothing here can operate a switch."),
    stale > 0 &&
      banner(
        "stale",
        "Stale data",
        `A link is down. ${stale} of the switches stand as last seen, and so does all that follows from them.`,
      ),
    contact === "live" && planner && banner("trouble", "No plans", planner),
    notice &&
      h(
        "p.banner",
        { key: "notice", class: notice.isBad ? "bad" : "notice", role: "alert" },
        h("span.grow", null, notice.text),
        h("button", { onclick: () => update({ notice: null }) }, "Dismiss"),
      ),
  ];
}

function banner(kind, title, text) {
  return h("p.banner", { key: kind, class: kind, role: "alert" }, h("b", null, title), h("span", null, text));
}

function stopAll() {
  return stop("stop");
}

export async function stop(route) {
  update({ question: null, notice: { text: "Stopping ..." } });
  try {
    const stopped = [await send(route)].flat().filter((view) => view.stopped_by && view.state === "halted");
    const moving = stopped.flatMap((view) => (view.operating ? listed(view, [view.operating]) : []));
    const crews = stopped.flatMap((view) => view.orders);
    const text = [
      stopped.length ? `Stopped: incident ${stopped.map((view) => view.id).join(", ")}.` : "Nothing was running.",
      moving.length ? `${moving.join(", ")} was already commanded, and may still move.` : "",
      crews.length ? `Call back the crews on ${count(crews.length, "order")}.` : "",
    ];
    const [saidMs, lastsMs] = [state.heardMs, moving.length || crews.length ? Infinity : NOTICE_MS];
    const isLifted = () => stopped.some(({ id }) => !openIncident(id)?.stopped_by);
    const isOver = () => state.heardMs - saidMs > (isLifted() ? HEARD_WITHIN_MS : lastsMs);
    update({ notice: { text: `${timeOfDay(saidMs)} ${text.join(" ")}`, isOver } });
  } catch (error) {
    update({ notice: { text: `THE STOP IS NOT CONFIRMED. ${error.message}`, isBad: true } });
  }
}

async function signOut() {
  try {
    await send("session", undefined, "DELETE");
    location.reload();
  } catch (error) {
    update({ notice: { text: `You are still signed in. ${error.message}`, isBad: true } });
  }
}
