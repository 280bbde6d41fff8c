// The marks that stand, and the modes.

import { cells, h, table } from "../base/dom.js";
import { state } from "../base/store.js";
import { capitalised, dateAndTime, MARKS } from "../base/words.js";
import { elementLink, elementLinks } from "../frame/navigation.js";
import { control } from "../frame/question.js";
import { liftMark, MODES, setMode } from "../network/entries.js";

export function registerPage() {
  const { system, feeders, names } = state.modes;
  const feederRow = ([id, mode]) => h("tr", { key: id }, cells(elementLink(id, names[id]), modeButtons(mode, id)));
  return [
    h(
      "div.column",
      { key: "marks" },
      h("h2", null, "Tags, permits and earths"),
      state.marks.length
        ? table(["Mark", "On", "Note", "Placed", ""], state.marks.map(markRow))
        : h("p", null, "None stands."),
      h("p.muted", null, "To place one, select a switch or a cable on the Live page."),
    ),
    h(
      "div.column.narrow",
      { key: "modes" },
      h("h2", null, "Modes"),
      h("p", null, MODES[system]),
      table(
        ["Feeder", "Mode"],
        [
          h("tr", null, cells(h("b", null, "Whole system"), modeButtons(system))),
          Object.entries(feeders).map(feederRow),
        ],
      ),
    ),
  ];
}

function markRow(mark) {
  const lift = control("Lift…", () => liftMark(mark), {
    "aria-label": `Lift ${MARKS[mark.kind].toLowerCase()} ${mark.id}`,
  });
  const title = h("b", null, `${MARKS[mark.kind]} ${mark.id}`);
  const placed = `${mark.by}, ${dateAndTime(mark.placed_at)}`;
  return h("tr", { key: mark.id }, cells(title, elementLinks(mark, mark.elements, 12), mark.text, placed, lift));
}

function modeButtons(current, feeder) {
  const modes = Object.keys(MODES);
  const button = (mode) =>
    control(capitalised(mode), () => setMode(mode, feeder), {
      "aria-pressed": mode === current,
      disabled: mode === "automatic" && current !== mode && state.me.role !== "admin",
    });
  return h("div.group", null, modes.slice(0, modes.indexOf(state.site.highest_mode) + 1).map(button));
}
