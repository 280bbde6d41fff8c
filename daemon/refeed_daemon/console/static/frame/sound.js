// The horn. It sounds while anything is unacknowledged, or the connection is lost.

import { h } from "../base/dom.js";
import { state, update } from "../base/store.js";

const EVERY_MS = 4000;
const TONES_HZ = { 1: [988, 740, 988, 740], 2: [784, 784], 3: [523] };
const TONE_S = 0.18;

const audio = new AudioContext();
let soundedMs = -Infinity;
let heardOf = new Set();

audio.onstatechange = () => update();
// Browsers stay silent until the page has been touched.
for (const touch of ["pointerup", "keydown"]) addEventListener(touch, () => audio.resume(), { capture: true });

export function soundButton() {
  const isOn = audio.state === "running";
  const label = isOn ? "Test sound" : "Sound is off: click";
  return h("button.sound", { class: isOn ? "quiet" : "attention", onclick: () => sound(2) }, label);
}

export function soundIfCalled() {
  const calls = state.annunciator.filter((call) => !call.acknowledged_by);
  const isNew = calls.some((call) => !heardOf.has(call.id));
  const isBlind = state.heardMs && (state.contact === "lost" || !state.me);
  heardOf = new Set(calls.map((call) => call.id));
  // Nothing can be acknowledged without a connection, so that horn is the gentlest, and slow.
  const everyMs = isBlind ? EVERY_MS * 4 : EVERY_MS;
  if ((calls.length || isBlind) && (isNew || performance.now() - soundedMs >= everyMs)) {
    sound(isBlind ? 3 : Math.min(...calls.map((call) => call.priority)));
  }
}

function sound(priority) {
  if (audio.state !== "running") return;
  soundedMs = performance.now();
  TONES_HZ[priority].forEach((frequency, place) => {
    const start = audio.currentTime + place * TONE_S * 1.4;
    const tone = new OscillatorNode(audio, { type: "triangle", frequency });
    const volume = new GainNode(audio, { gain: 0.4 });
    volume.gain.setTargetAtTime(0, start + TONE_S * 0.8, 0.01);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + TONE_S);
  });
}
