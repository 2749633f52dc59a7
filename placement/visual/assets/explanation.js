// Why a switch has its master. It follows placement/model/explain.py, since a page can't hold every answer.

const TOLERANCE = 1e-9;

/** Return the candidates, the best score first, and the site that clustering chooses. */
function explainChoice(solution, number) {
  const { weights, min_spans: minSpans, is_nearest: isNearest, capacity_mbps: capacityMbps } = DATA.clustering;
  const [sites, ownMbps] = [[...solution.sites].sort((a, b) => a - b), DATA.control_load_mbps[number]];
  // Switches choose in the order of their names, so links and controllers bear the load of those before.
  const earlier = pathsOf(solution).slice(0, number);
  const linkMbps = linkLoadsMbps(earlier);
  const domainMbps = new Map(sites.map((site) => [site, DATA.control_load_mbps[site]]));
  for (const path of earlier.filter(({ length }) => length > 1)) {
    domainMbps.set(path.at(-1), domainMbps.get(path.at(-1)) + DATA.control_load_mbps[path[0]]);
  }
  const routeFrom = routesTo([number]);
  const candidates = sites.map((site) => {
    const route = routeFrom(site);
    const shares = linksAlong(route).map((link) => (linkMbps[link] + ownMbps) / DATA.links[link][3]);
    return { site, criteria: [latencyMs(route), shares.length, Math.max(0, ...shares)], score: null };
  });
  const checksCapacity = !isNearest && !sites.includes(number) && capacityMbps !== null;
  const withRoom = candidates.filter(({ site }) => checksCapacity && domainMbps.get(site) <= capacityMbps + TOLERANCE - ownMbps);
  const open = withRoom.length ? withRoom : candidates;
  for (const candidate of open) candidate.score = 0;
  weights.forEach((weight, column) => {
    const values = open.map(({ criteria }) => criteria[column]);
    const worst = Math.max(...values);
    const span = Math.max(worst - Math.min(...values), minSpans[column]);
    if (span > TOLERANCE) for (const one of open) one.score += (weight * (worst - one.criteria[column])) / span;
  });
  const top = Math.max(...open.map(({ score }) => score));
  const best = isNearest ? routesTo(sites)(number).at(-1) : open.find(({ score }) => score >= top - TOLERANCE).site;
  return { candidates: candidates.sort((a, b) => (b.score ?? -1) - (a.score ?? -1)), best };
}

function reasonFor(number, master, { candidates, best }) {
  const own = candidates.find(({ site }) => site === master);
  const isTied = candidates.some((one) => one !== own && one.score !== null && Math.abs(one.score - own.score) < TOLERANCE);
  const verdict = master === number ? "own" : master !== best ? "other" : isTied ? "tie" : "best";
  const names = { switch: number, site: master, best };
  return DATA.clustering.reasons[verdict].replace(/\{(switch|site|best)\}/g, (_, word) => switchName(names[word]));
}

let lastExplained = {};

/** The map asks again on each frame, so the last answer is kept. */
function explanationOf(solution, number) {
  if (lastExplained.solution !== solution || lastExplained.number !== number) {
    lastExplained = { solution, number, found: explainChoice(solution, number) };
  }
  const [{ found }, master, table] = [lastExplained, pathsOf(solution)[number].at(-1), html("table", { class: "figures", id: "candidates" })];
  const rows = found.candidates.map(({ site, criteria: [delayMs, hops, utilization], score }) =>
    row([switchName(site), figure(delayMs), hops, percent(utilization), score === null ? "full" : score.toFixed(3)], {
      class: site === master && "objective",
    }));
  fillTable(table, ["Site", "Delay (ms)", "Hops", "Utilization", "Score"], rows);
  return [html("p", { id: "why" }, reasonFor(number, master, found)), table, html("p", { class: "quiet" }, DATA.clustering.weighing)];
}
