// Finds free room on the screen for a label. A box is [left, top, right, bottom], in pixels.
const SQUARE = 2;
const EDGE = 3;
const MOST_CLEAR_TANGLE = 3; // Less than one wire or symbol in the way.
const LEADERS = [10, 18, 28, 40, 54, 70, 90, 125, 170, 230, 310, 420, 560];
// Each way from an anchor. Straight above or below it, a label may also slide to either side.
const WAYS = [
  ...Array.from({ length: 16 }, (_, n) => [[Math.cos((n * Math.PI) / 8), -Math.sin((n * Math.PI) / 8)], 0]),
  ...[-1, 1].flatMap((side) => [-1, -0.5, 0.5, 1].map((slide) => [[0, side], slide])),
];

// Squares of the screen that are marked, and how many of them lie in a box.
class Raster {
  #sums = null;

  constructor(width, height) {
    this.columns = Math.ceil(width / SQUARE) + 1;
    this.rows = Math.ceil(height / SQUARE) + 1;
    this.marks = new Uint8Array(this.columns * this.rows);
  }

  mark(box, weight = 1) {
    const [left, top, right, bottom] = this.#squares(box);
    for (let row = top; row < bottom; row++) {
      for (let at = row * this.columns + left; at < row * this.columns + right; at++) {
        this.marks[at] = Math.max(this.marks[at], weight);
      }
    }
  }

  at([x, y]) {
    return this.marks[square(y, this.rows - 1) * this.columns + square(x, this.columns - 1)];
  }

  count(box) {
    const sums = (this.#sums ??= this.#summed());
    const [left, top, right, bottom] = this.#squares(box);
    const [above, below] = [top * (this.columns + 1), bottom * (this.columns + 1)];
    return sums[below + right] - sums[below + left] - sums[above + right] + sums[above + left];
  }

  #summed() {
    const { rows, columns, marks } = this;
    const stride = columns + 1;
    const sums = new Int32Array(stride * (rows + 1));
    for (let row = 0; row < rows; row++) {
      for (let column = 0, run = 0; column < columns; column++) {
        run += marks[row * columns + column];
        sums[(row + 1) * stride + column + 1] = sums[row * stride + column + 1] + run;
      }
    }
    return sums;
  }

  #squares([left, top, right, bottom]) {
    const { columns, rows } = this;
    return [square(left, columns), square(top, rows), square(right + SQUARE, columns), square(bottom + SQUARE, rows)];
  }
}

function square(pixel, most) {
  return Math.max(0, Math.min(Math.floor(pixel / SQUARE), most));
}

// Mark all symbols and wires before asking for any place.
export class Room {
  taken = [];
  #leaders = [];

  constructor(width, height) {
    Object.assign(this, { width, height, symbols: new Raster(width, height), wires: new Raster(width, height) });
  }

  // The same symbols and wires, with labels of its own.
  copy() {
    const copy = Object.assign(new Room(0, 0), this, { taken: [...this.taken] });
    copy.#leaders = [...this.#leaders];
    return copy;
  }

  markWire(a, b, half) {
    const [enters, leaves] = clipped(a, b, [0, 0, this.width, this.height]);
    const level = Math.abs(a[0] - b[0]) < 1 || Math.abs(a[1] - b[1]) < 1;
    const stride = level ? 1 : SQUARE / Math.hypot(a[0] - b[0], a[1] - b[1]);
    for (let share = enters; share < leaves; share += stride) {
      const ends = [between(a, b, share), between(a, b, Math.min(share + stride, leaves))];
      this.wires.mark(grown(boxOf(ends), half));
    }
  }

  // Close by and clear of everything, or nowhere. It must be nearer to its anchor than to any of the `rivals`.
  beside(anchor, size, ways, gaps, rivals = []) {
    for (const gap of gaps) {
      for (const way of ways) {
        const box = boxAt(anchor, way, gap, size);
        if (!this.#isFree(box) || this.wires.count(box) || this.#leaders.some((line) => cuts(...line, box))) continue;
        const own = apart(anchor, box);
        if (rivals.some((rival) => apart(rival, box) < own + 2)) continue;
        this.taken.push(box);
        return box;
      }
    }
    return null;
  }

  // The best place at the end of a leader. Only if `pressed` may it hide a symbol; it never hides a label.
  // If `clear`, it and its leader touch nothing at all.
  // `lanes` are the ways out of anchors that have no label yet.
  withLeader(anchor, radius, size, how) {
    const { turn = 0, longest = Infinity, mostCost = Infinity, pressed = false, clear = false, lanes = [] } = how;
    const along = [Math.cos((turn * Math.PI) / 180), Math.sin((turn * Math.PI) / 180)];
    let best = { cost: mostCost };
    for (const length of LEADERS) {
      if (length > longest || length > best.cost) break;
      for (const [way, slide] of WAYS) {
        const box = this.#inSight(boxAt(anchor, way, radius + length, size, slide));
        if (!this.#isFree(box, pressed) || (clear && this.wires.count(box))) continue;
        const end = [0, 1].map((axis) => Math.max(box[axis], Math.min(anchor[axis], box[axis + 2])));
        const reach = Math.hypot(end[0] - anchor[0], end[1] - anchor[1]);
        if (reach < radius + 4) continue;
        const start = between(anchor, end, radius / reach);
        const askew = Math.abs((end[0] - anchor[0]) * along[0] + (end[1] - anchor[1]) * along[1]) / reach;
        const hidden = 2.5 * this.wires.count(grown(box, 1)) + 20 * this.symbols.count(box);
        let cost = reach - radius + 60 * askew ** 2 + hidden + way[1] + 3 * Math.abs(slide);
        if (cost >= best.cost) continue;
        const tangle = this.#tangle(start, end, box);
        if (clear && tangle > MOST_CLEAR_TANGLE) continue;
        cost += tangle + 12 * lanes.filter((lane) => cuts(...lane, grown(box, 4))).length;
        if (cost < best.cost) best = { cost, box, leader: [start, end] };
      }
    }
    if (!best.box) return null;
    this.taken.push(best.box);
    this.#leaders.push(best.leader);
    return best;
  }

  #tangle(start, end, box) {
    let cost = 400 * this.taken.filter((other) => cuts(start, end, grown(other, 3))).length;
    for (const other of this.#leaders) cost += 400 * cuts(...other, grown(box, 3)) + 80 * meet(start, end, ...other);
    const length = Math.hypot(end[0] - start[0], end[1] - start[1]);
    for (let gone = 3 * SQUARE; gone < length; gone += 2 * SQUARE) {
      const spot = between(start, end, gone / length);
      cost += 4 * this.symbols.at(spot) + 4 * this.wires.at(spot);
    }
    return cost;
  }

  #inSight([left, top, right, bottom]) {
    const dx = Math.max(EDGE - left, Math.min(0, this.width - EDGE - right));
    const dy = Math.max(EDGE - top, Math.min(0, this.height - EDGE - bottom));
    return [left + dx, top + dy, right + dx, bottom + dy];
  }

  #isFree(box, pressed = false) {
    if (box[0] < 1 || box[1] < 1 || box[2] > this.width - 1 || box[3] > this.height - 1) return false;
    if (!pressed && this.symbols.count(box)) return false;
    return !this.taken.some((b) => b[0] < box[2] + 4 && box[0] < b[2] + 4 && b[1] < box[3] + 2 && box[1] < b[3] + 2);
  }
}

export function boxOf(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const point of points) {
    for (const axis of [0, 1]) {
      box[axis] = Math.min(box[axis], point[axis]);
      box[axis + 2] = Math.max(box[axis + 2], point[axis]);
    }
  }
  return box;
}

function grown([left, top, right, bottom], by) {
  return [left - by, top - by, right + by, bottom + by];
}

function apart([x, y], [left, top, right, bottom]) {
  return Math.hypot(Math.max(left - x, 0, x - right), Math.max(top - y, 0, y - bottom));
}

function between(a, b, share) {
  return [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];
}

// The box whose nearest side or corner lies so far from the anchor, that way.
function boxAt([x, y], [dx, dy], distance, [width, height], slide = 0) {
  const lean = (part) => Math.max(-1, Math.min(part * 1.5, 1)) - 1;
  const left = x + dx * distance + (lean(dx) * width) / 2 + slide * (width / 2 - 6);
  const top = y + dy * distance + (lean(dy) * height) / 2;
  return [left, top, left + width, top + height];
}

// The shares of the way from a to b at which it enters and leaves the box.
function clipped(a, b, box) {
  let [enters, leaves] = [0, 1];
  for (const axis of [0, 1]) {
    const run = b[axis] - a[axis] || 1e-9;
    const [first, second] = [(box[axis] - a[axis]) / run, (box[axis + 2] - a[axis]) / run];
    [enters, leaves] = [Math.max(enters, Math.min(first, second)), Math.min(leaves, Math.max(first, second))];
  }
  return [enters, leaves];
}

function cuts(a, b, box) {
  const [enters, leaves] = clipped(a, b, box);
  return enters < leaves;
}

function meet(a, b, c, d) {
  const side = (p, q, r) => Math.sign((q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]));
  return side(a, b, c) !== side(a, b, d) && side(c, d, a) !== side(c, d, b);
}
