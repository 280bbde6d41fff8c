// The live one-line diagram. docs/diagram.md describes its use.
import { Camera } from "./camera.js";
import { listen } from "./gestures.js";
import { DETAIL_SCALE, Labels } from "./labels.js";
import { boxOf } from "./room.js";
import { Scene } from "./scene.js";
import { svg } from "./svg.js";

export { legend } from "./legend.js";

const SETTLE_MS = 120;
const MOST_GROWTH = 2;
const HELP = "One-line diagram. Arrow keys pan, plus and minus zoom, and 0 shows all of it.";

export class Diagram {
  #camera = new Camera();
  #labels = new Labels();
  #scene = new Scene({ elements: [] });
  #sheet = svg("g", { class: "sheet" });
  #tip = svg("title");
  #drawing = null;
  #picture = {};
  #labelled = null; // The camera for which the labels were placed.
  #container;
  #surface;
  #frame;
  #settling;

  // `takesWheel(event)` lets a page that scrolls keep the wheel for itself.
  constructor(container, { onPick = () => {}, takesWheel = () => true } = {}) {
    const attributes = { class: "diagram", tabindex: 0, role: "application", "aria-label": HELP };
    this.#container = container;
    this.#surface = container.appendChild(svg("svg", attributes, this.#sheet, this.#labels.node));
    this.#labels.node.setAttribute("aria-hidden", "true");
    listen(this.#surface, {
      pan: (dx, dy) => this.#moved(() => this.#camera.pan(dx, dy)),
      zoom: (...how) => this.#moved(() => this.#camera.zoom(...how)),
      fit: () => this.fit(),
      pick: (target) => onPick(idOf(target)),
      takesWheel,
    });
    this.#surface.addEventListener("pointerover", ({ target }) => this.#pointAt(this.#scene.parts.get(idOf(target))));
    new ResizeObserver(() => this.#show()).observe(this.#surface);
  }

  /** Shows a drawing whole. One that is laid out as the last keeps the view. The picture stays. */
  load(drawing) {
    const layout = (some) => `${some?.view} ${some?.bounds} ${some?.elements.map(({ id }) => id)}`;
    const same = layout(drawing) === layout(this.#drawing);
    this.#drawing = drawing;
    this.#scene = new Scene(drawing);
    this.#scene.paint(this.#picture);
    this.#sheet.replaceChildren(this.#scene.node);
    this.#camera.bounds = drawing.bounds;
    if (same) this.#show();
    else this.fit();
  }

  has(id) {
    return Boolean(this.#scene.partFor(id));
  }

  paint(picture) {
    this.#picture = picture;
    this.#scene.paint(picture);
    this.#show();
  }

  /** Frames these elements. If none of them is drawn, the view stays. */
  focus(ids) {
    const parts = [...ids].flat().map((id) => this.#scene.partFor(id)).filter(Boolean);
    if (parts.length) this.#camera.frame(boxOf(parts.flatMap((part) => [part.at, ...part.wires.flat()])));
    this.#show();
  }

  fit() {
    this.#camera.frame(this.#camera.bounds);
    this.#show();
  }

  zoom(factor) {
    this.#camera.zoom(factor);
    this.#show();
  }

  #pointAt(part) {
    if (!part) return this.#tip.remove();
    const shed = part.shed.map((id) => `\n${part.holds[id]}: no supply, as its breaker is open`);
    this.#tip.textContent = `${part.name} (${part.kind})${shed.join("")}`;
    part.node.append(this.#tip);
  }

  // While the sheet moves its labels and symbols move and grow with it. They find new places and sizes when it rests.
  #moved(move) {
    move();
    cancelAnimationFrame(this.#frame);
    clearTimeout(this.#settling);
    this.#frame = requestAnimationFrame(() => {
      const { x, y, scale } = this.#camera;
      const growth = scale / this.#labelled?.scale;
      if (!(growth < MOST_GROWTH && growth > 1 / MOST_GROWTH)) return this.#show();
      const [dx, dy] = [x - this.#labelled.x * growth, y - this.#labelled.y * growth];
      this.#sheet.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
      this.#labels.node.setAttribute("transform", `translate(${dx} ${dy}) scale(${growth})`);
      this.#settling = setTimeout(() => this.#show(), SETTLE_MS);
    });
  }

  #aim() {
    const { x, y, scale, sizes } = this.#camera;
    this.#sheet.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
    if (scale === this.#labelled?.scale) return;
    for (const [name, size] of Object.entries(sizes)) this.#sheet.style.setProperty(`--${name}`, size / scale);
    this.#sheet.style.setProperty("--pixel", 1 / scale);
    this.#sheet.classList.toggle("is-far", scale < DETAIL_SCALE);
  }

  #show() {
    const camera = this.#camera;
    const own = this.#surface.getBoundingClientRect();
    if (!this.#drawing || !own.width || !own.height) return;
    if (own.width !== camera.width || own.height !== camera.height) camera.resize(own.width, own.height);
    const covered = [...this.#container.children]
      .map((child) => child.getBoundingClientRect())
      .filter((box) => box.width && box.width * box.height < (own.width * own.height) / 3)
      .map((box) => [box.left - own.left, box.top - own.top, box.right - own.left, box.bottom - own.top]);
    this.#aim();
    this.#labels.node.removeAttribute("transform");
    this.#labels.place(this.#scene, this.#drawing.titles, this.#picture, camera, covered);
    this.#labelled = { x: camera.x, y: camera.y, scale: camera.scale };
  }
}

function idOf(target) {
  const node = target.closest("[data-id], [data-for]");
  return node?.dataset.id ?? node?.dataset.for ?? null;
}
