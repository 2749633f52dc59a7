// The report of a measurement, with its run under nearest assignment or those of other solutions.

const map = new NetworkMap(byId("map"));
const longestMs = DATA.runs.flatMap(({ flows }) => flows).reduce((most, flow) => Math.max(most, ...flow.slice(2)), 0);

function showTiles({ summary, flows, sent, confirmed_count: confirmedCount, inter_controller_ms: betweenMs }) {
  const tiles = [
    summary && [`${figure(summary.times.mean.measured_ms)} ms`, "mean measured flow setup"],
    betweenMs !== null && [`${figure(betweenMs)} ms`, "longest measured between sites"],
    summary && [percent(summary.errors.model), "median error of the model"],
    summary && [percent(summary.errors.calibrated), "median error once calibrated"],
    [`${figure(flows.length)} of ${figure(sent)}`, "first packets arrived"],
    [`${confirmedCount} of ${DATA.nodes.length}`, "switches confirm their master"],
  ].filter(Boolean);
  setContent(byId("tiles"), tiles.map(([value, caption]) => html("p", { class: "card" }, html("b", {}, value), caption)));
}

function showTimes(summary) {
  const rows = Object.entries(summary?.times ?? {}).map(([name, time]) => {
    const interval = `${figure(time.low_ms)}–${figure(time.high_ms)}`;
    return row([name, figure(time.measured_ms), interval, figure(time.model_ms), figure(time.calibrated_ms)]);
  });
  fillTable(byId("times"), ["", "Measured", "95 % interval", "Model", "Calibrated"], rows);
}

function showErrors(summary) {
  const groupsOf = (byCount, noun) =>
    Object.entries(byCount ?? {}).map(([count, errors]) => [counted(Number(count), noun), errors]);
  const rows = [
    ["all flows", summary?.errors],
    ...groupsOf(summary?.errors_by_hops, "hop"),
    ...groupsOf(summary?.errors_by_runs, "domain"),
    ["waits for a rule", summary?.errors_when_waiting],
  ]
    .filter(([, errors]) => errors)
    .map(([name, { flows, model, calibrated, baseline }]) =>
      row([name, figure(flows), ...[model, calibrated, baseline].map(percent)]));
  fillTable(byId("errors"), ["", "Flows", "Model", "Calibrated", "Baseline"], rows);
}

function showSitePairs(pairs) {
  const rows = pairs.map(([a, b, measuredMs, modelMs]) =>
    row([`${switchName(a)} – ${switchName(b)}`, measuredMs === null ? "lost" : figure(measuredMs), figure(modelMs)]));
  fillTable(byId("site-pairs"), ["", "Measured", "Model"], rows);
}

function showRun(number) {
  const run = DATA.runs[number];
  map.show(sceneOf(run.solution));
  setContent(byId("warnings"), run.warnings.map((text) => html("p", { class: "notice" }, text)));
  showTiles(run);
  drawScatter(byId("scatter"), byId("readout"), run.flows, longestMs);
  showTimes(run.summary);
  showErrors(run.summary);
  setContent(byId("calibration"), run.calibration);
  showSitePairs(run.inter_controller);
  setContent(byId("changes"), run.changes);
  byId("load").hidden = !run.load.length;
  setContent(byId("load-sentences"), run.load.map((text) => html("p", {}, text)));
  setContent(byId("sites"), siteNames(run.solution).join(", "));
  showLimits(byId("limits"), run.solution);
  const shown = DATA.difference ? DATA.runs : [run];
  showMetrics(byId("metrics"), shown[0].solution, shown[1]?.solution);
}

function showDifference(gap) {
  setContent(
    byId("difference"),
    `On the same ${counted(gap.flows, "flow")}, ${DATA.runs[0].name} minus nearest ` +
      `is ${signed(gap.measured_ms)} ms measured ` +
      `(95 % interval ${signed(gap.low_ms)} to ${signed(gap.high_ms)}), ${signed(gap.model_ms)} ms modelled.`,
  );
}

setContent(byId("subtitle"), DATA.subtitle);
if (DATA.difference) showDifference(DATA.difference);
byId("run-picker").hidden = !DATA.runs_caption;
setContent(byId("runs-caption"), DATA.runs_caption);
buttonGroup(byId("runs"), DATA.runs.map(({ name }) => name), showRun)(0);
