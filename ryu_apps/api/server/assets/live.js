// The live page. It only reads.

const MAX_NAMED_LINKS = 3;

const map = new NetworkMap(byId("map"));
let state = null;
let switches = [];
let colourNumbers = new Map();
let answeredAt = null;

const colourOf = (name) => (colourNumbers.has(name) ? domainColour(colourNumbers.get(name)) : NO_MASTER_COLOUR);
const instanceTag = (name) => html("span", { class: "tag" }, dot(colourOf(name)), name);

function age(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([each]) => seconds >= 2 * each) ?? [1, "s"];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit} ago`;
}

function showStatus(status, ...content) {
  setAttributes(byId("status"), { "data-status": status, hidden: status === "live" && "" });
  setContent(byId("status"), ...content);
  document.body.classList.toggle("stale", status === "out-of-date");
}

function showInstances(instances) {
  const create = ({ name }) => html("tr", { "data-instance": name });
  for (const [line, instance] of keepChildren(byId("instances"), instances, nameOf, create)) {
    const { name, site, isLost, isUnheard } = instance;
    const standing = isLost ? "lost" : isUnheard ? "no answer" : instance.state;
    const words = isLost
      ? [`lost since ${moment(instance.since)}`]
      : [standing, instance.is_leader && !isUnheard && "leader", instance.is_drained && "drained"];
    const summary = html("span", { class: standing === "up" ? "good" : "bad" }, words.filter(Boolean).join(", "));
    setAttributes(line, { "data-state": standing });
    const figures = isLost ? [0, "", ""] : [instance.switch_count, instance.plan_version, instance.version ?? "before 0.3.0"];
    setContent(line, cells([instanceTag(name), site ?? "unknown", summary, ...figures]));
  }
}

function showPlan({ version, reason, age_s: ageS, priority, weights }, advice) {
  const shares = Object.entries(weights).map(([criterion, weight]) => `${criterion} ${weight.toFixed(2)}`);
  setContent(byId("plan"), factList([
    ["Version", ageS === null ? version : `${version}, made ${age(ageS)}`],
    ["Reason", reason || "none yet"],
    ["Priority", `${priority}: ${shares.join(", ")}`],
  ]));
  byId("advice").hidden = !advice;
  if (!advice) return;
  setContent(
    byId("advice"),
    `Advice: controllers at ${listed(advice.sites)} would change flow setup by ` +
      `${signed(-advice.flow_setup_gain_ms)} ms and inter-controller latency by ` +
      `${signed(-advice.inter_controller_gain_ms)} ms` +
      (advice.fewer_violations > 0 ? `, and break ${advice.fewer_violations} fewer limits.` : "."),
  );
}

function showFaults(faults) {
  byId("problems-card").hidden = !faults.length;
  byId("forgetting").hidden = !faults.some(({ since }) => since);
  setContent(byId("problems"), faults.map(({ kind, since, found_by: finders, detail }, at) =>
    html(
      "li",
      { "data-fault": kind },
      since ? html("time", {}, `Since ${moment(since)}`) : finders.map(instanceTag),
      html("button", { type: "button", class: "plain", "data-at": at }, detail),
    )));
}

function showOnMap({ switches: [name], links: [link], instances: [instance] }) {
  if (link) map.selectLink(link.a, link.b);
  else map.selectSwitch(name ?? instancesOf(state).find((one) => one.name === instance)?.site);
}

function roleRow({ name }) {
  const line = html("tr", { "data-role": name });
  line.append(...cells([html("button", { type: "button", class: "plain" }, name), "", "", "", "", ""]));
  line.addEventListener("click", () => map.selectSwitch(name));
  return line;
}

/** Return, by switch, a note on the links that it has lost while the far switch stays. */
function lostLinkNotes(faults) {
  const farEnds = new Map();
  for (const { a, b } of faults.filter(({ since }) => since).flatMap(({ links }) => links)) {
    addTo(farEnds, a, b);
    addTo(farEnds, b, a);
  }
  const note = (names) => (names.length > MAX_NAMED_LINKS ? `${names.length} links lost` : `Link to ${listed(names)} lost`);
  return new Map([...farEnds].map(([name, names]) => [name, note(names)]));
}

function showRoles() {
  const [text, linkNotes] = [byId("filter").value, lostLinkNotes(state?.faults ?? [])];
  const pinNote = (role) => (role.pinned_to === null ? null : `Pinned to ${role.pinned_to}`);
  const warnings = (role) =>
    [role.roleNote, !role.isLost && linkNotes.get(role.name), ...new Set(role.faults.map(({ kind }) => kind.replaceAll("_", " ")))]
      .filter(Boolean);
  const matches = (role) =>
    matchRank(role, text) < Infinity ||
    [role.planned, ...role.confirmed, ...warnings(role), pinNote(role)].some((one) => one && folded(one).includes(folded(text.trim())));
  // What is wrong comes first, or it would be out of sight on a large network.
  const urgency = (role) => (role.isLost ? 2 : Math.min(1, warnings(role).length));
  const matching = (text ? switches.filter(matches) : [...switches]).sort((a, b) => urgency(b) - urgency(a));
  for (const [line, role] of keepChildren(byId("roles"), matching, nameOf, roleRow)) {
    line.classList.toggle("faulty", urgency(role) > 0);
    [
      role.confirmed.length ? role.confirmed.map(instanceTag) : "none",
      role.planned ?? "none",
      listed(role.backups),
      roundTrip(role),
      [...warnings(role).map((warning) => html("span", { class: "bad note" }, warning)), pinNote(role)],
    ].forEach((content, at) => setContent(line.cells[at + 1], content));
  }
  setContent(byId("role-count"), text && !matching.length ? "No switch matches" : `${matching.length} of ${switchCount(switches.length)}`);
}

function showChanges(changes) {
  setContent(byId("changes"), changes.map(({ at, text, is_loss: isLoss }) =>
    html("li", { class: isLoss && "bad" }, html("time", {}, moment(at)), text)));
}

/** `isAnswering` is false once the instance that serves this page has stopped. */
function showCluster(isAnswering) {
  const instances = instancesOf(state).map((one) => ({ ...one, isUnheard: !isAnswering && one.name === state.instance }));
  colourNumbers = new Map(instances.map(({ name, colour }) => [name, colour]));
  map.show(clusterScene(state, switches, instances, colourOf));
  showInstances(instances);
  const { topology, faults } = state;
  const astray = switches.filter(({ roleNote, isLost }) => roleNote && !isLost).length;
  const counts = [faults.length > 0 && counted(faults.length, "problem"), astray > 0 && `${switchCount(astray)} not as planned`].filter(Boolean);
  setContent(
    byId("subtitle"),
    `${switchCount(topology.nodes.length)} · ${counted(topology.links.length, "link")} · `,
    `answered by ${state.instance} at ${clockTime(answeredAt)}`,
    counts.flatMap((count) => [" · ", html("b", { class: "bad" }, count)]),
  );
  document.title = `${isAnswering ? counts.map((count) => `${count} · `).join("") : "Out of date · "}Live cluster · sdnplace`;
}

function showState(answer) {
  state = withLabels(answer);
  switches = switchesOf(state);
  answeredAt = new Date();
  showCluster(true);
  showPlan(state.plan, state.advice);
  showFaults(state.faults);
  showRoles();
  showChanges(state.changes);
  const { instance } = state;
  if (state.late_s > 0) showStatus("out-of-date", `Out of date: ${instance} is busy or frozen, and this state is ${state.late_s} s old.`);
  else if (!state.is_in_cluster) showStatus("cut-off", `${instance} can't reach etcd, so what it shows may be stale.`);
  else if (!switches.length) showStatus("empty", "No switch has connected yet.");
  else showStatus("live", "");
}

/** Return links to the pages of the other instances. A loopback address is of use only on their own host. */
function otherPages() {
  const isLoopback = (address) => /^https?:\/\/(localhost|127\.[\d.]+|\[::1\])(:|$)/.test(address);
  const others = state.instances.filter(({ name, state: standing }) => name !== state.instance && standing === "up");
  const canOpen = (url) => /^https?:\/\//.test(url) && (isLoopback(location.origin) || !isLoopback(url));
  const names = others.map(({ name, url }) => (canOpen(url) ? html("a", { href: url }, name) : name));
  return names.length ? [" Another instance may know more: ", ...names.flatMap((name, at) => [name, at + 1 < names.length ? ", " : "."])] : [];
}

function showFailure(reason) {
  if (state) showCluster(false);
  const shown = state ? `Out of date: ${state.instance} has not answered since ${clockTime(answeredAt)}.` : "No state yet.";
  showStatus("out-of-date", `${shown} The last poll failed (${reason}). Trying again.`, state && otherPages());
}

byId("filter").addEventListener("input", showRoles);
byId("problems").addEventListener("click", ({ target }) => "at" in target.dataset && showOnMap(state.faults[target.dataset.at]));
pollForever(showState, showFailure);
