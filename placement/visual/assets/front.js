// The Pareto front, as a group of radio buttons that are drawn as points.

const STAR = "M0-9L2.6-3.4 8.6-2.8 4.2 1.4 5.3 7.3 0 4.4-5.3 7.3-4.2 1.4-8.6-2.8-2.6-3.4Z";
const FRONT_KEYS = new Map([
  ["ArrowRight", 1], ["ArrowDown", 1], ["ArrowLeft", -1], ["ArrowUp", -1], ["Home", -Infinity], ["End", Infinity],
]);

class FrontChart {
  #places = [];
  #points = [];
  #selected = 0;

  constructor(chart, onChoice) {
    this.chart = chart;
    const choose = (at) => {
      onChoice(at);
      this.#points[at].focus({ preventScroll: true });
    };
    chart.addEventListener("click", (event) => {
      // A screen reader's click has no place.
      const at = event.detail ? nearestPlace(chart, this.#places, event) : this.#points.indexOf(event.target);
      if (at >= 0) choose(at);
    });
    chart.addEventListener("keydown", (event) => {
      if (!FRONT_KEYS.has(event.key)) return;
      event.preventDefault();
      choose(clamp(this.#selected + FRONT_KEYS.get(event.key), 0, this.#points.length - 1));
    });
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
          class: at === chosen ? "point recommended" : "point",
          role: "radio",
          "data-point": at,
          transform: `translate(${this.#places[at].join(" ")})`,
        },
        svg("title", {}, siteNames(solution).join(", ") + (at === chosen ? " (recommended)" : "")),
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
