// Finds any element of the network by its name.

import { get } from "../base/api.js";
import { h } from "../base/dom.js";
import { resource, update } from "../base/store.js";
import { select } from "../frame/navigation.js";

let typed = "";
let chosen = 0;
let isEntered = false; // Enter came before the answer.

export function searchBox() {
  const { value: found, error } = typed ? resource("search", typed, () => get("elements", { search: typed })) : {};
  if (isEntered && found) queueMicrotask(() => take(found[0]));
  const option = (element, place) =>
    h(
      "li",
      { id: `found-${place}`, role: "option", "aria-selected": place === chosen, onclick: () => take(element) },
      h("span.grow", null, element.name),
      h("span.muted", null, element.kind),
    );
  return h(
    "div.search",
    null,
    h("input", {
      id: "search",
      type: "search",
      role: "combobox",
      placeholder: "Search by name  ( / )",
      autocomplete: "off",
      maxlength: 200,
      "aria-label": "Search by name",
      "aria-controls": "found",
      "aria-expanded": Boolean(found),
      "aria-activedescendant": found?.length ? `found-${chosen}` : null,
      oninput: ({ target }) => retype(target.value.trim()),
      onblur: clear,
      onkeydown: (event) => press(event, found),
    }),
    (found || error) &&
      h(
        "ul",
        // Or the box would lose its focus, and the list with it, before the click.
        { id: "found", role: "listbox", onmousedown: (event) => event.preventDefault() },
        found?.length ? found.map(option) : h("li.muted", null, error?.message ?? "Nothing has such a name."),
      ),
  );
}

function retype(text) {
  [typed, chosen, isEntered] = [text, 0, false];
  update();
}

function clear() {
  document.getElementById("search").value = "";
  retype("");
}

function take(element) {
  isEntered = false;
  if (!element) return;
  clear();
  select(element.id, true);
}

function press(event, found) {
  const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (move && found?.length) {
    event.preventDefault();
    chosen = (chosen + move + found.length) % found.length;
    update();
  } else if (event.key === "Enter") {
    event.preventDefault();
    if (found) take(found[chosen]);
    else isEntered = Boolean(typed);
  }
}
