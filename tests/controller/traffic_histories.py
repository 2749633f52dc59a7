"""Seeded histories of a network under traffic, in which people and switches interfere.

Rules are deleted and rejected, ports are bridged, links cut, and switches and instances reconnect.
`python -m tests.controller.traffic_histories N` checks N histories under each way of setting up flows.
"""

import random
import sys
from collections import Counter
from dataclasses import replace

from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow import messages
from tests.controller.histories import check_histories
from tests.helpers.networks import NEAREST, RING
from tests.helpers.simulated_cluster import unreachable_pairs
from tests.helpers.simulation import BROADCAST, Simulation, mac, udp_frame

TROUBLE_S, RECOVERY_S = 15, 25
MAX_FRAMES_PER_S = 3000  # A loop would exceed it.


class TrafficHistory:
    settings = NEAREST

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.network = Simulation(RING, draw.choice(["a", "ad", "acd"]), settings=self.settings)
        self.hosts = {dpid: (dpid, HOST_PORT) for dpid in self.network.dpids}
        self.seen, self._next_port = Counter(), 20

    def check(self):
        network, draw = self.network.settle(), self.draw
        faults = [self.delete_rules, self.fill_table, self.refuse_set_field, self.bridge_ports]
        faults += [self.bridge_ports, self.reconnect, self.restart, self.cut]
        times = set(draw.sample(range(TROUBLE_S * 10), draw.randint(2, 8)))
        for tick in range((TROUBLE_S + RECOVERY_S) * 10):
            if tick in times:
                fault = draw.choice(faults)
                self.seen[fault.__name__] += 1
                fault(draw.choice(network.dpids))
            if tick == TROUBLE_S * 10:
                network.table_sizes.clear()
            source, destination = draw.sample(list(self.hosts), 2)
            self.send(source, None if draw.random() < 0.2 else destination, draw.choice((1000, 1001)))
        for name in [*self.hosts] * 4:  # As hosts do, each asks by ARP before it gives up.
            self.send(name, None, 0)
        # The flows of the history, whose rules may be stale, and new ones.
        for port in (1000, 2000):
            assert not (wrong := unreachable_pairs(network.run(1), self.hosts, port)), f"unreachable: {wrong}"
        return self.seen

    def send(self, source, destination, port):
        arp = BROADCAST + mac(source) + b"\x08\x06" + self.draw.randbytes(28)
        before = self.network.frames_received
        frame = udp_frame(mac(source), mac(destination), port) if destination else arp
        self.network.inject(self.hosts[source], frame)
        assert self.network.run(0.1).frames_received - before < MAX_FRAMES_PER_S / 10, "a loop"

    def delete_rules(self, dpid):
        share = self.draw.choice((0.3, 1))
        self.network.delete_rules(dpid, lambda _: self.draw.random() < share, tells=self.draw.random() < 0.7)

    def fill_table(self, dpid):
        self.network.table_sizes[dpid] = self.draw.randint(0, 12)

    def refuse_set_field(self, dpid):
        self.network.refused_actions[dpid] = messages.SetEthSrc, messages.SetEthDst
        self.network.delete_rules(dpid)

    def bridge_ports(self, dpid):
        members = [dpid, *self.draw.choices(self.network.dpids, k=self.draw.randint(1, 2))]
        ends = [(member, self._next_port + number) for number, member in enumerate(members)]
        bridge = self.network.add_bridge(ends, self.draw.choice((0.5, 1, 3)))
        self.hosts[50 + self._next_port] = bridge, bridge.HOST
        self._next_port += len(ends)

    def reconnect(self, dpid):
        self.network.reconnect(dpid, self.draw.uniform(0.1, 8))

    def restart(self, _):
        site = self.draw.choice(list(self.network.instances))
        self.network.restart(site, lambda _: self.draw.uniform(0, 8))

    def cut(self, _):
        if len(self.network.wires) == 2 * len(RING.links):  # A second cut would split the ring.
            link = self.draw.choice(RING.links)
            self.network.cut(link.a, link.b, silently=self.draw.random() < 0.3)


class IngressHistory(TrafficHistory):
    settings = replace(NEAREST, setup="ingress")


if __name__ == "__main__":
    for kind in (TrafficHistory, IngressHistory):
        print(dict(check_histories(range(int(sys.argv[1])), kind)))
