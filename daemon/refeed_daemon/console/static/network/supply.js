// What the stream says of one element: true, false, or null where it is not known.

import { state } from "../base/store.js";

export function hasSupply(place) {
  return state.field.unsure.includes(place) ? null : !state.field.dark.includes(place);
}

/** Of a conductor, a load or a generator, which is at `place`. */
export function isFed(id, place) {
  const { loads_off, loads_unknown } = state.field;
  if (loads_off.includes(id)) return false;
  return hasSupply(place) && (loads_unknown.includes(id) ? null : true);
}

export function isClosed(id) {
  const { stale, moving, unknown, open } = state.field;
  return [stale, moving, unknown].some((ids) => ids.includes(id)) ? null : !open.includes(id);
}
