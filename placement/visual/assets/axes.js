// A chart's scales, grid and captions.

const CHART_MARGIN = { left: 62, right: 14, top: 10, bottom: 42 };

/** Return a function from values to places between `from` and `to`, with round `ticks` and their `format`. */
function linearScale(values, from, to) {
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));
  const slack = 0.07 * (most - least || Math.abs(most) || 1);
  const [low, high] = [least - slack, most + slack];
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = [1, 2, 5, 10].map((multiple) => multiple * power).find((size) => (high - low) / size <= 7);
  const scale = (value) => from + ((value - low) / (high - low)) * (to - from);
  scale.format = (tick) => tick.toFixed(clamp(-Math.floor(Math.log10(step)), 0, 9));
  scale.ticks = [];
  for (let count = Math.ceil(Math.max(low, 0) / step); count * step <= high; count++) {
    scale.ticks.push(count * step);
  }
  return scale;
}

/** Empty the chart and draw its axes, each given as {caption, values}. Return the two scales. */
function drawAxes(chart, across, up) {
  const { width, height } = chart.viewBox.baseVal;
  const { left, top } = CHART_MARGIN;
  const [right, bottom] = [width - CHART_MARGIN.right, height - CHART_MARGIN.bottom];
  const [x, y] = [linearScale(across.values, left, right), linearScale(up.values, bottom, top)];
  chart.replaceChildren(
    svg(
      "g",
      { class: "axes" },
      x.ticks.flatMap((tick) => [
        svg("line", { x1: x(tick), x2: x(tick), y1: top, y2: bottom }),
        svg("text", { x: x(tick), y: bottom + 16 }, x.format(tick)),
      ]),
      y.ticks.flatMap((tick) => [
        svg("line", { x1: left, x2: right, y1: y(tick), y2: y(tick) }),
        svg("text", { class: "up", x: left - 7, y: y(tick) + 4 }, y.format(tick)),
      ]),
      svg("path", { d: `M${left} ${top}V${bottom}H${right}` }),
      svg("text", { class: "caption", x: (left + right) / 2, y: height - 6 }, across.caption),
      svg("text", { class: "caption", transform: `translate(13 ${(top + bottom) / 2}) rotate(-90)` }, up.caption),
    ),
  );
  return [x, y];
}

/** Return the number of the place nearest to the pointer, or -1. Marks may overlap, or be too small to hit. */
function nearestPlace(chart, places, event) {
  const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse());
  let [nearest, minDistance] = [-1, 24];
  places.forEach(([x, y], at) => {
    const distance = Math.hypot(x - pointer.x, y - pointer.y);
    if (distance < minDistance) [nearest, minDistance] = [at, distance];
  });
  return nearest;
}
