"""Where each host is. Of two entries for one host, the one with the higher move count is the newer."""

from collections.abc import Callable, Iterator
from itertools import islice

from ryu_apps.cluster.view import NetworkView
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
_MAX_AGED_AT_ONCE = 50  # Each costs a flow-mod on every switch.


class Hosts:
    def __init__(self, switches: Switches, problems: Problems) -> None:
        self._switches, self._problems = switches, problems
        self._known: dict[str, tuple[int, Endpoint]] = {}
        self._expiring: list[tuple[str, Endpoint, float]] = []
        self._next_ageing_s = self._next_eviction_s = 0.0

    def locate(self, name: str) -> Endpoint | None:
        known = self._known.get(name)
        return known[1] if known else None

    def located(self) -> Iterator[tuple[str, Endpoint]]:
        return ((name, at) for name, (_, at) in self._known.items())

    def learn(self, now_s: float, name: str, at: Endpoint) -> list[str]:
        """Note a host on one of our ports, and return the hosts that have thereby moved or gone."""
        table = self._switches[at[0]].ports[at[1]].hosts
        moves, was_at = self._known.get(name, (0, at))
        moves += was_at != at
        changed = [] if name in table.moves else self._evict(now_s, table)
        has_room = name in self._known or len(self._known) < MAX_KNOWN_HOSTS
        if has_room and table.learn(now_s, name, moves):
            self._known[name] = moves, at
            return [*changed, name] if was_at != at else changed
        limit = f"it has {MAX_HOSTS}" if has_room else f"the cluster has {MAX_KNOWN_HOSTS:,}"
        detail = f"learns no more hosts, because {limit}. Frames for the others are flooded."
        self._problems.add(now_s, Problem(HOST_TABLE_FULL, detail, *at), ttl_s=60)
        return changed

    def on_activity(self, now_s: float, name: str) -> None:
        """Note that a host is still in use, wherever it is."""
        known = self._known.get(name)
        if known and (table := self._table(known[1])):
            table.touch(now_s, name)

    def age(self, now_s: float) -> tuple[list[Send], list[str]]:
        """Return requests for idle hosts' flows, and the hosts that the last requests found no flow for."""
        if now_s < self._next_ageing_s:
            return [], []
        self._next_ageing_s, gone = now_s + _AGEING_INTERVAL_S, []
        for name, at, since_s in self._expiring:
            table = self._table(at)
            if table and table.is_idle(name, since_s) and not self._switches[at[0]].keepalive.is_late:
                gone += self._forget(table, name)
        self._expiring = list(islice(self._idle_hosts(now_s), _MAX_AGED_AT_ONCE))
        return [Send(at[0], _activity_requests(name)) for name, at, _ in self._expiring], gone

    def merge(self, view: NetworkView, node_at: Callable[[Endpoint], int]) -> list[str]:
        """Merge the cluster's hosts, and return those that have moved or gone."""
        hosts = [(name, at, moves) for name, at, moves in view.hosts() if not self._switches.serves(at[0])]
        hosts += [(name, at, moves) for at, table in self._tables() for name, moves in table.moves.items()]
        # A frame on a LAN may only be passing through, so an edge port wins a tie.
        entries = sorted((moves, node_at(at) == at[0], at, name) for name, at, moves in hosts)
        before, self._known = self._known, {name: (moves, at) for moves, _, at, name in entries}
        for _, _, at, name in entries:
            if self._known[name][1] != at and (table := self._table(at)):
                table.forget(name)
        return [name for name, (_, at) in before.items() if self.locate(name) != at]

    def _evict(self, now_s: float, table: HostTable) -> list[str]:
        """Make room in a full table. Spoofed addresses evict no active host."""
        is_port_full = len(table.moves) >= MAX_HOSTS
        if not is_port_full and (len(self._known) < MAX_KNOWN_HOSTS or now_s < self._next_eviction_s):
            return []
        for one in [table] if is_port_full else (one for _, one in self._tables()):
            for name in one.not_seen_since(now_s - CROWDED_IDLE_TIMEOUT_S):
                return self._forget(one, name)
        self._next_eviction_s = now_s + 1  # The search goes through every port.
        return []

    def _forget(self, table: HostTable, name: str) -> list[str]:
        table.forget(name)
        self._known.pop(name, None)
        return [name]

    def _idle_hosts(self, now_s: float) -> Iterator[tuple[str, Endpoint, float]]:
        for at, table in self._tables():
            is_crowded = 2 * len(self._known) > MAX_KNOWN_HOSTS or 2 * len(table.moves) > MAX_HOSTS
            since_s = now_s - (CROWDED_IDLE_TIMEOUT_S if is_crowded else IDLE_TIMEOUT_S)
            yield from ((name, at, since_s) for name in table.not_seen_since(since_s))

    def _tables(self) -> Iterator[tuple[Endpoint, HostTable]]:
        for switch in self._switches.served():
            yield from (((switch.dpid, number), port.hosts) for number, port in switch.ports.items())

    def _table(self, at: Endpoint) -> HostTable | None:
        port = self._switches[at[0]].ports.get(at[1]) if at[0] in self._switches else None
        return port.hosts if port else None


def _activity_requests(name: str) -> list[Message]:
    """An installed flow causes no packet-in, so only the switch knows that its hosts are active."""
    return [
        FlowStatsRequest(FlowQuery.HOST_ACTIVITY, Cookie.FLOW, ((field, mac_of(name)),), KIND_MASK)
        for field in ("eth_dst", "eth_src")
    ]
