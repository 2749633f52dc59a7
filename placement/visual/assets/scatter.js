// Measured against modelled flow setup times. Each model is one path, since there can be 50,000 flows.

const SCATTER_MODELS = [
  { name: "model", column: 3, shape: "m-2.6 0a2.6 2.6 0 1 0 5.2 0a2.6 2.6 0 1 0-5.2 0" },
  { name: "calibrated", column: 4, shape: "m-3 0h6m-3-3v6" },
];

/** A flow is [source, destination, measured, model, calibrated]. Every chart reaches `longestMs`. */
function drawScatter(chart, readout, flows, longestMs) {
  const axis = (caption) => ({ caption, values: [0, longestMs] });
  const [x, y] = drawAxes(chart, axis("Modelled flow setup (ms)"), axis("Measured first packet (ms)"));
  chart.append(svg("line", { class: "trend", x1: x(0), y1: y(0), x2: x(longestMs), y2: y(longestMs) }));
  const places = SCATTER_MODELS.flatMap(({ name, column, shape }) => {
    const own = flows.map((flow) => [x(flow[column]), y(flow[2])]);
    const d = own.map(([across, up]) => `M${across.toFixed(1)} ${up.toFixed(1)}${shape}`).join("");
    chart.append(svg("path", { class: `series ${name}`, "data-series": name, d }));
    return own;
  });
  const describe = (at) => {
    if (at < 0) return "Point at a flow for its times.";
    const [source, destination, ...timesMs] = flows[at % flows.length];
    const [measured, model, calibrated] = timesMs.map(figure);
    const ends = `${switchName(source)} › ${switchName(destination)}`;
    return `${ends}: ${measured} ms measured, ${model} modelled, ${calibrated} calibrated.`;
  };
  chart.onpointermove = (event) => setContent(readout, describe(nearestPlace(chart, places, event)));
  setContent(readout, describe(-1));
}
