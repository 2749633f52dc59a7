"""A Mininet topology of your own: a ring with a chord. The controller discovers it by LLDP.

sudo mn --custom examples/own_topology.py --topo ring,5 --controller remote --switch ovs,datapath=user
"""

from mininet.topo import Topo


class Ring(Topo):
    def build(self, size: int = 5) -> None:
        switches = [self.addSwitch(f"s{number}") for number in range(1, size + 1)]
        for number, switch in enumerate(switches, 1):
            self.addLink(self.addHost(f"h{number}"), switch)
            self.addLink(switch, switches[number % size])
        self.addLink(switches[0], switches[size // 2])


topos = {"ring": Ring}
