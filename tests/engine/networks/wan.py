"""A Mininet topology as its users write them."""

from mininet.link import TCLink
from mininet.topo import Topo


class Wan(Topo):
    def __init__(self, delay="5ms"):
        Topo.__init__(self)
        print("Building the WAN.")
        west, core, east = (
            self.addSwitch("westcoast1"),
            self.addSwitch("c1"),
            self.addSwitch("east", dpid="9"),
        )
        self.addLink(self.addHost("alice"), west, delay="50ms")
        self.addLink(self.addHost("bob"), east)
        self.addLink(west, core, cls=TCLink, delay=delay, bw=1000, loss=1)
        self.addLink(core, east, cls=TCLink, delay="7ms", bw=2000, jitter="1ms", latency_ms=30)


topos = {"wan": lambda *arguments, **options: Wan(*arguments, **options)}

if __name__ == "__main__":
    raise SystemExit("This would start the network.")
