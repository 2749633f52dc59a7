"""When to send beacons, from which bootstrapped switches learn a route to us around any number of faults.

`bootstrap_rules` has the switches' side. Urgent beacons override planned control paths, which may be what is
broken; the others override only the bootstrap routes.
"""

import math
import secrets
from collections.abc import Mapping
from typing import NamedTuple

from ryu_apps.cluster.routes import Topology
from ryu_apps.records import Endpoint
from ryu_apps.switch.state import Switch

# The UDP port gives a beacon's kind in its top bits, and its number in the rest.
PERIODIC_PORTS, URGENT_PORTS, PORT_MASK = 0xC000, 0xE000, 0xE000
PERIODIC_INTERVAL_S, URGENT_INTERVAL_S = 5, 1

_NUMBERS = 0x2000
_URGENT_FOR_S = 10.0  # Long enough for the leader to replace the broken paths.
_CONNECT_TIMEOUT_S = 5.0


class Beacon(NamedTuple):
    """An empty UDP broadcast from our control address."""

    source_address: str
    port: int


class Beacons:
    def __init__(self, switches: Mapping[int, Switch]) -> None:
        self._switches = switches
        self._number = secrets.randbelow(_NUMBERS)
        self._late: set[int] = set()
        self._known_switches: set[int] = set()
        self._known_links: set[tuple[Endpoint, Endpoint]] = set()
        self.missing_links = 0
        self._is_periodic = False
        self._all_present_s: float | None = None
        self._urgent_until_s = self._sent_s = -math.inf

    def on_topology(self, topology: Topology) -> None:
        self._known_switches.update(topology.dpids)
        self._known_links.update((link.a, link.b) for link in topology.links)
        if topology.lost_links:
            self._sent_s = -math.inf  # The detour may be broken too, so routes are learned again at once.
        self.missing_links = len(self._known_links) - len(topology.links)

    def on_tick(self, now_s: float) -> list[Beacon]:
        late = {dpid for dpid, switch in self._switches.items() if switch.keepalive.is_late}
        if late - self._late:
            self._urgent_until_s = now_s + _URGENT_FOR_S
        self._late = late
        if self._all_present_s is None or self._known_switches <= self._switches.keys():
            self._all_present_s = now_s
        is_missing = now_s > self._all_present_s + _CONNECT_TIMEOUT_S
        # Once started, beacons continue until the missing links are back.
        self._is_periodic = bool(late) or is_missing or (self._is_periodic and self.missing_links > 0)

        is_urgent = now_s < self._urgent_until_s
        due_s = self._sent_s + (URGENT_INTERVAL_S if is_urgent else PERIODIC_INTERVAL_S)
        if now_s < due_s or not (is_urgent or self._is_periodic):
            return []
        self._sent_s, self._number = now_s, (self._number + 1) % _NUMBERS
        port = (URGENT_PORTS if is_urgent else PERIODIC_PORTS) + self._number
        own = {switch.addresses[1] for switch in self._switches.values() if switch.addresses}
        return [Beacon(address, port) for address in sorted(own)]
