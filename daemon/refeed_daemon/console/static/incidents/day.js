// Loading and voltage in each period until the repair, beside their limits.

import { cells, h, table } from "../base/dom.js";
import { state } from "../base/store.js";
import { number } from "../base/words.js";

const [WIDTH, HEIGHT, LEFT, TOP, RIGHT, BOTTOM] = [420, 70, 66, 8, 410, 52];
const MOST_TIMES = 4;
const percent = (value) => `${value.toFixed(1)}%`;
const perUnit = (value) => `${value.toFixed(3)} pu`;

/** `when` puts a time in words. Where elements have limits of their own, the least margin is drawn against none. */
export function marginsOverTheDay(periods, when) {
  if (!periods.length) return null;
  const { max_loading_pct: most, v_min_pu: least } = state.site;
  const loading =
    most == null
      ? { title: "Least loading margin", key: "loading_margin_pct", limit: 0 }
      : { title: "Highest loading", key: "max_loading_pct", limit: most, isCeiling: true };
  const voltage =
    least == null
      ? { title: "Least voltage margin", key: "voltage_margin_pu", limit: 0 }
      : { title: "Lowest voltage", key: "min_voltage_pu", limit: least };
  return [
    chart(periods, when, { ...loading, told: percent }),
    chart(periods, when, { ...voltage, told: perUnit }),
    h("details", { key: "periods" }, h("summary", null, "Each period in figures"), figures(periods, when)),
  ];
}

function chart(periods, when, { title, key, limit, isCeiling, told }) {
  const known = periods.filter((period) => period[key] != null);
  if (!known.length) return h("p.muted", { key: title }, `${title}: not known.`);
  const room = (period) => (isCeiling ? limit - period[key] : period[key] - limit);
  const worst = known.reduce((a, b) => (room(b) < room(a) ? b : a));
  const isBeyond = room(worst) < 0;
  const values = [limit, ...known.map((period) => period[key])];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const beginsMs = (period) => Date.parse(period.begins);
  const endsMs = (period) => beginsMs(period) + period.hours * 3.6e6;
  const [firstMs, lastMs] = [beginsMs(periods[0]), endsMs(periods.at(-1))];
  const x = (ms) => LEFT + ((RIGHT - LEFT) * (ms - firstMs)) / (lastMs - firstMs || 1);
  const y = (value) => BOTTOM - 4 - ((BOTTOM - 4 - TOP) * (value - low)) / (high - low || 1);
  const piece = (period, place) => {
    if (period[key] == null) return ""; // A gap, and not a zero.
    const start = periods[place - 1]?.[key] == null ? `M${x(beginsMs(period))} ` : "V";
    return `${start}${y(period[key])}H${x(endsMs(period))}`;
  };
  const label = (text, at, anchor) => h("text", { x: at[0], y: at[1], "text-anchor": anchor }, text);
  const stride = Math.ceil(periods.length / MOST_TIMES);
  const timed = periods.filter((period, place) => place % stride === 0 && x(beginsMs(period)) < RIGHT - 30);
  // The first period may be a few minutes long.
  const apart = timed.filter((period, place) => !place || x(beginsMs(period)) > LEFT + 65);
  const words = `${told(worst[key])} at ${when(worst.begins)}`;
  const against = `, ${isBeyond ? "BEYOND its " : ""}limit ${told(limit)}`;
  return h(
    "figure.chart",
    { key: title, class: isBeyond && "beyond" },
    h("figcaption", null, `${title} `, h("b", null, words), against),
    h(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${title} by period: ${words}${against}` },
      h("path.axis", {
        d: `M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}${apart.map((p) => `M${x(beginsMs(p))} ${BOTTOM}v4`).join("")}`,
      }),
      [...new Set([low, high])].map((value) => label(told(value), [LEFT - 6, y(value) + 4], "end")),
      apart.map((period) => label(when(period.begins), [x(beginsMs(period)), HEIGHT - 2], "middle")),
      h("path.limit", { d: `M${LEFT} ${y(limit)}H${RIGHT}` }),
      h("path.main", { d: periods.map(piece).join("") }),
    ),
  );
}

function figures(periods, when) {
  const row = (period) => {
    const told = (key, digits) => period[key]?.toFixed(digits) ?? "not known";
    const margin = (key, digits) => (period[key] < 0 ? h("b.beyond", null, told(key, digits)) : told(key, digits));
    return h(
      "tr",
      null,
      h("th", { scope: "row" }, when(period.begins)),
      cells(
        number(period.outage_kw - period.restored_kw),
        told("max_loading_pct", 1),
        margin("loading_margin_pct", 1),
        told("min_voltage_pu", 3),
        told("max_voltage_pu", 3),
        margin("voltage_margin_pu", 3),
      ),
    );
  };
  const headings = ["From", "Dark kW", "Load %", "Margin", "Min pu", "Max pu", "Margin"];
  return table(headings, periods.map(row), { class: "figures" });
}
