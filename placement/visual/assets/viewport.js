// Pan and zoom, by pointer, wheel and keyboard.

const MAX_ZOOM = 400;
const ZOOM_STEP = 1.6;
const DRAG_THRESHOLD_PX = 4;
const MAP_MARGIN_PX = { x: 56, y: 34 };
const PAN_KEYS = new Map([
  ["ArrowLeft", [60, 0]], ["ArrowRight", [-60, 0]], ["ArrowUp", [0, 60]], ["ArrowDown", [0, -60]],
]);

class Viewport {
  zoom = 1;
  width = 0;
  height = 0;
  wasDragged = false;
  #bounds = { left: 0, right: 1, top: 0, bottom: 1 };
  #centre = null; // In map units. Null until the user moves the view.

  /** `selection` returns the selected place, if there is one. */
  constructor(element, onChange, selection) {
    [this.onChange, this.selection] = [onChange, selection];
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      onChange();
    }).observe(element);
    element.addEventListener("wheel", (event) => this.#onWheel(event, element), { passive: false });
    element.addEventListener("pointerdown", (event) => this.#onPress(event));
    element.addEventListener("keydown", (event) => this.#onKey(event));
  }

  enclose(points) {
    if (!points.length) return;
    const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
    this.#bounds = { left: Math.min(...xs), right: Math.max(...xs), top: Math.min(...ys), bottom: Math.max(...ys) };
  }

  get #middle() {
    const { left, right, top, bottom } = this.#bounds;
    return this.#centre ?? { x: (left + right) / 2, y: (top + bottom) / 2 };
  }

  /** Pixels to a map unit. */
  get scale() {
    const { left, right, top, bottom } = this.#bounds;
    const fitting = (room, extent) => Math.max(room, 50) / Math.max(extent, 0.01);
    const across = fitting(this.width - 2 * MAP_MARGIN_PX.x, right - left);
    return this.zoom * Math.min(across, fitting(this.height - 2 * MAP_MARGIN_PX.y, bottom - top));
  }

  toPixels({ x, y }) {
    const [middle, scale] = [this.#middle, this.scale];
    return { x: this.width / 2 + (x - middle.x) * scale, y: this.height / 2 + (y - middle.y) * scale };
  }

  centreOn({ x, y }) {
    const { left, right, top, bottom } = this.#bounds;
    this.#centre = { x: clamp(x, left, right), y: clamp(y, top, bottom) };
    this.onChange();
  }

  reveal(point) {
    const { x, y } = this.toPixels(point);
    if (x < 0 || x > this.width || y < 0 || y > this.height) this.centreOn(point);
  }

  fit() {
    [this.zoom, this.#centre] = [1, null];
    this.onChange();
  }

  /** The point at (dx, dy) pixels from the centre stays where it is. */
  zoomBy(factor, dx = 0, dy = 0) {
    const [middle, before] = [this.#middle, this.scale];
    this.zoom = clamp(this.zoom * factor, 1, MAX_ZOOM);
    const shift = 1 / before - 1 / this.scale;
    if (this.zoom === 1) this.fit();
    else this.centreOn({ x: middle.x + dx * shift, y: middle.y + dy * shift });
  }

  /** The selection stays where it is, or is brought back into view. */
  zoomOnSelection(factor) {
    const place = this.selection();
    if (place) this.reveal(place);
    const { x, y } = this.toPixels(place ?? this.#middle);
    this.zoomBy(factor, x - this.width / 2, y - this.height / 2);
  }

  #panBy(dx, dy) {
    this.centreOn({ x: this.#middle.x - dx / this.scale, y: this.#middle.y - dy / this.scale });
  }

  #onWheel(event, element) {
    if (this.zoom === 1 && event.deltaY >= 0) return; // With nothing to zoom out of, the page scrolls.
    event.preventDefault();
    const { left, top } = element.getBoundingClientRect();
    const notches = clamp(event.deltaMode ? event.deltaY / 3 : event.deltaY / 100, -2, 2);
    this.zoomBy(1.3 ** -notches, event.clientX - left - this.width / 2, event.clientY - top - this.height / 2);
  }

  #onPress(press) {
    if (press.button !== 0 || !press.isPrimary) return;
    this.wasDragged = false;
    let last = press;
    const drag = new AbortController();
    const onMove = (move) => {
      if (!move.isPrimary) return;
      const [dx, dy] = [move.clientX - last.clientX, move.clientY - last.clientY];
      this.wasDragged ||= Math.hypot(dx, dy) > DRAG_THRESHOLD_PX;
      if (!this.wasDragged) return;
      last = move;
      this.#panBy(dx, dy);
    };
    addEventListener("pointermove", onMove, { signal: drag.signal });
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => drag.abort(), { signal: drag.signal });
  }

  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (PAN_KEYS.has(event.key)) this.#panBy(...PAN_KEYS.get(event.key));
    else if (event.key === "+" || event.key === "=") this.zoomOnSelection(ZOOM_STEP);
    else if (event.key === "-") this.zoomOnSelection(1 / ZOOM_STEP);
    else if (event.key === "0") this.fit();
    else return;
    event.preventDefault();
  }
}
