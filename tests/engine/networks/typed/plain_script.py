"""A network as most people write it: no Topo class."""

from mininet.cli import CLI
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import RemoteController


def main():
    net = Mininet(link=TCLink, controller=None)
    net.addController("c0", controller=RemoteController, ip="127.0.0.1", port=6653)
    ring = [net.addSwitch(f"s{n}") for n in (1, 2, 3, 4)]
    for n, switch in enumerate(ring):
        net.addLink(net.addHost(f"h{n + 1}"), switch)
        net.addLink(switch, ring[n - 1], delay=f"{n + 2}ms", bw=100)
    net.start()
    CLI(net)
    net.stop()


if __name__ == "__main__":
    main()
