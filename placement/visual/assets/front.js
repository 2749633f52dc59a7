// The Pareto front, as a group of radio buttons that are drawn as points.

const STAR = "M0-9L2.6-3.4 8.6-2.8 4.2 1.4 5.3 7.3 0 4.4-5.3 7.3-4.2 1.4-8.6-2.8-2.6-3.4Z";
const COVERED_UNITS = 6;
const MAX_NUMBERED_POINTS = 200;
const FRONT_KEYS = new Map([
  ["ArrowRight", 1], ["ArrowDown", 1], ["ArrowLeft", -1], ["ArrowUp", -1], ["Home", -Infinity], ["End", Infinity],
]);

class FrontChart {
  #places = [];
  #points = [];
  #selected = 0;
  #lastNearest = -1;

  constructor(chart, onChoice) {
    this.chart = chart;
    const choose = (at) => {
      onChoice(at);
      this.#points[at].focus({ preventScroll: true });
    };
    chart.addEventListener("click", (event) => {
      // A screen reader's click has no place.
      const at = event.detail ? this.#pick(nearestPlace(chart, this.#places, event)) : this.#points.indexOf(event.target);
      if (at >= 0) choose(at);
    });
    chart.addEventListener("keydown", (event) => {
      if (!FRONT_KEYS.has(event.key)) return;
      event.preventDefault();
      choose(clamp(this.#selected + FRONT_KEYS.get(event.key), 0, this.#points.length - 1));
    });
  }

  /** Clicking again goes on to the next of the points that cover each other there. */
  #pick(nearest) {
    if (nearest < 0) return nearest;
    const [x, y] = this.#places[nearest];
    const covered = [...this.#places.keys()].filter((at) => Math.hypot(this.#places[at][0] - x, this.#places[at][1] - y) < COVERED_UNITS);
    const isRepeated = nearest === this.#lastNearest || nearest === this.#selected;
    this.#lastNearest = nearest;
    return isRepeated && covered.includes(this.#selected) ? covered[(covered.indexOf(this.#selected) + 1) % covered.length] : nearest;
  }

  /** Whether a point's number would cover no other point or number. */
  #isClear(at) {
    const [x, y] = this.#places[at];
    const isNear = ([otherX, otherY], other) => other !== at && Math.abs(otherX - x - 4) < 18 && Math.abs(otherY - y + 4) < 13;
    return this.#places.length <= MAX_NUMBERED_POINTS && !this.#places.some(isNear);
  }

  draw({ front, chosen }, metricNames) {
    const [across, up] = metricNames.map((name) => ({
      caption: DATA.metrics[name].caption,
      values: front.map(({ metrics }) => metrics[name]),
    }));
    const [x, y] = drawAxes(this.chart, across, up);
    this.#places = front.map((_, at) => [x(across.values[at]), y(up.values[at])]);
    this.#points = front.map((solution, at) =>
      svg(
        "g",
        {
          class: `point${at === chosen ? " recommended" : ""}${this.#isClear(at) ? " clear" : ""}`,
          role: "radio",
          "data-point": at,
          transform: `translate(${this.#places[at].join(" ")})`,
        },
        svg("text", { x: 9, y: -9 }, at + 1),
        svg("title", {}, `${at + 1}: ${siteNames(solution).join(", ")}` + (at === chosen ? " (recommended)" : "")),
        svg("circle", { class: "halo", r: 12 }),
        at === chosen ? svg("path", { class: "mark", d: STAR }) : svg("circle", { class: "mark", r: 4.5 }),
      ));
    // With more objectives, neighbours on the front are not neighbours in the chart.
    if (DATA.objectives.length === 2) this.chart.append(svg("polyline", { class: "trend", points: this.#places.join(" ") }));
    this.chart.append(...this.#points, this.#points[chosen]);
    this.select(this.#selected);
  }

  select(selected) {
    this.#selected = selected;
    this.#points.forEach((point, at) =>
      setAttributes(point, { "aria-checked": String(at === selected), tabindex: at === selected ? 0 : -1 }));
  }
}
