"""Seeded histories in which the network splits in two, with or without heartbeats and etcd, and then merges.

`python -m tests.controller.partition_histories N` checks N histories.
"""

import random
import sys
from collections import Counter

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.inband.bootstrap import HOST_PORT
from tests.controller.histories import check_histories
from tests.helpers.networks import NEAREST, RING
from tests.helpers.simulated_cluster import unreachable_pairs
from tests.helpers.simulated_store import LEASE_S
from tests.helpers.simulation import Simulation

RECOVERY_S = 20


class PartitionHistory:
    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.network = Simulation(RING, sorted(draw.sample("abcde", draw.randint(2, 4))), settings=NEAREST)
        start, size = draw.randrange(5), draw.randint(1, 4)
        ring = ("abcde" * 3)[start : start + 6]
        self.sides = set(ring[:size]), set(ring[size:5])
        self.cuts = (ring[size - 1], ring[size]), (ring[4], ring[5])
        self.is_silent = draw.random() < 0.5
        self.heartbeats = draw.choice(["work", "are cut", "go one way"])
        self.store = draw.choice(["both sides", "one side", "neither side"])
        self.is_split, self._told = False, {}

    def check(self):
        network = self.network.settle()
        self.run(1)
        wires, dpid_of = dict(network.wires), network.layout.dpid
        for cut in self.cuts:
            network.cut(*cut, silently=self.is_silent)
        network.unreachable = {
            (site, dpid_of(name))
            for site in network.instances
            for name in "abcde"
            if self.are_apart(site, name)
        }
        cut_off = {"both sides": (), "one side": self.sides[0], "neither side": "abcde"}[self.store]
        network.without_store, self.is_split = set(cut_off) & network.instances.keys(), True
        self.run(LEASE_S + RECOVERY_S)
        for side in self.sides:
            if side & network.instances.keys():
                self.check_flows(side, 1000)

        stalled, network.unreachable = network.unreachable, set()
        for end in () if self.is_silent else wires.keys() - network.wires.keys():
            network.set_port(end, True)
        network.wires, network.without_store, self.is_split = wires, set(), False
        for site, dpid in sorted(stalled):
            network.connect(site, dpid)
        self.run(RECOVERY_S)
        self.check_flows("abcde", 2000)
        planned = {one.switch_name: [one.master] for one in network.plan.switches.values()}
        assert network.masters() == planned, f"masters {network.masters()}, but planned {planned}"
        return Counter([f"heartbeats {self.heartbeats}, etcd on {self.store}"])

    def are_apart(self, one, other):
        return (one in self.sides[0]) != (other in self.sides[0])

    def check_flows(self, names, port):
        hosts = {dpid: (dpid, HOST_PORT) for dpid in map(self.network.layout.dpid, names)}
        wrong = unreachable_pairs(self.network, hosts, port)
        assert not wrong, f"flows are not set up: {wrong}"

    def hears(self, listener, sender):
        if not self.is_split or self.heartbeats == "work" or not self.are_apart(listener, sender):
            return True
        return self.heartbeats == "go one way" and listener in self.sides[0]

    def run(self, duration_s):
        instances = self.network.instances
        for _ in range(duration_s * 5):
            for site in instances:
                peers = frozenset(instances) - {site}
                alive = frozenset(peer for peer in peers if self.hears(site, peer))
                ends = frozenset(
                    (peer, end) for peer in alive for end in instances[peer].partition.unreachable
                )
                if (liveness := Liveness(alive, peers - alive, ends)) != self._told.get(site):
                    self._told[site] = liveness
                    self.network.tell(site, "on_liveness", liveness)
            self.network.run(0.2)


if __name__ == "__main__":
    print(dict(check_histories(range(int(sys.argv[1])), PartitionHistory)))
