// Which part of the drawing is on the screen, and the gestures and keys that move it.

const PADDING = 34;
const CLICK_SLOP = 4;
const KEY_PANS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
const KEY_ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/** A point of the drawing is on the screen at `x * scale + left`, `y * scale + top`. */
export class Camera {
  scale = 1;
  left = 0;
  top = 0;
  /** The scale at which the whole drawing fits. */
  fitScale = 1;
  #host;
  #onMove;

  constructor(host, onMove) {
    this.#host = host;
    this.#onMove = onMove;
  }

  /** Centre the box `[left, top, right, bottom]`, as large as fits but at most at scale `closest`. */
  frame([left, top, right, bottom], closest = Infinity) {
    const { clientWidth: width, clientHeight: height } = this.#host;
    const room = (pixels, extent) => Math.max(pixels - 2 * PADDING, 40) / Math.max(extent, 1e-3);
    this.scale = Math.min(room(width, right - left), room(height, bottom - top), closest);
    this.left = (width - this.scale * (left + right)) / 2;
    this.top = (height - this.scale * (top + bottom)) / 2;
    this.#onMove();
  }

  fit(box) {
    this.frame(box);
    this.fitScale = this.scale;
  }

  sees([left, top, right, bottom]) {
    const inside = (low, high, offset, pixels) => low * this.scale + offset > 8 && high * this.scale + offset < pixels - 8;
    return inside(left, right, this.left, this.#host.clientWidth) && inside(top, bottom, this.top, this.#host.clientHeight);
  }

  pan(right, down) {
    this.left += right;
    this.top += down;
    this.#onMove();
  }

  /** Zoom about a point of the screen, by default its centre. */
  zoom(factor, x = this.#host.clientWidth / 2, y = this.#host.clientHeight / 2) {
    const scale = Math.min(Math.max(this.scale * factor, this.fitScale / 2), this.fitScale * 5000);
    this.left = x - ((x - this.left) * scale) / this.scale;
    this.top = y - ((y - this.top) * scale) / this.scale;
    this.scale = scale;
    this.#onMove();
  }
}

/** Let drags, pinches, the wheel and keys on `host` move the camera; report clicks and hovers. */
export function steer(host, camera, { onClick, onHover, onKey }) {
  const fingers = new Map();
  let travelled = 0;
  const at = (event) => {
    const { left, top } = host.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const apart = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);

  host.onpointerdown = (event) => {
    if (event.button) return;
    host.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, at(event));
    travelled = 0;
  };
  host.onpointermove = (event) => {
    const [before, now] = [fingers.get(event.pointerId), at(event)];
    if (!before) return onHover(now);
    const other = [...fingers.values()].find((point) => point !== before);
    fingers.set(event.pointerId, now);
    travelled += apart(before, now);
    if (other) camera.zoom(apart(now, other) / (apart(before, other) || 1), ...other);
    else camera.pan(now[0] - before[0], now[1] - before[1]);
  };
  host.onpointerup = (event) => {
    if (fingers.delete(event.pointerId) && travelled <= CLICK_SLOP) onClick(at(event));
  };
  host.onpointercancel = (event) => fingers.delete(event.pointerId);
  host.onpointerleave = () => onHover(null);
  const wheel = (event) => {
    event.preventDefault();
    camera.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), ...at(event));
  };
  host.addEventListener("wheel", wheel, { passive: false });
  host.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_PANS) camera.pan(...KEY_PANS[event.key]);
    else if (event.key in KEY_ZOOMS) camera.zoom(KEY_ZOOMS[event.key]);
    else if (!onKey(event.key)) return;
    event.preventDefault();
  };
}
