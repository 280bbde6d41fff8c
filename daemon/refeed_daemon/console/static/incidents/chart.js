// Small step charts of who has supply over time.

import { h } from "../base/dom.js";
import { amount, duration, number, timeOfDay } from "../base/words.js";
import { stepsNow, takesS } from "./steps.js";

const [WIDTH, HEIGHT, LEFT, TOP, RIGHT, BOTTOM] = [420, 104, 60, 18, 410, 84];

export function restorationChart(plans, shown, thresholdInS) {
  const valueOf = (each) => each.restored_customers ?? each.restored_kw;
  const pointsOf = (plan) => [
    [0, 0],
    ...stepsNow(plan)
      .filter((step) => step.action !== "set")
      .map((step) => [step.done_at_s, valueOf(step)]),
  ];
  const endS = Math.max(...plans.map(takesS));
  return chart({
    title: `${shown.outage_customers == null ? "kW" : "Customers"} restored${plans.length > 1 ? " (dotted: the other plans)" : ""}`,
    summary: `${amount(shown.restored_customers, shown.restored_kw)} restored after ${duration(takesS(shown))}`,
    lines: [...plans.filter((plan) => plan !== shown), shown].map(pointsOf),
    most: shown.outage_customers ?? shown.outage_kw,
    endS,
    ends: ["approval", duration(endS)],
    thresholdS: thresholdInS,
  });
}

export function courseChart(cost, thresholdS) {
  const most = cost.customers ?? cost.kw;
  const beganMs = Date.parse(cost.began_at);
  const points = cost.course.map((each) => [
    (Date.parse(each.at) - beganMs) / 1000,
    most - (each.customers ?? each.kw),
  ]);
  return chart({
    title: `${cost.customers == null ? "kW" : "Customers"} with supply`,
    summary: `${number(points.at(-1)[1])} of ${number(most)} after ${duration(points.at(-1)[0])}`,
    lines: [points],
    most,
    endS: points.at(-1)[0],
    ends: [timeOfDay(cost.began_at), timeOfDay(cost.course.at(-1).at)],
    thresholdS,
  });
}

/** The last of the lines is the main one. */
function chart({ title, summary, lines, most, endS, ends, thresholdS }) {
  const x = (seconds) => LEFT + ((RIGHT - LEFT) * seconds) / (endS * 1.12 || 1);
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * value) / (most || 1);
  const path = ([first, ...rest]) =>
    `M${x(first[0])} ${y(first[1])}${rest.map(([s, v]) => `H${x(s)}V${y(v)}`).join("")}H${RIGHT}`;
  const label = (text, at, anchor) => h("text", { x: at[0], y: at[1], "text-anchor": anchor }, text);
  return h(
    "figure.chart",
    null,
    h("figcaption", null, title),
    h(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": summary },
      h("path.axis", { d: `M${LEFT} ${TOP}H${RIGHT}M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}M${x(endS)} ${BOTTOM}v4` }),
      label(number(most), [LEFT - 6, TOP + 4], "end"),
      label("0", [LEFT - 6, BOTTOM + 4], "end"),
      label(ends[0], [LEFT, HEIGHT - 4], "start"),
      label(ends[1], [x(endS), HEIGHT - 4], "middle"),
      thresholdS > 0 &&
        x(thresholdS) < RIGHT && [
          h("path.threshold", { d: `M${x(thresholdS)} ${TOP - 4}V${BOTTOM}` }),
          label("threshold", [Math.min(x(thresholdS), RIGHT - 24), TOP - 7], "middle"),
        ],
      lines.map((points, place) => h(place === lines.length - 1 ? "path.main" : "path.other", { d: path(points) })),
    ),
  );
}
