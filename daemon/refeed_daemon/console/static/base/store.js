// All that the screen is drawn from.

const RETRY_MS = 3000;
const loaded = new Map();
const listeners = [];
let isDue = false;

export const state = {
  me: undefined, // null once it is known that nobody is signed in.
  site: null,
  contact: "connecting", // Or "live", "lost" or "crowded".
  heardMs: 0, // On the daemon's clock.
  edition: null,
  field: null,
  incidents: [],
  islands: [],
  annunciator: [],
  marks: [],
  modes: null,
  troubles: [],
  page: "live",
  incidentId: null,
  studyRound: 0,
  planId: null,
  previewStep: null,
  selected: null,
  revealed: null, // The element that the diagram has yet to move to.
  timelineOf: null,
  question: null,
  notice: null,
  sheet: null,
};

export function onChange(listener) {
  listeners.push(listener);
}

export function update(changes) {
  Object.assign(state, changes);
  if (isDue) return;
  isDue = true;
  // Not an animation frame: a hidden tab gets none, and must still sound its alarm.
  queueMicrotask(() => {
    isDue = false;
    for (const listener of listeners) listener();
  });
}

export function mayAct() {
  return state.contact === "live" && state.me?.role !== "viewer" && state.page !== "study";
}

/** `{value, error, loadedMs}` of a request that is made once for each `subject`, and again whenever `version` changes. */
export function resource(name, subject, load, version = 0) {
  let entry = loaded.get(name);
  if (entry?.subject !== subject) loaded.set(name, (entry = { subject, retryMs: 0 }));
  const isWanted = entry.error ? performance.now() >= entry.retryMs : entry.version !== version;
  if (isWanted && !entry.isBusy && state.contact === "live") {
    Object.assign(entry, { version, isBusy: true });
    load()
      .then(
        (value) => ({ value, error: null, loadedMs: state.heardMs }),
        // A refusal would only be repeated.
        (error) => ({ error, retryMs: error.status === 422 ? Infinity : performance.now() + RETRY_MS }),
      )
      .then((outcome) => {
        Object.assign(entry, outcome, { isBusy: false });
        update();
      });
  }
  return entry;
}
