"""Where each host is. Of two entries for one host, the one with the higher move count is the newer."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

from ryu_apps.cluster.view import NetworkView
from ryu_apps.forwarding.claims import Claims
from ryu_apps.forwarding.host_frames import mac_of
from ryu_apps.openflow.messages import KIND_MASK, Cookie, FlowQuery, FlowStatsRequest, Message, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint, Problem
from ryu_apps.switch.host_table import MAX_HOSTS, HostTable
from ryu_apps.switch.registry import Switches

# So many still fit in one report, which etcd limits to 1.5 MB.
MAX_KNOWN_HOSTS = 30_000
HOST_TABLE_FULL = "host_table_full"

# As long as routers keep ARP entries, because frames for a forgotten host are flooded.
IDLE_TIMEOUT_S = 4 * 3600.0
CROWDED_IDLE_TIMEOUT_S = 300.0  # In a table that is more than half full.

_AGEING_INTERVAL_S = 2.0
_MAX_AGED_AT_ONCE = 50  # Each costs a flow-mod on every switch that has a rule to its switch.

Moved = dict[str, Endpoint]  # The hosts that have moved or gone, and where they were.


class Hosts:
    def __init__(self, switches: Switches, problems: Problems) -> None:
        self._switches, self._problems = switches, problems
        self._known: dict[str, tuple[int, Endpoint]] = {}
        self._by_switch: defaultdict[int, dict[str, int]] = defaultdict(dict)  # Each known host's port.
        self._changed_switches: set[int] = set()
        self._claims = Claims[tuple[int, Endpoint]]()
        # What has changed here since the last merge.
        self._unmerged_switches: set[int] = set()
        self._unmerged_names: set[str] = set()
        self._expiring: list[tuple[str, Endpoint, float]] = []
        self._next_ageing_s = self._next_eviction_s = 0.0

    def locate(self, name: str) -> Endpoint | None:
        known = self._known.get(name)
        return known[1] if known else None

    def located(self) -> Iterator[tuple[str, Endpoint]]:
        return ((name, at) for name, (_, at) in self._known.items())

    def take_changes(self) -> dict[int, dict[str, int]]:
        """Return each host's port, on the switches whose hosts have changed since the last call."""
        changed, self._changed_switches = self._changed_switches, set()
        return {dpid: self._by_switch[dpid] for dpid in changed}

    def learn(self, now_s: float, name: str, at: Endpoint) -> Moved:
        """Note a host on one of our ports."""
        table = self._switches[at[0]].ports[at[1]].hosts
        moves, was_at = self._known.get(name, (0, at))
        moves += was_at != at
        changed = {} if name in table.moves else self._evict(now_s, at, table)
        has_room = name in self._known or len(self._known) < MAX_KNOWN_HOSTS
        if has_room and table.learn(now_s, name, moves):
            self._unmerged_switches.add(at[0])
            self._unmerged_names.add(name)
            return changed | self._place(name, (moves, at))
        limit = f"it has {MAX_HOSTS}" if has_room else f"the cluster has {MAX_KNOWN_HOSTS:,}"
        detail = f"learns no more hosts, because {limit}. Frames for the others are flooded."
        self._problems.add(now_s, Problem(HOST_TABLE_FULL, detail, *at), ttl_s=60)
        return changed

    def on_activity(self, now_s: float, name: str) -> None:
        """Note that a host is still in use, wherever it is."""
        known = self._known.get(name)
        if known and (table := self._table(known[1])):
            table.touch(now_s, name)

    def age(self, now_s: float) -> tuple[list[Send], Moved]:
        """Return requests for idle hosts' flows, and the hosts that the last requests found no flow for."""
        if now_s < self._next_ageing_s:
            return [], {}
        self._next_ageing_s, gone = now_s + _AGEING_INTERVAL_S, Moved()
        for name, at, since_s in self._expiring:
            table = self._table(at)
            if table and table.is_idle(name, since_s) and not self._switches[at[0]].keepalive.is_late:
                gone |= self._forget(at, table, name)
        self._expiring = list(islice(self._idle_hosts(now_s), _MAX_AGED_AT_ONCE))
        return [Send(at[0], _activity_requests(name)) for name, at, _ in self._expiring], gone

    def merge(self, view: NetworkView, dpids: set[int], node_at: Callable[[Endpoint], int]) -> Moved:
        """Merge the hosts of these switches, and those that we have learned or forgotten."""
        dpids, self._unmerged_switches = self._unmerged_switches | dpids, set()
        names, self._unmerged_names = self._unmerged_names, set()
        for dpid in dpids:
            hosts = self._own_hosts(dpid) if self._switches.serves(dpid) else view.hosts([dpid])
            names |= self._claims.replace(dpid, {(name, (moves, at)) for name, at, moves in hosts})
        moved = Moved()
        for name in sorted(names | self._claims.contested):
            # A frame on a LAN may only be passing through, so an edge port wins a tie.
            claims = sorted(
                self._claims.to(name), key=lambda one: (one[0], node_at(one[1]) == one[1][0], one[1])
            )
            moved |= self._place(name, claims[-1] if claims else None)
            for _, at in claims[:-1]:
                if (table := self._table(at)) and name in table.moves:
                    table.forget(name)
                    self._on_forgotten(at)
        return moved

    def _place(self, name: str, entry: tuple[int, Endpoint] | None) -> Moved:
        was_at, at = self.locate(name), entry[1] if entry else None
        if entry:
            self._known[name] = entry
        else:
            self._known.pop(name, None)
        if at == was_at:
            return {}
        if was_at:
            del self._by_switch[was_at[0]][name]
        if at:
            self._by_switch[at[0]][name] = at[1]
        self._changed_switches.update(end[0] for end in (was_at, at) if end)
        return {name: was_at} if was_at else {}

    def _evict(self, now_s: float, at: Endpoint, table: HostTable) -> Moved:
        """Make room in a full table. Spoofed addresses evict no active host."""
        is_port_full = len(table.moves) >= MAX_HOSTS
        if not is_port_full and (len(self._known) < MAX_KNOWN_HOSTS or now_s < self._next_eviction_s):
            return {}
        for end, one in [(at, table)] if is_port_full else self._tables():
            for name in one.not_seen_since(now_s - CROWDED_IDLE_TIMEOUT_S):
                return self._forget(end, one, name)
        self._next_eviction_s = now_s + 1  # The search goes through every port.
        return {}

    def _forget(self, at: Endpoint, table: HostTable, name: str) -> Moved:
        table.forget(name)
        self._on_forgotten(at)
        self._unmerged_names.add(name)
        return self._place(name, None)

    def _on_forgotten(self, at: Endpoint) -> None:
        self._unmerged_switches.add(at[0])
        self._switches.changed.add(at[0])

    def _own_hosts(self, dpid: int) -> Iterator[tuple[str, Endpoint, int]]:
        for number, port in self._switches[dpid].ports.items():
            yield from ((name, (dpid, number), moves) for name, moves in port.hosts.moves.items())

    def _idle_hosts(self, now_s: float) -> Iterator[tuple[str, Endpoint, float]]:
        for at, table in self._tables():
            is_crowded = 2 * len(self._known) > MAX_KNOWN_HOSTS or 2 * len(table.moves) > MAX_HOSTS
            since_s = now_s - (CROWDED_IDLE_TIMEOUT_S if is_crowded else IDLE_TIMEOUT_S)
            yield from ((name, at, since_s) for name in table.not_seen_since(since_s))

    def _tables(self) -> Iterator[tuple[Endpoint, HostTable]]:
        for switch in self._switches.served():
            for number, port in switch.ports.items():
                if port.hosts.moves:
                    yield (switch.dpid, number), port.hosts

    def _table(self, at: Endpoint) -> HostTable | None:
        port = self._switches[at[0]].ports.get(at[1]) if at[0] in self._switches else None
        return port.hosts if port else None


def _activity_requests(name: str) -> list[Message]:
    """An installed flow causes no packet-in, so only the switch knows that its hosts are active."""
    return [
        FlowStatsRequest(FlowQuery.HOST_ACTIVITY, Cookie.FLOW, ((field, mac_of(name)),), KIND_MASK)
        for field in ("eth_dst", "eth_src")
    ]
