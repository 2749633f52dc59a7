// The report of a plan, or of a sweep of plans.

const map = new NetworkMap(byId("map"));
const frontChart = new FrontChart(byId("front"), showSolution);
const axisPickers = [byId("across"), byId("up")];
const objectiveCaptions = DATA.objectives.map((name) => DATA.metrics[name].caption);
let plan;

function choiceRow(contents, choose) {
  const line = row([html("button", { type: "button", class: "plain" }, contents[0]), ...contents.slice(1)]);
  line.addEventListener("click", choose);
  return line;
}

function markRow(table, current) {
  [...table.tBodies[0].rows].forEach((line, at) => setAttributes(line, { "aria-current": at === current && "true" }));
}

function showSolution(at) {
  const [solution, isRecommended] = [plan.front[at], at === plan.chosen];
  map.show(sceneOf(solution));
  frontChart.select(at);
  markRow(byId("solutions"), at);
  setContent(byId("sites"), siteNames(solution).join(", "));
  byId("recommended").hidden = !isRecommended;
  const recommendation = `The recommended sites are ${siteNames(plan.front[plan.chosen]).join(", ")}.`;
  setContent(byId("reason"), isRecommended ? plan.reason : recommendation);
  showLimits(byId("limits"), solution);
  setContent(byId("metrics-heading"), solution.nearest ? "Beside nearest assignment on the same sites" : "Metrics");
  showMetrics(byId("metrics"), solution, solution.nearest, DATA.objectives);
}

function drawFront() {
  frontChart.draw(plan, axisPickers.map((picker) => picker.value));
}

function showPlan(number) {
  plan = DATA.plans[number];
  const hint = plan.front.length > 1 ? " Click a point, or use the arrow keys." : "";
  const singleObjectiveNote = DATA.objectives.length === 1 ? " Only the horizontal axis is an objective." : "";
  setContent(byId("standing"), `${counted(plan.front.length, "solution")}, ${plan.standing}.${hint}${singleObjectiveNote}`);
  const rows = plan.front.map((solution, at) => {
    const sites = siteNames(solution).join(", ") + (at === plan.chosen ? "\u00a0★" : "");
    const values = [...DATA.objectives.map((name) => solution.metrics[name]), solution.violation_count];
    return choiceRow([sites, ...values.map(figure)], () => showSolution(at));
  });
  fillTable(byId("solutions"), ["Sites", ...objectiveCaptions, "Violations"], rows);
  markRow(byId("steps"), number);
  drawFront();
  showSolution(plan.chosen);
}

function setUpAxisPickers() {
  // A single objective still needs a second axis.
  const names = [...new Set([...DATA.objectives, ...Object.keys(DATA.metrics)])];
  const offered = names.slice(0, Math.max(2, DATA.objectives.length));
  axisPickers.forEach((picker, at) => {
    picker.append(...offered.map((name) => html("option", { value: name }, DATA.metrics[name].caption)));
    picker.selectedIndex = at;
    picker.addEventListener("change", drawFront);
  });
  byId("axis-pickers").hidden = offered.length === 2;
}

function setUpSweep(choosePlan) {
  const rows = (DATA.sweep?.steps ?? []).map(({ k, feasible, best, change }, at) => {
    const values = best.map((value, column) => figure(value) + (change ? ` (${signed(change[column])})` : ""));
    const limits = html("span", { class: feasible ? "good" : "bad" }, feasible ? "met" : "broken");
    return choiceRow([`k = ${k}`, ...values, limits], () => choosePlan(at));
  });
  fillTable(byId("steps"), ["Controllers", ...objectiveCaptions, "Limits"], rows);
  setContent(byId("verdict"), DATA.sweep?.verdict ?? null);
  byId("sweep").hidden = byId("count-picker").hidden = !DATA.sweep;
}

setContent(byId("subtitle"), DATA.subtitle);
setUpAxisPickers();
const choosePlan = buttonGroup(byId("counts"), DATA.plans.map(({ front }) => String(front[0].sites.length)), showPlan);
setUpSweep(choosePlan);
choosePlan(DATA.first_shown);
