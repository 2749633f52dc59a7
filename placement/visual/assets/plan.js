// The report of a plan, or of a sweep of plans.

const map = new NetworkMap(byId("map"), moreAbout);
const frontChart = new FrontChart(byId("front"), showSolution);
const axisPickers = [byId("across"), byId("up")];
const objectiveCaptions = DATA.objectives.map((name) => DATA.metrics[name].caption);
let plan;
let shown; // The solution's place on the front. People count from 1, as `measure --solutions` does.
let failure = noFailure();

const paragraphs = (sentences, attributes = {}) => sentences.map((sentence) => html("p", attributes, sentence));

function choiceRow(contents, choose) {
  const line = row([html("button", { type: "button", class: "plain" }, contents[0]), ...contents.slice(1)]);
  line.addEventListener("click", choose);
  return line;
}

function markRow(table, current) {
  [...table.tBodies[0].rows].forEach((line, at) => setAttributes(line, { "aria-current": at === current && "true" }));
}

function failureButton(kind, number, noun) {
  const caption = `${failure[kind].has(number) ? "Restore" : "Fail"} this ${noun}`;
  return html("div", { class: "buttons" }, html("button", { type: "button", "data-fail": kind, "data-number": number }, caption));
}

function moreAbout(selected) {
  if ("pair" in selected) return [failureButton("links", selected.number, "link")];
  const number = switchNumbers.get(selected.name);
  // The scores are those of the whole network.
  const why = hasFailed(failure) ? [] : explanationOf(plan.front[shown], number);
  return [selected.site && failureButton("sites", number, "controller"), ...why];
}

function showMap() {
  const solution = plan.front[shown];
  const after = hasFailed(failure) && pathsAfter(solution, failure);
  byId("failure").hidden = !after;
  if (after) showFailure(solution, failure, after);
  map.show(after ? failedScene(solution, failure, after) : sceneOf(solution));
}

/** A failed link stays failed, so that solutions can be compared under it. */
function showSolution(at) {
  const [solution, isRecommended] = [plan.front[at], at === plan.chosen];
  shown = at;
  failure.sites = new Set(solution.sites.filter((site) => failure.sites.has(site)));
  showMap();
  remember();
  byId("saved").hidden = true;
  setContent(byId("number"), at + 1);
  frontChart.select(at);
  markRow(byId("solutions"), at);
  setContent(byId("sites"), siteNames(solution).join(", "));
  byId("recommended").hidden = !isRecommended;
  const recommendation = `Solution ${plan.chosen + 1} is recommended: ${siteNames(plan.front[plan.chosen]).join(", ")}.`;
  setContent(byId("reason"), isRecommended ? plan.reason : recommendation);
  showLimits(byId("limits"), solution);
  setContent(byId("metrics-heading"), solution.nearest ? "Beside nearest assignment on the same sites" : "Metrics");
  showMetrics(byId("metrics"), solution, solution.nearest, DATA.objectives);
}

function drawFront() {
  frontChart.draw(plan, axisPickers.map((picker) => picker.value));
}

const controllerCount = ({ front }) => front[0].sites.length;

/** The choice is kept in the address, so that it survives a reload and can be sent to someone. */
function remember() {
  const choice = new URLSearchParams({ k: controllerCount(plan), solution: shown + 1 });
  if (!byId("axis-pickers").hidden) for (const picker of axisPickers) choice.set(picker.id, picker.value);
  try {
    history.replaceState(null, "", `#${choice}`);
  } catch {
    // A sandboxed frame, as in a notebook, has no address to change.
  }
}

function recall() {
  const choice = new URLSearchParams(location.hash.slice(1));
  for (const picker of axisPickers) {
    if ([...picker.options].some(({ value }) => value === choice.get(picker.id))) picker.value = choice.get(picker.id);
  }
  const number = DATA.plans.findIndex((each) => controllerCount(each) === Number(choice.get("k")));
  choosePlan(number < 0 ? DATA.first_shown : number);
  if (plan.front[choice.get("solution") - 1]) showSolution(choice.get("solution") - 1);
}

function saveSolution() {
  const name = `solution-k${controllerCount(plan)}-${shown + 1}.json`;
  saveFile(name, "application/json", placementFile(plan.front[shown]));
  const command = html("code", {}, `sdnplace measure SRC --placement ${name}`);
  setContent(byId("saved"), "To measure it, run ", command, " with the network and the model's flags of this plan.");
  byId("saved").hidden = false;
}

function showPlan(number) {
  plan = DATA.plans[number];
  const hint = plan.front.length > 1 ? " Click a point, or use the arrow keys." : "";
  const singleObjectiveNote = DATA.objectives.length === 1 ? " Only the horizontal axis is an objective." : "";
  setContent(byId("standing"), `${counted(plan.front.length, "solution")}, ${plan.standing}.${hint}${singleObjectiveNote}`);
  setContent(byId("warnings"), paragraphs(plan.warnings, { class: "notice" }));
  setContent(byId("bounds"), paragraphs([...plan.bounds, ...plan.advice]));
  const rows = plan.front.map((solution, at) => {
    const sites = siteNames(solution).join(", ") + (at === plan.chosen ? "\u00a0★" : "");
    const values = [...DATA.objectives.map((name) => solution.metrics[name]), solution.violation_count];
    return choiceRow([at + 1, sites, ...values.map(figure)], () => showSolution(at));
  });
  fillTable(byId("solutions"), ["No.", "Sites", ...objectiveCaptions, "Violations"], rows);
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
    picker.addEventListener("change", () => {
      drawFront();
      remember();
    });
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
const choosePlan = buttonGroup(byId("counts"), DATA.plans.map(controllerCount), showPlan);
setUpSweep(choosePlan);
setContent(byId("assumed"), DATA.assumed.length > 0 && `Assumed ${DATA.assumed.join("; ")}.`);
byId("save-solution").addEventListener("click", saveSolution);
byId("save-front").addEventListener("click", () => saveSvg("front.svg", byId("front")));
byId("restore").addEventListener("click", () => {
  failure = noFailure();
  showMap();
});
byId("map").addEventListener("click", ({ target: { dataset } }) => {
  if (!dataset.fail) return;
  if (!failure[dataset.fail].delete(Number(dataset.number))) failure[dataset.fail].add(Number(dataset.number));
  showMap();
});
addEventListener("hashchange", recall);
recall();
