"""The switches that are connected to this instance."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from ryu_apps.config.schema import Config, switch_label
from ryu_apps.records import ClusterPlan, Endpoint
from ryu_apps.switch.state import Switch


class Switches(dict[int, Switch]):
    """By datapath id."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._bridge_names: dict[int, str | None] = {}  # Kept, to name a switch that has disconnected.

    def label(self, dpid: int) -> str:
        self._bridge_names |= {one.dpid: one.bridge_name for one in self.values()}
        bridge_names = {one: self._bridge_names.get(one) for one in {dpid, *self}}
        return switch_label(dpid, self._config.switch(dpid).name, bridge_names)

    def serves(self, dpid: int) -> bool:
        switch = self.get(dpid)
        return switch is not None and switch.serves

    def served(self) -> Iterator[Switch]:
        return (switch for switch in self.values() if switch.serves)

    def without_down_links(self, plan: ClusterPlan, dead_ends: Collection[Endpoint]) -> ClusterPlan:
        """Every instance gets port-status messages, so it can route around a link without the leader."""

        def is_down(end: Endpoint) -> bool:
            return end in dead_ends or (end[0] in self and self[end[0]].is_port_down(end[1]))

        links = tuple(one for one in plan.links if not (is_down(one.a) or is_down(one.b)))
        lans = (tuple(end for end in lan if not is_down(end)) for lan in plan.lans)
        return replace(plan, links=links, lans=tuple(filter(None, lans)))
