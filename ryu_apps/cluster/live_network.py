"""The one topology that forwarding follows: the plan's, without the links that we know to be down."""

from collections import defaultdict
from collections.abc import Set
from dataclasses import replace

from ryu_apps.cluster.routes import Topology, number_of
from ryu_apps.records import ClusterPlan, Endpoint
from ryu_apps.switch.registry import Switches


class LiveNetwork:
    """Every instance gets port-status messages, so it can route around a link without the leader.

    `topology` is replaced only when the routes may have changed.
    """

    def __init__(self, switches: Switches) -> None:
        self.topology = Topology(ClusterPlan())
        self._switches = switches
        self._planned_ends: dict[int, list[Endpoint]] = {}
        self._dead_ends: Set[Endpoint] = set()
        self._down: set[Endpoint] = set()

    def is_current_at(self, dpid: int) -> bool:
        """Whether the state of this switch's ports calls for no update."""
        return all(self._is_down(end) == (end in self._down) for end in self._planned_ends.get(dpid, ()))

    def update(self, plan: ClusterPlan, dead_ends: Set[Endpoint]) -> bool:
        """Return whether there is a new topology. `dead_ends` are up, but their links lose frames."""
        ends = {end for link in plan.links for end in (link.a, link.b)}.union(*plan.lans)
        self._planned_ends, self._dead_ends = defaultdict(list), dead_ends
        for end in ends:
            self._planned_ends[end[0]].append(end)
        self._down = down = set(filter(self._is_down, ends))
        links = tuple(one for one in plan.links if one.a not in down and one.b not in down)
        lans = (tuple(end for end in lan if end not in down) for lan in plan.lans)
        live = replace(plan, links=links, lans=tuple(filter(None, lans)))
        if number_of(live) == self.topology.number:
            return False
        self.topology = Topology(live, self.topology)
        return True

    def _is_down(self, end: Endpoint) -> bool:
        switch = self._switches.get(end[0])
        return end in self._dead_ends or (switch is not None and switch.is_port_down(end[1]))
