"""A Topo that is filled by a method which the script calls later."""

from mininet.topo import Topo


class Ring(Topo):
    def wire(self):
        ring = [self.addSwitch(f"s{n}") for n in (1, 2, 3)]
        for n, switch in enumerate(ring):
            self.addLink(switch, ring[n - 1], delay="2ms")


if __name__ == "__main__":
    from mininet.net import Mininet

    topo = Ring()
    topo.wire()
    Mininet(topo=topo, controller=None).stop()
