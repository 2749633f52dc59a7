"""What an instance does for its control connections when links go down."""

from dataclasses import dataclass
from itertools import pairwise

from ryu_apps.cluster.routes import Topology
from ryu_apps.inband.beacons import Beacons
from ryu_apps.openflow.messages import EchoRequest, Send
from ryu_apps.switch.poller import Poller
from ryu_apps.switch.registry import Switches


@dataclass(frozen=True)
class LinkLost:
    pass


class Recovery:
    def __init__(self, switches: Switches, poller: Poller) -> None:
        self.beacons = Beacons(switches)
        self._switches, self._poller = switches, poller

    def on_topology(self, now_s: float, topology: Topology) -> list[Send | LinkLost]:
        self.beacons.on_topology(topology)
        lost = {frozenset((link.a[0], link.b[0])) for link in topology.lost_links}
        if not lost:
            return []
        if self.beacons.missing_links > 1:  # Detours cover just one.
            self._poller.echo_all_switches(now_s)
        # TCP retransmits what the link lost as soon as a later segment arrives, else only after 200 ms.
        echoes = (
            Send(dpid, [EchoRequest(b"")])
            for dpid, switch in self._switches.items()
            if lost.intersection(map(frozenset, pairwise(switch.timed_path)))
        )
        return [LinkLost(), *echoes]
