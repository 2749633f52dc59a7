// Unpack a report's solutions, which report_json.py encoded, into scenes and tables.

const switchName = (number) => DATA.nodes[number][0];
const siteNames = (solution) => solution.sites.map(switchName);
const switchNumbers = new Map(DATA.nodes.map(([name], number) => [name, number]));
const endsKey = (a, b) => Math.min(a, b) * DATA.nodes.length + Math.max(a, b);
const linkNumbers = new Map(DATA.links.map(([a, b], number) => [endsKey(a, b), number]));
const siteColours = new DomainColours();

// A path here is a list of switches' numbers.
const linksAlong = (path) => path.slice(1).map((number, at) => linkNumbers.get(endsKey(path[at], number)));
const latencyMs = (path) => linksAlong(path).reduce((sum, link) => sum + DATA.links[link][2], 0);

function pathFrom(firstStep) {
  const path = [];
  for (let step = firstStep; step >= 0; step = DATA.steps[step][1]) path.push(DATA.steps[step][0]);
  return path;
}

let unpacked = {};

function pathsOf(solution) {
  if (unpacked.solution !== solution) unpacked = { solution, paths: solution.first_steps.map(pathFrom) };
  return unpacked.paths;
}

/** Return each link's background load, with the control load of these paths. */
function linkLoadsMbps(paths) {
  const loads = [...DATA.background_mbps];
  for (const path of paths) for (const link of linksAlong(path)) loads[link] += DATA.control_load_mbps[path[0]];
  return loads;
}

function sceneOf(solution, paths = pathsOf(solution)) {
  const [sites, brokenLimits, members, loadsMbps] = [siteNames(solution), new Map(), new Map(), linkLoadsMbps(paths)];
  siteColours.update(sites);
  for (const [limit, numbers] of solution.violators) for (const number of numbers) addTo(brokenLimits, number, limit);
  const nodes = DATA.nodes.map(([name, x, y], number) => {
    const path = paths[number].map(switchName);
    const [master, colour] = [path.at(-1) ?? null, siteColours.of(path.at(-1))];
    const latency = `${figure(latencyMs(paths[number]))} ms in ${counted(path.length - 1, "hop")}`;
    addTo(members, master, name);
    return {
      name, x, y, master, colour, path,
      pathColour: colour,
      site: solution.sites.includes(number) ? { caption: name, colour: siteColours.of(name) } : null,
      alarm: brokenLimits.has(number) ? `Breaks the limit on ${brokenLimits.get(number).join(", ")}` : null,
      facts: master === null ? [["Master", "none"]] : [["Master", master], ["Latency", latency]],
    };
  });
  const links = DATA.links.map(([a, b, delayMs, capacityMbps], number) => ({
    number,
    a: switchName(a),
    b: switchName(b),
    utilization: loadsMbps[number] / capacityMbps,
    facts: [["Capacity", `${figure(capacityMbps)} Mbps`], ["Delay", `${figure(delayMs)} ms`]],
  }));
  const domains = sites.map((site) => ({ colour: siteColours.of(site), caption: `${site} (${members.get(site)?.length ?? 0})` }));
  return { nodes, links, domains, alarmCaption: "breaks a limit" };
}

/** Return the solution as `measure --placement` reads it. */
function placementFile(solution) {
  const paths = pathsOf(solution).map((path) => path.map(switchName));
  const bySwitch = (valueOf) => Object.fromEntries(paths.map((path) => [path[0], valueOf(path)]));
  const parts = { controllers: siteNames(solution), assignment: bySwitch((path) => path.at(-1)), control_paths: bySwitch((path) => path) };
  return `${JSON.stringify(parts, null, 1)}\n`;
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
