// The form that trades a name and a password for a cookie.

import { send } from "../base/api.js";
import { h } from "../base/dom.js";
import { state, update } from "../base/store.js";
import { field } from "./question.js";

let complaint = null;

export function signInView() {
  return h(
    "form.sign-in",
    { onsubmit: signIn },
    h("h1", null, "Refeed"),
    state.heardMs > 0 && h("p.warning", null, "Your session has ended. You see no alarm until you sign in again."),
    state.notice?.isBad && h("p.complaint", { key: "notice", role: "alert" }, state.notice.text),
    field("Name", h("input", { name: "name", autocomplete: "username", required: true, autofocus: true })),
    field(
      "Password",
      h("input", { name: "password", type: "password", autocomplete: "current-password", required: true }),
    ),
    complaint && h("p.complaint", { role: "alert" }, complaint),
    h("button.primary", null, "Sign in"),
    h("p.muted", null, 'Accounts are made on the server, with "refeed account add".'),
  );
}

async function signIn(event) {
  event.preventDefault();
  try {
    const me = await send("session/cookie", Object.fromEntries(new FormData(event.target)));
    complaint = null;
    update({ me, contact: state.heardMs ? "lost" : "connecting" });
  } catch (error) {
    complaint = error.message;
    event.target.elements.password.value = "";
    update();
  }
}
