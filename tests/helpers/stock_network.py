"""Stock Mininet on one shared Open vSwitch, as users have it. Use it only inside `run_isolated`."""

import select
import socket
import threading
import time
from contextlib import contextmanager
from itertools import permutations
from pathlib import Path

from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from mininet_scenarios.system import syscalls
from mininet_scenarios.system.processes import configure, run
from tests.helpers.standalone import TOKEN, answer, request
from tests.helpers.support import SCRIPTS, wait_for

ETH_P_ALL = 3


def tool(command):
    return run(None, *command.split())


def ofctl(command):
    return tool(f"ovs-ofctl -O OpenFlow13 {command}")


class Controller:
    """A standalone instance."""

    def __init__(self, daemons, number=0, settings="", apps=()):
        self.name, self.port, self.url = f"c{number}", 6653 + number, f"http://127.0.0.1:{8470 + number}"
        self.config, self._daemons = daemons.folder / f"{self.name}.conf", daemons
        self.config.write_text(
            f"[placement]\napi_address = 127.0.0.1:{8470 + number}\napi_token = {TOKEN}\n{settings}"
        )
        self.start(*apps)

    def start(self, *apps):
        flags = "--config-file", self.config, "--ofp-tcp-listen-port", self.port
        self._daemons.start(self.name, None, SCRIPTS / "ryu-manager", *flags, "placement_app", *apps)

    def wait_until_up(self):
        wait_for(lambda: answer(f"{self.url}/healthz") == 200)
        return self

    def kill(self):
        self._daemons.kill(self.name)

    def log(self):
        return (self._daemons.folder / f"{self.name}.log").read_text()

    def get(self, route):
        return request("GET", f"{self.url}/api/v1/{route}").json()

    def metrics(self):
        return request("GET", f"{self.url}/metrics").text

    def problems(self, kind):
        return [one["detail"] for one in self.get("problems") if one["kind"] == kind]

    def links(self):
        return sorted((int(one["a"], 16), int(one["b"], 16)) for one in self.get("topology")["links"])

    def wait_for_links(self, *pairs):
        wait_for(lambda: self.links() == sorted(pairs))


class StockNetwork:
    """Switches s1, s2 and so on, and hosts h1, h2 and so on."""

    def __init__(self, controller_ports, links, hosts_at=(1, 2, 3)):
        Mininet.inited = True  # Its own set-up would change the whole machine's kernel settings.
        self.net = net = Mininet(controller=None, switch=OVSSwitch, autoSetMacs=True)
        switches = [net.addSwitch(f"s{at + 1}", datapath="user") for at in range(len(controller_ports))]
        for number, at in enumerate(hosts_at, 1):
            net.addLink(net.addHost(f"h{number}"), switches[at - 1])
        for one, other in links:
            net.addLink(net[f"s{one}"], net[f"s{other}"])
        net.build()
        self.controllers = [[RemoteController(f"c{at}", ip="127.0.0.1", port=at)] for at in controller_ports]
        for switch, controllers in zip(switches, self.controllers, strict=True):
            switch.start(controllers)
        for host in net.hosts:
            host.cmd("ethtool -K", host.defaultIntf(), "tx off")

    def __getitem__(self, name):
        return self.net[name]

    def add_cable(self, name, *switches):
        """Plug the ends NAME0 and NAME1 into as many switches as are given."""
        configure(
            None,
            f"link add {name}0 type veth peer name {name}1",
            f"link set {name}0 up",
            f"link set {name}1 up",
        )
        for end, switch in enumerate(switches):
            tool(f"ovs-vsctl add-port {switch} {name}{end}")

    def add_host(self, number, interface, has_ipv6=True):
        host = self.net.addHost(f"h{number}")
        run(host, "sysctl", f"net.ipv6.conf.default.disable_ipv6={int(not has_ipv6)}")
        configure(None, f"link set {interface} netns {host.pid}")
        configure(host, f"address add 10.0.0.{number}/8 dev {interface}", f"link set {interface} up")
        return host

    def failed_pings(self, *numbers, forget=True):
        """Ping between each two hosts. Return the pairs that got no reply, or more than one."""
        failed = []
        for source, destination in permutations(numbers, 2):
            if forget:
                self[f"h{source}"].cmd("ip neighbour flush all")
            if not self._gets_two_replies(self[f"h{source}"], f"10.0.0.{destination}"):
                failed.append((source, destination))
        return failed

    def _gets_two_replies(self, host, address):
        """After one reply, ping waits only twice as long for the other. The kernel counts a later one too."""
        wanted = _echo_replies(host) + 2
        output = host.cmd(f"ping -n -c 2 -i 0.05 -W 3 {address}")
        if " 1 received, 50%" not in output:
            return " 2 received, 0%" in output
        deadline_s = time.monotonic() + 3
        while _echo_replies(host) < wanted and time.monotonic() < deadline_s:
            time.sleep(0.1)
        return _echo_replies(host) == wanted

    def socket(self, number, *kind):
        with syscalls.network_namespace(self[f"h{number}"].pid):
            return socket.socket(*kind)

    def tap(self, number):
        raw = self.socket(number, socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
        raw.bind((f"h{number}-eth0", ETH_P_ALL))
        return raw

    @contextmanager
    def stream(self, source, destination, mac=None, longest_s=120):
        """Send 1,000 packets a second to a host that never answers. Yield the counts, final at the end."""
        sender, receiver = (
            self.socket(one, socket.AF_INET, socket.SOCK_DGRAM) for one in (source, destination)
        )
        address, counts, done = (f"10.0.0.{destination}", 9000), {"sent": 0, "received": 0}, threading.Event()
        receiver.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
        receiver.bind(address)
        self[f"h{source}"].setARP(address[0], mac or self[f"h{destination}"].MAC())

        def drain(wait_s):
            while select.select([receiver], (), (), wait_s)[0]:
                counts["received"] += bool(receiver.recv(100))

        def send():
            deadline_s = time.monotonic() + longest_s
            while not done.wait(0.001) and time.monotonic() < deadline_s:
                counts["sent"] += bool(sender.sendto(b"stream", address))
                drain(0)
            drain(1)

        thread = threading.Thread(target=send)
        thread.start()
        try:
            yield counts
        finally:
            done.set()
            thread.join()
            sender.close(), receiver.close()


def _echo_replies(host):
    lines = Path(f"/proc/{host.pid}/net/snmp").read_text().splitlines()
    names, counts = (line.split() for line in lines if line.startswith("Icmp:"))
    return int(counts[names.index("InEchoReps")])


def count_frames(raw, mark):
    count = 0
    while select.select([raw], (), (), 0.3)[0]:
        count += mark in raw.recv(10_000)
    return count
