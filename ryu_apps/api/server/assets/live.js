// The live page. It only reads.

const MAX_CHANGES = 40;

const map = new NetworkMap(byId("map"));
const instanceColours = new DomainColours();
const watcher = new ChangeWatcher();
let roles = new Map();
let answeredAt = null;

const clockTime = (date) => date.toLocaleTimeString("en-GB");
const instanceTag = (name) => html("span", { class: "tag" }, dot(instanceColours.of(name)), name);

function age(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([each]) => seconds >= 2 * each) ?? [1, "s"];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit} ago`;
}

function showStatus(status, text) {
  setAttributes(byId("status"), { "data-status": status, hidden: status === "live" && "" });
  setContent(byId("status"), text);
  document.body.classList.toggle("stale", status === "out-of-date");
}

function showInstances(instances) {
  const create = ({ name }) => html("tr", { "data-instance": name });
  for (const [line, instance] of keepChildren(byId("instances"), instances, ({ name }) => name, create)) {
    const { name, site, state } = instance;
    const words = [state, instance.is_leader && "leader", instance.is_drained && "drained"].filter(Boolean);
    const summary = html("span", { class: state === "up" ? "good" : "bad" }, words.join(", "));
    setAttributes(line, { "data-state": state });
    const figures = [instance.switch_count, instance.plan_version, instance.version ?? "before 0.3.0"];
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

function showProblems(problems) {
  byId("problems-card").hidden = !problems.length;
  setContent(byId("problems"), problems.map(({ instance, detail }) => html("li", {}, instanceTag(instance), " ", detail)));
}

function roleRow(role) {
  const line = html("tr", { "data-role": role.switch });
  line.append(...cells([html("button", { type: "button", class: "plain" }, role.switch), "", "", "", "", ""]));
  line.addEventListener("click", () => map.selectSwitch(role.switch));
  return line;
}

function showRoles() {
  const wanted = byId("filter").value.trim().toLowerCase();
  const pinNote = (role) => (role.pinned_to === null ? null : `Pinned to ${role.pinned_to}`);
  const matching = [...roles.values()].filter((role) =>
    [role.switch, role.planned, ...role.confirmed, role.alarm, pinNote(role)]
      .some((text) => text?.toLowerCase().includes(wanted)));
  for (const [line, role] of keepChildren(byId("roles"), matching, (role) => role.switch, roleRow)) {
    [
      role.confirmed.length ? role.confirmed.map(instanceTag) : "none",
      role.planned ?? "none",
      listed(role.backups),
      roundTrip(role),
      [role.alarm && html("span", { class: "bad tag" }, role.alarm), pinNote(role)],
    ].forEach((content, at) => setContent(line.cells[at + 1], content));
  }
  setContent(byId("role-count"), `${matching.length} of ${switchCount(roles.size)}`);
}

function logChanges(sentences) {
  const list = byId("changes");
  for (const sentence of sentences) list.prepend(html("li", {}, html("time", {}, clockTime(answeredAt)), sentence));
  while (list.children.length > MAX_CHANGES) list.lastChild.remove();
}

function showState(answer) {
  const state = withLabels(answer);
  const { instance, instances, topology } = state;
  roles = rolesOf(state);
  answeredAt = new Date();
  const masters = [...roles.values()].flatMap(({ planned, confirmed }) => [planned ?? [], confirmed].flat());
  instanceColours.update([...new Set([...instances.map(({ name }) => name), ...masters])], { spareAbsent: true });
  map.show(clusterScene(state, roles, instanceColours));
  showInstances(instances);
  showPlan(state.plan, state.advice);
  showProblems(state.problems ?? []);
  showRoles();
  logChanges(watcher.see(state, roles));
  const alarmCount = [...roles.values()].filter(({ alarm }) => alarm).length;
  setContent(
    byId("subtitle"),
    `${switchCount(topology.nodes.length)} · ${counted(topology.links.length, "link")} · `,
    `answered by ${instance} at ${clockTime(answeredAt)}`,
    alarmCount > 0 && [" · ", html("b", { class: "bad" }, `${switchCount(alarmCount)} with an alarm`)],
  );
  if (state.late_s > 0) showStatus("out-of-date", `Out of date: ${instance} is busy or frozen, and this state is ${state.late_s} s old.`);
  else if (!state.is_in_cluster) showStatus("cut-off", `${instance} can't reach etcd, so what it shows may be stale.`);
  else if (!topology.nodes.length) showStatus("empty", "No switch has connected yet.");
  else showStatus("live", "");
}

function showFailure(reason) {
  const shown = answeredAt ? `Out of date: this is the state of ${clockTime(answeredAt)}.` : "No state yet.";
  showStatus("out-of-date", `${shown} The last poll failed (${reason}). Trying again.`);
}

byId("filter").addEventListener("input", showRoles);
pollForever(showState, showFailure);
