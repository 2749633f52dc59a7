// Read the cluster's state: who masters each switch, what is wrong, and the scene that shows it.

const NO_ROLE = { planned: null, confirmed: [], backups: [], pinned_to: null, control_path: [], rtt_ms: null };

/** Show a switch that has no configured name under its own name, in place of its datapath id. */
function withLabels(state) {
  // A lost switch may have the name that another has since taken.
  const [labels, taken] = [new Map(), new Set()];
  for (const { name, label } of [...state.topology.nodes, ...state.lost.switches]) {
    if (!labels.has(name)) labels.set(name, taken.has(label) ? name : label);
    taken.add(label);
  }
  const relabel = (text) => text.replace(/\b[0-9a-f]{16}\b/g, (id) => labels.get(id) ?? id);
  return JSON.parse(JSON.stringify(state), (key, value) => (typeof value === "string" && key !== "dpid" ? relabel(value) : value));
}

/** Return the items, each once, with a lost one in place of the same one that is still listed. */
const withLost = (items, lost, keyOf) =>
  [...new Map([...items, ...lost.map((item) => ({ ...item, isLost: true }))].map((item) => [keyOf(item), item])).values()];

const nameOf = ({ name }) => name;
const linkKey = (link) => pairKey(`${link.a} ${link.a_port}`, `${link.b} ${link.b_port}`);
const instancesOf = ({ instances, lost }) =>
  withLost(instances, lost.instances, nameOf).sort((a, b) => a.name.localeCompare(b.name));

const clockTime = (date) => date.toLocaleTimeString("en-GB");

/** The date is given only if it isn't today's. */
function moment(text) {
  const date = new Date(text);
  return date.toDateString() === new Date().toDateString() ? clockTime(date) : date.toLocaleString("sv-SE");
}

const lossSentence = ({ since, cause }) => `Lost since ${moment(since)}: ${cause}.`;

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

/** Return the faults by the key of each thing that they name. */
function faultsBy(faults, keysOf) {
  const found = new Map();
  for (const fault of faults) for (const key of keysOf(fault)) addTo(found, key, fault);
  return found;
}

/** Return every switch, lost or not, with its role, `master`, `faults` and `alarm`. */
function switchesOf({ topology, lost, roles, instances, faults, advise_only: adviseOnly }) {
  const instanceStates = new Map(instances.map(({ name, state }) => [name, state]));
  const byName = new Map(roles.map((role) => [role.switch, role]));
  const faultsAt = faultsBy(faults, ({ switches }) => switches);
  return withLost(topology.nodes, lost.switches, nameOf).map((node) => {
    const role = (!node.isLost && byName.get(node.name)) || NO_ROLE;
    const own = node.isLost ? [] : (faultsAt.get(node.name) ?? []);
    const roleNote = node.isLost ? lossSentence(node) : adviseOnly ? null : roleAlarm(role, instanceStates);
    const alarm = [roleNote, ...own.map(({ detail }) => detail)].filter(Boolean).join(" · ") || null;
    return { ...role, ...node, ids: [node.dpid], master: confirmedMaster(role), roleNote, faults: own, alarm };
  });
}

const listed = (names) => names.join(", ") || "none";
const roundTrip = (role) => (role.rtt_ms === null ? "unknown" : `${figure(role.rtt_ms)} ms`);

function clusterScene(state, switches, instances, colourOf) {
  const instancesAt = new Map();
  for (const instance of instances) addTo(instancesAt, instance.site, instance);
  const captionOf = ({ name, isLost, isUnheard }) => name + (isLost ? " (lost)" : isUnheard ? " (no answer)" : "");
  const nodes = switches.map((node) => {
    const [here, pathOwner] = [instancesAt.get(node.name), node.planned ?? node.master];
    const roleFacts = [
      ["Confirmed", listed(node.confirmed)],
      ["Planned", (node.planned ?? "none") + (node.pinned_to === null ? "" : ` (pinned to ${node.pinned_to})`)],
      ["Backups", listed(node.backups)],
      ["Round trip", roundTrip(node)],
    ];
    return {
      ...node,
      colour: colourOf(node.master),
      path: node.control_path,
      pathColour: pathOwner === null ? IDLE_LINK_COLOUR : colourOf(pathOwner),
      site: here && {
        caption: `${node.name} · ${listed(here.map(captionOf))}`,
        colour: colourOf(here[0].name),
        isLost: here.some(({ isLost, isUnheard }) => isLost || isUnheard),
      },
      facts: [
        ["Datapath", node.dpid],
        ...(here ?? []).filter(({ isLost }) => isLost).map((one) => [`Instance ${one.name}`, lossSentence(one)]),
        ...(node.isLost ? [] : roleFacts),
      ],
    };
  });
  const faultsOn = faultsBy(state.faults, ({ links }) => links.map(linkKey));
  const links = withLost(state.topology.links, state.lost.links, linkKey).map((link) => {
    const { a, b, isLost } = link;
    const ports = ["Ports", `${link.a_port} – ${link.b_port}`];
    // One that went with a switch has no fault of its own.
    const faults = faultsOn.get(linkKey(link));
    if (isLost) return { a, b, isLost, isConsequence: !faults, utilization: 0, alarm: lossSentence(link), facts: [ports] };
    return {
      a, b,
      utilization: link.utilization,
      alarm: faults?.map(({ detail }) => detail).join(" · "),
      facts: [
        ["Load", `${figure(link.load_mbps)} of ${figure(link.capacity_mbps)} Mbps`],
        ["Delay", `${figure(link.delay_ms)} ms`],
        ports,
      ],
    };
  });
  const domains = instances.map((instance) => ({ colour: colourOf(instance.name), caption: captionOf(instance) }));
  return { nodes, links, domains, alarmCaption: "has a problem, or is not as planned", lostCaption: "lost" };
}
