// Unpack a report's solutions, which report_json.py encoded, into scenes and tables.

const switchName = (number) => DATA.nodes[number][0];
const siteNames = (solution) => solution.sites.map(switchName);
const delaysMs = new Map(DATA.links.map(([a, b, delayMs]) => [pairKey(switchName(a), switchName(b)), delayMs]));
const siteColours = new DomainColours();

function pathFrom(firstStep) {
  const path = [];
  for (let step = firstStep; step >= 0; step = DATA.steps[step][1]) path.push(switchName(DATA.steps[step][0]));
  return path;
}

function sceneOf(solution) {
  const [sites, brokenLimits] = [siteNames(solution), new Map()];
  siteColours.update(sites);
  for (const [limit, numbers] of solution.violators) for (const number of numbers) addTo(brokenLimits, number, limit);
  const nodes = DATA.nodes.map(([name, x, y], number) => {
    const path = pathFrom(solution.first_steps[number]);
    const [master, colour] = [path.at(-1), siteColours.of(path.at(-1))];
    const latencyMs = stepKeys(path).reduce((sum, key) => sum + delaysMs.get(key), 0);
    return {
      name, x, y, master, colour, path,
      pathColour: colour,
      site: name === master ? { caption: name, colour } : null,
      alarm: brokenLimits.has(number) ? `Breaks the limit on ${brokenLimits.get(number).join(", ")}` : null,
      facts: [["Master", master], ["Latency", `${figure(latencyMs)} ms in ${counted(path.length - 1, "hop")}`]],
    };
  });
  const links = DATA.links.map(([a, b, delayMs, capacityMbps], number) => ({
    a: switchName(a),
    b: switchName(b),
    utilization: solution.utilization_permille[number] / 1000,
    facts: [["Capacity", `${figure(capacityMbps)} Mbps`], ["Delay", `${figure(delayMs)} ms`]],
  }));
  const domains = sites.map((site) => ({
    colour: siteColours.of(site),
    caption: `${site} (${nodes.filter(({ master }) => master === site).length})`,
  }));
  return { nodes, links, domains, alarmCaption: "breaks a limit" };
}

function showLimits(element, { broken_limits: sentences }) {
  const lines = sentences.map((sentence) => html("p", { class: "bad" }, sentence));
  setContent(element, lines.length ? lines : html("p", { class: "good" }, "No limit is broken."));
}

/** Fill a table with a solution's metrics, beside those of nearest assignment if there are any. */
function showMetrics(table, solution, nearest, objectives = []) {
  const line = (name, caption, costSign, valueOf) => {
    const contents = [caption, figure(valueOf(solution))];
    if (nearest) {
      const gap = Number((valueOf(solution) - valueOf(nearest)).toFixed(3));
      const verdict = gap === 0 ? "quiet" : gap * costSign < 0 ? "good" : "bad";
      contents.push(figure(valueOf(nearest)), html("span", { class: verdict }, signed(gap)));
    }
    return row(contents, { "data-metric": name, class: objectives.includes(name) && "objective" });
  };
  fillTable(table, nearest ? ["Metric", DATA.rule, "Nearest", "Gap"] : ["Metric", "Value"], [
    ...Object.entries(DATA.metrics).map(([name, { caption, cost_sign: costSign }]) =>
      line(name, caption, costSign, ({ metrics }) => metrics[name])),
    line("violations", "Violations of limits", 1, (each) => each.violation_count),
  ]);
}
