"""When routes change, remove the flow rules that no longer follow them, and no others."""

import zlib
from collections.abc import Iterable

from ryu_apps.cluster.routes import Topology
from ryu_apps.openflow.messages import KIND_MASK, Cookie, FlowDelete, Message

# By then, another instance has updated its own switches.
_OTHERS_CATCH_UP_S = 5.0


def flow_cookie(destination: int) -> int:
    """Name the flow's last switch. Two that share a cookie only cost each other a needless setup."""
    return Cookie.FLOW | (zlib.crc32(destination.to_bytes(8, "big")) & 0xFFFFFF) << 8


class Rerouter:
    def __init__(self, topology: Topology) -> None:
        self._topology, self._changed_s = topology, 0.0
        self._followed: dict[int, Topology] = {}  # The routes that each switch's rules follow.

    def on_topology(self, now_s: float, topology: Topology) -> None:
        self._topology, self._changed_s = topology, now_s

    def on_served_by_others(self, now_s: float, dpids: Iterable[int]) -> None:
        for dpid in dpids:
            if dpid not in self._followed or now_s > self._changed_s + _OTHERS_CATCH_UP_S:
                self._followed[dpid] = self._topology

    def deletions(self, dpid: int, is_discovery_over: bool) -> list[Message]:
        """Rules from before our start may follow any route. They stay until we can replace them."""
        followed = self._followed.get(dpid)
        if followed is self._topology or (followed is None and not is_discovery_over):
            return []
        self._followed[dpid] = self._topology
        if followed is None:
            return [FlowDelete(Cookie.FLOW, (), KIND_MASK)]
        before, now = followed.first_ports(dpid), self._topology.first_ports(dpid)
        # Rules to a switch that has gone stay: it may have lost only its controllers, and still forward.
        return [FlowDelete(flow_cookie(end)) for end, port in now.items() if before.get(end) != port]
