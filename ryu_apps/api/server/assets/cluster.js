// Read the cluster's state: who masters each switch, what is wrong, and the scene that shows it.

const NO_ROLE = { planned: null, confirmed: [], backups: [], pinned_to: null, control_path: [], rtt_ms: null };

/** Show a switch that has no configured name under its own name, in place of its datapath id. */
function withLabels(state) {
  const labels = new Map(state.topology.nodes.map(({ name, label }) => [name, label ?? name]));
  const relabel = (text) => text.replace(/\b[0-9a-f]{16}\b/g, (id) => labels.get(id) ?? id);
  return JSON.parse(JSON.stringify(state), (key, value) => (typeof value === "string" && key !== "dpid" ? relabel(value) : value));
}

/** In a handover or a failover, the old master's claim can linger beside the new one's. */
function confirmedMaster({ planned, confirmed }) {
  return confirmed.includes(planned) ? planned : (confirmed[0] ?? null);
}

function roleAlarm(role, instanceStates) {
  const master = confirmedMaster(role);
  if (master === null) return "No confirmed master";
  if (role.confirmed.length > 1) return "Several confirmed masters";
  if (instanceStates.get(master) !== "up") return "Its master has failed";
  if (master !== role.planned) return "Not on its planned master";
  return role.has_outsider ? "It has a foreign master" : null;
}

/** Return every switch's role, with its `master` and `alarm`. */
function rolesOf({ topology, roles, instances }) {
  const instanceStates = new Map(instances.map(({ name, state }) => [name, state]));
  const unlisted = topology.nodes.map(({ name }) => ({ ...NO_ROLE, switch: name }));
  return new Map([...unlisted, ...roles].map((role) =>
    [role.switch, { ...role, master: confirmedMaster(role), alarm: roleAlarm(role, instanceStates) }]));
}

const listed = (names) => names.join(", ") || "none";
const roundTrip = (role) => (role.rtt_ms === null ? "unknown" : `${figure(role.rtt_ms)} ms`);

function clusterScene({ topology, instances }, roles, colours) {
  const instancesAt = new Map();
  for (const { name, site } of instances) addTo(instancesAt, site, name);
  const nodes = topology.nodes.map(({ name, dpid, x, y }) => {
    const [role, here] = [roles.get(name), instancesAt.get(name)];
    const pathOwner = role.planned ?? role.master;
    return {
      name, x, y,
      master: role.master,
      colour: colours.of(role.master),
      path: role.control_path,
      pathColour: pathOwner === null ? IDLE_LINK_COLOUR : colours.of(pathOwner),
      site: here ? { caption: `${name} · ${listed(here)}`, colour: colours.of(here[0]) } : null,
      alarm: role.alarm,
      facts: [
        ["Datapath", dpid],
        ["Confirmed", listed(role.confirmed)],
        ["Planned", (role.planned ?? "none") + (role.pinned_to === null ? "" : ` (pinned to ${role.pinned_to})`)],
        ["Backups", listed(role.backups)],
        ["Round trip", roundTrip(role)],
      ],
    };
  });
  const links = topology.links.map((link) => ({
    a: link.a,
    b: link.b,
    utilization: link.utilization,
    facts: [
      ["Load", `${figure(link.load_mbps)} of ${figure(link.capacity_mbps)} Mbps`],
      ["Delay", `${figure(link.delay_ms)} ms`],
      ["Ports", `${link.a_port} – ${link.b_port}`],
    ],
  }));
  const domains = instances.map(({ name }) => ({ colour: colours.of(name), caption: name }));
  return { nodes, links, domains, alarmCaption: "master missing, or not as planned" };
}
