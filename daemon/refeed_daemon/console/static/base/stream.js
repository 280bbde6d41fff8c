// Follows the daemon's events, and says when they stop coming.

import { get } from "./api.js";
import { state, update } from "./store.js";

const SILENCE_MS = 4000;
const RETRY_MS = 1000;
// A browser has six connections to a host. Were they all streams, a stop could not be sent.
const MOST_STREAMS = 3;

export async function keepFollowing() {
  for (;;) {
    if (state.me && !(await inFreeSlot(follow))) update({ contact: "crowded" });
    await new Promise((resume) => setTimeout(resume, state.me ? RETRY_MS : 50));
  }
}

async function inFreeSlot(work) {
  for (let slot = 0; slot < MOST_STREAMS; slot++) {
    const ran = await navigator.locks.request(`stream ${slot}`, { ifAvailable: true }, async (lock) => {
      if (lock) await work();
      return Boolean(lock);
    });
    if (ran) return true;
  }
  return false;
}

async function follow() {
  await new Promise((done) => {
    const source = new EventSource("/api/v1/events");
    let watchdog;
    const end = () => {
      clearTimeout(watchdog);
      removeEventListener("offline", end);
      source.close();
      done();
    };
    const wait = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(end, SILENCE_MS);
    };
    source.onmessage = ({ data }) => {
      if (!state.me) return end();
      wait();
      const { now, ...topics } = JSON.parse(data);
      // With another network file, the same ids may be other cables.
      if (state.edition && topics.edition && topics.edition !== state.edition) {
        location.reload();
        return end();
      }
      update({ ...topics, heardMs: Date.parse(now), contact: "live" });
    };
    source.onerror = end;
    addEventListener("offline", end);
    wait();
  });
  update({ contact: "lost" });
  // A stream cannot tell why it was refused. This finds a session that has ended.
  get("session").catch(() => {});
}
