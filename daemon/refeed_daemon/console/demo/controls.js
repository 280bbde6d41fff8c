// The demo's mishaps. Only `refeed demo` serves this file, and the route that it calls.

import { send } from "/console/base/api.js";
import { h, patch } from "/console/base/dom.js";
import { state, update } from "/console/base/store.js";
import { control, failure } from "/console/frame/question.js";
import { extraControls, isConductor } from "/console/network/device.js";

const bar = h("div.demo", { role: "group", "aria-label": "Demo" });
document.getElementById("network").append(bar);

extraControls.push(({ id }) => {
  const { faults, jammed } = state.demo;
  const button = isConductor(id)
    ? mishap(...(faults.includes(id) ? ["Repair it", "repair"] : ["Fault it", "fault"]), id)
    : id.startsWith("switch:") && mishap(...(jammed.includes(id) ? ["Free it", "unjam"] : ["Jam it", "jam"]), id);
  return button && h("div.demo", null, h("b", null, "Demo"), button);
});

export function draw() {
  const { links, calls } = state.demo;
  const linkButton = ([link, isUp]) => mishap(`${isUp ? "Cut" : "Mend"} link ${link}`, isUp ? "cut" : "mend", link);
  const hint = calls.length
    ? `The crew calls in: "${calls.at(-1)}"`
    : "Click a cable to fault it, or a switch to jam it.";
  bar.hidden = state.page === "study";
  patch(bar, h("b", null, "Demo"), h("span.grow", null, hint), Object.entries(links).map(linkButton));
}

function mishap(label, what, at) {
  const cause = () =>
    send("demo", { mishap: what, at }).catch((error) => update({ notice: { text: failure(error), isBad: true } }));
  return control(label, cause, { key: at });
}
