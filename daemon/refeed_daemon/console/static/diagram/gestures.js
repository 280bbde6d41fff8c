// Mouse, touch and keyboard, turned into `pan(dx, dy)`, `zoom(factor, x, y)`, `fit()` and `pick(target)`.
const DRAG_PX = 5;
const KEY_PX = 80;
const KEY_ZOOM = 1.3;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export function listen(surface, actions) {
  const pointers = new Map();
  let dragged = false;

  function placeOf(event) {
    const { left, top } = surface.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    if (event.isPrimary) pointers.clear();
    dragged = pointers.size > 0;
    pointers.set(event.pointerId, placeOf(event));
  });

  surface.addEventListener("pointermove", (event) => {
    const from = pointers.get(event.pointerId);
    if (!from) return;
    if (!event.buttons) return release(event);
    const to = placeOf(event);
    if (!dragged && apart(from, to) < DRAG_PX) return;
    dragged = true;
    // Captured only now, as a captured click would not say what it was on.
    surface.setPointerCapture(event.pointerId);
    surface.classList.add("is-dragged");
    pointers.set(event.pointerId, to);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) actions.zoom(apart(to, other) / Math.max(apart(from, other), 1), ...halfway(from, other));
    actions.pan((to[0] - from[0]) / pointers.size, (to[1] - from[1]) / pointers.size);
  });

  function release(event) {
    pointers.delete(event.pointerId);
    if (pointers.size) return;
    surface.classList.remove("is-dragged");
    setTimeout(() => (dragged &&= pointers.size > 0)); // After the click that ends a drag.
  }
  surface.addEventListener("pointerup", release);
  surface.addEventListener("pointercancel", release);
  surface.addEventListener("click", (event) => dragged || actions.pick(event.target));

  surface.addEventListener(
    "wheel",
    (event) => {
      if (!actions.takesWheel(event)) return;
      event.preventDefault();
      // A touchpad's pinch comes as small turns of the wheel with Ctrl held.
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 5 : 1);
      actions.zoom(Math.exp(-Math.max(-200, Math.min(pixels, 200)) / 500), ...placeOf(event));
    },
    { passive: false },
  );

  surface.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) actions.pan(...ARROWS[event.key].map((sign) => sign * KEY_PX));
    else if (event.key === "+" || event.key === "=") actions.zoom(KEY_ZOOM);
    else if (event.key === "-") actions.zoom(1 / KEY_ZOOM);
    else if (event.key === "0") actions.fit();
    else return;
    event.preventDefault();
  });
}

function apart(a, b) {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}

function halfway(a, b) {
  return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
}
