// Describe what changed between two polls.

const MAX_NAMED_CHANGES = 3;

const keyedBy = (items, keyOf) => new Map(items.map((item) => [keyOf(item), item]));
const onlyIn = (one, other) => [...one].filter(([key]) => !other.has(key)).map(([, item]) => item);

function* instanceChanges(before, after) {
  const [old, current] = [before, after].map(({ instances }) => keyedBy(instances, ({ name }) => name));
  for (const { name } of onlyIn(old, current)) yield `${name} left`;
  for (const { name, state, is_leader: isLeader, is_drained: isDrained } of current.values()) {
    const was = old.get(name);
    if (!was) yield `${name} joined`;
    if (was && was.state !== state) yield state === "silent" ? `${name} failed` : `${name} is back`;
    if (was && was.is_drained !== isDrained) yield `${name} is ${isDrained ? "" : "no longer "}drained`;
    if (isLeader && !was?.is_leader) yield `${name} became the leader`;
  }
}

function* topologyChanges(before, after) {
  const kinds = [
    ["switches", ({ nodes }) => keyedBy(nodes, ({ name }) => name), ({ name }) => name],
    [
      "links",
      ({ links }) => keyedBy(links, (link) => pairKey(`${link.a} ${link.a_port}`, `${link.b} ${link.b_port}`)),
      ({ a, b }) => `The link ${a} – ${b}`,
    ],
  ];
  for (const [plural, keyed, nameOf] of kinds) {
    const [old, current] = [keyed(before.topology), keyed(after.topology)];
    for (const [items, verb] of [[onlyIn(old, current), "disappeared"], [onlyIn(current, old), "appeared"]]) {
      if (items.length > MAX_NAMED_CHANGES) yield `${items.length} ${plural} ${verb}`;
      else yield* items.map((item) => `${nameOf(item)} ${verb}`);
    }
  }
}

class ChangeWatcher {
  #state = null;
  #masters = new Map();
  // A switch may have no master for a poll or two on its way from one to the next.
  #lastMasters = new Map();

  /** Return a sentence for each change since the last call. */
  see(state, roles) {
    const [before, moves] = [this.#state, this.#moves(roles)];
    this.#state = state;
    if (!before) return [];
    const { version, reason } = state.plan;
    const isNewReason = version !== before.plan.version && reason !== before.plan.reason;
    const replanned = isNewReason ? [`Plan ${version}: ${reason}`] : [];
    return [...instanceChanges(before, state), ...topologyChanges(before, state), ...replanned, ...moves];
  }

  #moves(roles) {
    const groups = new Map();
    for (const [name, { master }] of roles) {
      const last = this.#lastMasters.get(name) ?? null;
      if (master !== (this.#masters.get(name) ?? null)) addTo(groups, JSON.stringify([last, master]), name);
    }
    this.#masters = new Map([...roles].map(([name, { master }]) => [name, master]));
    this.#lastMasters = new Map([...this.#masters].map(([name, master]) => [name, master ?? this.#lastMasters.get(name)]));
    return [...groups].map(([key, names]) => {
      const [[from, to], who] = [JSON.parse(key), names.length === 1 ? names[0] : switchCount(names.length)];
      if (to === null) return `${who} lost ${from} as master`;
      return from === null || from === to ? `${who} confirmed ${to} as master` : `${who} went from ${from} to ${to}`;
    });
  }
}
