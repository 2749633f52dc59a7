// What failed controllers and links do to a solution, before any new plan. A failure is {sites, links}, as sets.

const noFailure = () => ({ sites: new Set(), links: new Set() });
const hasFailed = ({ sites, links }) => sites.size + links.size > 0;
const linkName = (link) => DATA.links[link].slice(0, 2).map(switchName).join(" – ");

/**
 * Return each switch's control path, which is [] if it reaches no controller. A switch keeps its master if it
 * can, or else goes to its backup, or else to the nearest site.
 */
function pathsAfter(solution, { sites, links }) {
  const nearest = routesTo(solution.sites.filter((site) => !sites.has(site)), links);
  const trees = new Map();
  const towards = (site, number) => {
    if (site === undefined || sites.has(site)) return [];
    if (!trees.has(site)) trees.set(site, routesTo([site], links));
    return trees.get(site)(number);
  };
  return pathsOf(solution).map((path, number) => {
    const master = path.at(-1);
    if (!sites.has(master) && !linksAlong(path).some((link) => links.has(link))) return path;
    const kept = towards(sites.has(master) ? solution.backups[number] : master, number);
    return kept.length ? kept : nearest(number);
  });
}

function failedScene(solution, failure, after) {
  const [before, scene] = [pathsOf(solution), sceneOf(solution, after)];
  scene.nodes.forEach((node, number) => {
    const was = `${switchName(before[number].at(-1))} at ${figure(latencyMs(before[number]))} ms`;
    node.alarm = after[number] === before[number] ? null : `${node.master ? "Changed" : "Cut off"} by the failure. It had ${was}.`;
    if (failure.sites.has(number)) node.site = { ...node.site, caption: `${node.name} (failed)`, isLost: true };
  });
  for (const number of failure.links) Object.assign(scene.links[number], { isLost: true, alarm: "Failed" });
  return { ...scene, alarmCaption: "changed by the failure", lostCaption: "failed" };
}

const worstMs = (paths) => paths.reduce((most, path) => Math.max(most, latencyMs(path)), 0);
const meanMs = (paths) => paths.reduce((sum, path) => sum + latencyMs(path), 0) / paths.length;

/** Say who takes over, and at what latency. */
function showFailure(solution, failure, after) {
  const [before, groups] = [pathsOf(solution), new Map()];
  after.forEach((path, number) => path !== before[number] && addTo(groups, path.at(-1), number));
  const served = after.filter(({ length }) => length);
  const failed = [
    ...[...failure.sites].map((site) => `the controller at ${switchName(site)}`),
    ...[...failure.links].map((link) => `the link ${linkName(link)}`),
  ];
  setContent(byId("failed"), `Without ${new Intl.ListFormat("en-GB").format(failed)}`);
  const change = (summary) => `from ${figure(summary(before))} to ${figure(summary(served))} ms`;
  const latency = `Over all switches that have a controller, the worst latency goes ${change(worstMs)}, and the mean ${change(meanMs)}.`;
  setContent(byId("aftermath"), !groups.size ? "No control path changes." : served.length ? latency : "No controller is left.");
  const rows = [...groups].sort((a, b) => b[1].length - a[1].length).map(([site, numbers]) => {
    const [old, current] = [before, after].map((paths) => numbers.map((number) => paths[number]));
    if (site === undefined) return row([html("b", { class: "bad" }, `${switchCount(numbers.length)} cut off`), "", "", "", ""]);
    const kept = old.filter((path) => path.at(-1) === site).length;
    const latencies = [worstMs, meanMs].map((summary) => `${figure(summary(old))} → ${figure(summary(current))}`);
    return row([switchName(site), numbers.length - kept, kept, ...latencies]);
  });
  fillTable(byId("takeovers"), ["Controller", "Takes over", "Reroutes", "Worst latency (ms)", "Mean (ms)"], rows);
  byId("takeovers").hidden = !rows.length;
}
