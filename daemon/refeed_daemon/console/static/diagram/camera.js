// Which part of the sheet is on the screen. A box is [left, top, right, bottom].
const CLOSEST = 3;
const CLOSEST_FRAME = 1.3;
const CALLOUT_ROOM = [70, 80]; // Pixels beside and above what is framed.
const KEPT_IN_SIGHT = 80;

export class Camera {
  x = 0;
  y = 0;
  scale = 1;
  width = 0;
  height = 0;
  bounds = [0, 0, 1, 1];
  #framed = null; // Until the operator moves, a new size frames the same again.

  resize(width, height) {
    const [dx, dy] = [(width - this.width) / 2, (height - this.height) / 2];
    Object.assign(this, { width, height });
    if (this.#framed) this.frame(this.#framed);
    else this.pan(dx, dy);
  }

  frame(box) {
    this.#framed = box;
    if (!this.width) return;
    const whole = this.#scaleFor(this.bounds, 20, 12);
    const close = box === this.bounds ? whole : this.#scaleFor(box, ...CALLOUT_ROOM);
    // Where all of it is nearly as large, showing all of it costs nothing.
    this.scale = close < whole * (whole < 0.8 ? 1.05 : 1.25) ? Math.min(whole, close) : close;
    this.x = this.#centred(box, 0, this.width);
    this.y = this.#centred(box, 1, this.height);
  }

  pan(dx, dy) {
    this.#framed = null;
    const [left, top, right, bottom] = this.bounds.map((edge) => edge * this.scale);
    this.x = within(this.x + dx, KEPT_IN_SIGHT - right, this.width - KEPT_IN_SIGHT - left);
    this.y = within(this.y + dy, KEPT_IN_SIGHT - bottom, this.height - KEPT_IN_SIGHT - top);
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    if (!(factor > 0)) return;
    const scale = within(this.scale * factor, 0.7 * this.#scaleFor(this.bounds, 20, 12), CLOSEST);
    const change = scale / this.scale - 1;
    this.scale = scale;
    this.pan((this.x - x) * change, (this.y - y) * change);
  }

  onScreen([x, y]) {
    return [x * this.scale + this.x, y * this.scale + this.y];
  }

  sees([x, y], margin = 0) {
    return x >= -margin && y >= -margin && x <= this.width + margin && y <= this.height + margin;
  }

  // Pixels for one unit of a symbol. Those that matter shrink less, but only as far as they have room.
  get sizes() {
    const plain = Math.min(this.scale, 1.5);
    const notable = Math.max(plain, within(this.scale * 2.2, 0.55, 1));
    const quiet = Math.max(plain * 0.8, Math.min(this.scale * 1.1, 0.45));
    return { plain, quiet, notable, station: Math.max(plain, Math.min(this.scale * 1.5, 0.8)) };
  }

  #scaleFor([left, top, right, bottom], sides, ends) {
    const room = (size, margin) => Math.max(size - 2 * margin, size / 2, 1);
    return Math.min(room(this.width, sides) / (right - left), room(this.height, ends) / (bottom - top), CLOSEST_FRAME);
  }

  // Centres the box, but shows more of the network rather than empty ground beyond its edge.
  #centred(box, axis, size) {
    const [first, last] = [box[axis] * this.scale, box[axis + 2] * this.scale];
    const room = box === this.bounds ? 0 : CALLOUT_ROOM[axis];
    const low = Math.min(this.bounds[axis] * this.scale - 12, first - room);
    const high = Math.max(this.bounds[axis + 2] * this.scale + 12, last + room);
    return high - low <= size ? (size - low - high) / 2 : within((size - first - last) / 2, size - high, -low);
  }
}

function within(value, least, most) {
  return Math.min(Math.max(value, least), most);
}
