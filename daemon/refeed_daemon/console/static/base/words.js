// Figures and names as a person reads them.

const UNSEEN = /[\p{Cc}\p{Bidi_Control}]/gu;

export const MARKS = { tag: "Safety tag", hot_line: "Hot-line tag", permit: "Work permit", earth: "Earth" };

/** Spells out the characters that could hide or reorder the words around them. */
export function plain(text) {
  return text.replace(UNSEEN, (character) => `\\u${character.codePointAt(0).toString(16).padStart(4, "0")}`);
}

/** Adding 0 turns −0 into 0. */
export function number(value) {
  return (Math.round(value) + 0).toLocaleString("en-US");
}

export function count(value, unit) {
  return `${number(value)} ${unit}${value === 1 ? "" : "s"}`;
}

/** Customers where they are counted, and else load. */
export function amount(customers, kw) {
  return customers == null ? `${number(kw)} kW` : count(customers, "customer");
}

export function setPoint({ p_kw, q_kvar }) {
  return `${number(p_kw)} kW, ${number(q_kvar)} kvar`;
}

export function isSwitch(id) {
  return id.startsWith("switch:");
}

export function isLoad(id) {
  return id.startsWith("load:");
}

/** An elastic load is set, and keeps its supply. */
export function movesLoadBreaker(step) {
  return isLoad(step.device) && step.action !== "set";
}

export function duration(seconds) {
  if (seconds < 60) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Number((seconds / 60).toFixed(1))} min` : `${Number((seconds / 3600).toFixed(1))} h`;
}

export function stopwatch(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const two = (part) => String(part).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`}:${two(whole % 60)}`;
}

export function timeOfDay(when) {
  return new Date(when).toLocaleTimeString("en-GB");
}

/** To the minute. It has the day unless that is today, and the zone in an hour that the clocks repeat. */
export function hourOf(when, nowMs) {
  const at = new Date(when);
  const isToday = at.toDateString() === new Date(nowMs).toDateString();
  const isRepeated = [-3.6e6, 3.6e6].some((ms) => new Date(+at + ms).getHours() === at.getHours());
  const [weekday, timeZoneName] = [isToday ? undefined : "short", isRepeated ? "short" : undefined];
  return at.toLocaleString("en-GB", { weekday, hour: "2-digit", minute: "2-digit", timeZoneName });
}

export function dateAndTime(when) {
  return `${new Date(when).toLocaleDateString("sv-SE")} ${timeOfDay(when)}`;
}

export function timeZone() {
  return Intl.DateTimeFormat().resolvedOptions().timeZone;
}

export function abridged(names, most = 4) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

/** `view` is any answer of the API that has `names`. */
export function nameOf(view, id) {
  return view.names[id] ?? id;
}

export function listed(view, ids, most) {
  return abridged(
    ids.map((id) => nameOf(view, id)),
    most,
  );
}

export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
