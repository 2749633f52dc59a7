"""What real hosts get from a ring in stock Mininet: on one instance, and in a cluster under ingress setup."""

import json
import re
import select
import shutil
import socket
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import pytest
from mininet.node import RemoteController

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons, configure, run
from ryu_apps.openflow.messages import Cookie
from tests.helpers.cases import failures_of, one_test_for_each
from tests.helpers.resolution import request
from tests.helpers.stock_mininet import start_open_vswitch
from tests.helpers.stock_network import Controller, StockNetwork, count_frames, ofctl, tool
from tests.helpers.store import running_etcd
from tests.helpers.support import unavailable, wait_for

pytestmark = pytest.mark.live

RING = (1, 2), (2, 3), (3, 4), (1, 4)
SWITCHES = "s1", "s2", "s3", "s4"
PER_PORT = "[switch:4]\nport_broadcasts_per_s = 1:5\n"
GROUP = bytes.fromhex("01005e010101")
SO_RCVBUFFORCE = 33
# Everything that dhcpcd reads or writes is covered, in a mount namespace of its own.
DHCPCD = (
    "for folder in /run /var/lib /etc; do mount -nt tmpfs none $folder || exit; done; mkdir /var/lib/dhcpcd; "
    "exec dhcpcd --config /dev/null --script /bin/true --nobackground --ipv4only --noipv4ll --nodelay h3-eth0"
)

_numbers = count()


class Site:
    """The network and its controllers."""

    def __init__(self, daemons, settings):
        self.daemons, self.controllers = daemons, [Controller(daemons, *one) for one in enumerate(settings)]
        self.network = network = StockNetwork(
            [self.controllers[0].wait_until_up().port] * 4, RING, hosts_at=(1, 2, 3, 4)
        )
        remote = [RemoteController(one.name, ip="127.0.0.1", port=one.port) for one in self.controllers]
        for name in SWITCHES if len(remote) > 1 else ():
            tool(f"ovs-vsctl set-controller {name} {' '.join(f'tcp:{one.ip}:{one.port}' for one in remote)}")
        for number in range(1, 5):
            configure(network[f"h{number}"], f"address add fd00::{number}/64 dev h{number}-eth0 nodad")
        # The switches' ports are in this namespace, and its own stack must not speak on them.
        run(None, "sysctl", "net.ipv6.conf.all.disable_ipv6=1", "net.ipv6.conf.default.disable_ipv6=1")
        self.wait_until_ready()
        wait_for(lambda: all("Now serving" in one.log() for one in self.controllers), 120)

    def __getitem__(self, name):
        return self.network[name]

    def wait_until_ready(self):
        for controller in self.controllers:
            controller.wait_until_up().wait_for_links(*RING)
        wait_for(lambda: all(self.replies("h1", f"10.0.0.{number}") for number in (2, 3, 4)))

    def replies(self, host, address, pings=1):
        output = self[host].cmd(f"ping -n -c {pings} -W 2 {address}")
        return int(re.search(r"(\d+) received", output)[1])

    def is_labelled(self):
        ofctl("del-flows s1 icmp")
        return self.replies("h1", "10.0.0.3") and "set_field:5b" in ofctl("dump-flows s1 icmp")

    def problems(self, kind):
        return sorted({one for controller in self.controllers for one in controller.problems(kind)})

    def neighbour(self, host, address):
        return next(iter(json.loads(run(self[host], "ip", "-json", "neighbour", "show", address))), {})

    def mac(self, host):
        return bytes.fromhex(self[host].MAC().replace(":", ""))

    @contextmanager
    def taps(self, *numbers):
        with ExitStack() as stack:
            taps = [stack.enter_context(self.network.tap(number)) for number in numbers]
            for tap in taps:
                tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
            yield taps

    def copies(self, sender, receivers, frames=1, destination=b"\xff" * 6):
        """Send 500 numbered frames a second. Return how many reach each receiver how often."""
        head = destination + self.mac(f"h{sender}") + b"\x88\xb6%20d" % next(_numbers)
        with self.taps(sender, *receivers) as (out, *taps):
            start_s = time.monotonic()
            for number in range(frames):
                time.sleep(max(0, start_s + number / 500 - time.monotonic()))
                out.send(head + b"%30d" % number)
            got = [frames_of(tap, head, frames * (tap is taps[0])) for tap in taps]
        return [dict(Counter(Counter(one).values())) for one in got]


def frames_of(tap, head=b"", expected=0):
    """Read until there is a pause, but wait longer while fewer frames than expected have come."""
    frames, deadline_s = [], time.monotonic() + 20
    while (
        time.monotonic() < deadline_s
        and select.select([tap], (), (), 3 if len(frames) < expected else 0.3)[0]
    ):
        frames += [one for one in [tap.recv(2000)] if one.startswith(head)]
    return frames


def a_replugged_server_keeps_its_lease_while_a_peer_talks_to_it(site):
    server, leases = site["h3"], site.daemons.folder / "leases"
    dnsmasq = "dnsmasq --no-daemon --conf-file=/dev/null --port=0 --no-ping --interface=h2-eth0"
    options = "--dhcp-range=10.0.0.3,10.0.0.3,255.0.0.0", f"--dhcp-leasefile={leases}"
    configure(server, "address del 10.0.0.3/8 dev h3-eth0")
    site.daemons.start("dnsmasq", site["h2"], *dnsmasq.split(), *options)
    site.daemons.start(
        "dhcpcd", server, "unshare", "--mount", "--uts", "--pid", "--kill-child", "sh", "-c", DHCPCD
    )

    def outcomes():
        log = (site.daemons.folder / "dhcpcd.log").read_text()
        assert not re.search("DAD detected|claims 10", log), log
        return log.count("leased 10.0.0.3")

    try:
        wait_for(outcomes)
        with site.network.stream(1, 3) as counts, site.taps(4) as (bystander,):
            for leased in (2, 3):
                configure(None, "link set s3-eth1 down")
                wait_for(lambda: "10.0.0.3" not in server.cmd("ip -4 address"))
                time.sleep(0.5)
                configure(None, "link set s3-eth1 up")
                wait_for(lambda leased=leased: outcomes() == leased)
                before = counts["received"]
                wait_for(lambda before=before: counts["received"] > before + 100)
            probes = [
                one for one in frames_of(bystander) if one[12:14] + one[28:32] == b"\x08\x06" + bytes(4)
            ]
        assert {one[6:12] for one in probes} == {site.mac("h3")}
    finally:
        site.daemons.kill("dhcpcd"), site.daemons.kill("dnsmasq")
        configure(
            server, "address replace 10.0.0.3/8 dev h3-eth0", "address replace fd00::3/64 dev h3-eth0 nodad"
        )
        configure(site["h1"], "neighbour flush all nud all")


def an_address_that_moves_in_silence_and_back_loses_no_ping(site):
    for address, options in (("10.0.0.9", "/8"), ("fd00::9", "/64 nodad")):
        for host in ("h2", "h3", "h2", "h3"):
            configure(site[host], f"address add {address}{options} dev {host}-eth0")
            configure(site["h1"], "neighbour flush all")
            assert site.replies("h1", address) == 1, (address, host)
            assert site.neighbour("h1", address)["lladdr"] == site[host].MAC()
            configure(site[host], f"address del {address}{options.split()[0]} dev {host}-eth0")


def a_client_that_asked_while_nobody_had_the_address_finds_its_next_owner(site):
    def is_answered():
        configure(site["h3"], "address replace 10.0.0.8/8 dev h3-eth0")
        configure(site["h3"], "neighbour flush all")
        site.replies("h3", "-I 10.0.0.8 10.0.0.1")
        time.sleep(0.5)  # Usually enough for the other instance to hear of it.
        configure(site["h3"], "address del 10.0.0.8/8 dev h3-eth0")
        configure(site["h1"], "neighbour flush all")
        return not site.replies("h1", "10.0.0.8") and "lladdr" in site.neighbour("h1", "10.0.0.8")

    wait_for(is_answered)
    configure(site["h2"], "address add 10.0.0.8/8 dev h2-eth0")
    assert site.replies("h1", "10.0.0.8", pings=2) == 2


def every_advertisement_for_a_router_has_its_flag(site):
    configure(site["h4"], "address add fd00::44/64 dev h4-eth0 nodad")
    run(site["h4"], "sysctl", "net.ipv6.conf.all.forwarding=1")
    site["h4"].cmd("ip neighbour flush all; ping -n -c 1 -W 2 -I fd00::44 fd00::2")
    with site.taps(1) as (tap,):
        for _ in range(2):
            configure(site["h1"], "neighbour flush all")
            assert site.replies("h1", "fd00::44") == 1
        heard = frames_of(tap, site.mac("h1") + site.mac("h4") + b"\x86\xdd")
    flags = [one[58] & 0x80 for one in heard if one[54] == 136]
    assert len(flags) >= 2 and all(flags)


def a_sweep_stops_no_new_flow_and_a_port_can_have_its_own_limit(site):
    def sweep(host, tap):
        for number in range(240):
            frame = request(host, f"10.0.1.{number}")
            tap.send(frame[:6] + site.mac(f"h{host}") + frame[12:22] + site.mac(f"h{host}") + frame[28:])
            if number % 10 == 9:  # On a busy machine, a pause after each frame would keep within the limit.
                time.sleep(0.02)

    with (
        site.taps(1, 2, 4) as (router, listener, limited),
        site.network.socket(1, socket.AF_INET, socket.SOCK_DGRAM) as own,
    ):
        assert site.replies("h1", "10.0.0.2") == 1
        for port in range(3):
            sweep(1, router)
            own.sendto(b"a new flow", ("10.0.0.2", 7000 + port))
        assert count_frames(listener, b"a new flow") >= 3
        sweep(4, limited)
        assert 15 <= len(frames_of(listener, b"\xff" * 6 + site.mac("h4"))) < 100
    wait_for(lambda: len(site.problems("broadcast_limited")) == 2)
    assert not [one for one in site.problems("rate_limited") if "s1" in one]


def multicast_arrives_once_with_no_packet_in_and_follows_a_cut(site):
    def by_rules():
        (control_socket,) = Path("/run/openvswitch").glob("ovs-vswitchd.*.ctl")
        for _ in range(2):  # The counters lag by up to a whole round.
            tool(f"ovs-appctl -t {control_socket} revalidator/wait")
        listed = (ofctl(f"dump-flows {name} cookie={Cookie.MULTICAST_FLOW:#x}/-1") for name in SWITCHES)
        return [sum(map(int, re.findall(r"n_packets=(\d+)", one))) for one in listed]

    def is_forwarded_by_rules():
        """Every switch's rule counts every frame, so none has missed."""
        wait_for(lambda: site.copies(2, (1, 3, 4), 50, GROUP) == [{1: 50}] * 3)
        before = by_rules()
        assert site.copies(2, (1, 3, 4), 1000, GROUP) == [{1: 1000}] * 3
        return by_rules() == [one + 1000 for one in before]

    assert site.copies(2, (1, 3, 4), 500, GROUP) == [{1: 500}] * 3
    wait_for(is_forwarded_by_rules)  # A handover, which may come at any time, has the rules set up again.
    site.network.net.configLinkStatus("s1", "s2", "down")
    try:
        assert wait_for(is_forwarded_by_rules) and site.problems("multicast_limited") == []
    finally:
        site.network.net.configLinkStatus("s1", "s2", "up")
        site.wait_until_ready()


def a_server_on_an_lacp_bond_gets_each_broadcast_once_and_never_its_own(site):
    for name in ("left", "right"):
        site.network.add_cable(name)
    tool("ovs-vsctl add-br server -- set Bridge server datapath_type=netdev")
    site.network.add_cable("h5-eth")
    tool("ovs-vsctl add-port server h5-eth1")
    for bridge, end in (("s3", 0), ("server", 1)):
        tool(f"ovs-vsctl add-bond {bridge} bond{end} left{end} right{end} lacp=active")
    host = site.network.add_host(5, "h5-eth0", has_ipv6=False)
    host.MAC = lambda: host.cmd("ip -brief link show h5-eth0").split()[2]
    wait_for(lambda: site.replies("h5", "10.0.0.1"))

    def is_served_once():
        wait_for(lambda: site.copies(1, [5]) == [{1: 1}])
        before = sent_to_server()
        assert site.copies(5, [1], 20) == [{1: 20}] and sent_to_server() < before + 20
        return site.copies(1, [5], 20) == [{1: 20}] == site.copies(1, [5], 20, GROUP)

    def sent_to_server():
        links = (json.loads(tool(f"ip -json -stats link show {name}0"))[0] for name in ("left", "right"))
        return sum(link["stats64"]["tx"]["packets"] for link in links)

    assert is_served_once()
    for name, state in (("left", "down"), ("left", "up"), ("right", "down")):
        configure(None, f"link set {name}0 {state}")
        time.sleep(2 * (state == "up"))  # So that it has become an edge port, unless the machine is busy.
        wait_for(lambda: site.replies("h1", "10.0.0.5"))
        assert is_served_once(), (name, state)
    tool("ovs-vsctl del-br server -- del-port bond0")


def floods_and_flows_meet_a_firewalls_rules_in_the_tables_before_ours(site):
    for controller in site.controllers:
        controller.kill()
        text = controller.config.read_text()
        controller.config.write_text(text.replace("[placement]\n", "[placement]\nforwarding_table = 2\n"))
    for name in SWITCHES:
        ofctl(f"add-flow {name} priority=1,actions=goto_table:2")
    ofctl(f"add-flow s3 priority=2,dl_src={site['h2'].MAC()},actions=drop")
    for controller in site.controllers:
        controller.start()
    site.wait_until_ready()
    assert site.replies("h2", "10.0.0.1") == 1
    for destination in (b"\xff" * 6, GROUP, b"\2" + bytes(5)):
        wait_for(lambda destination=destination: site.copies(2, (1, 3), 10, destination) == [{1: 10}, {}])
        assert site.copies(1, (2, 3), 10, destination)[0] == {1: 10}
    assert site.copies(2, [3], 10, site.mac("h3")) == [{}]
    assert site.copies(1, [3], 10, site.mac("h3")) == [{1: 10}]
    ours = re.findall(r"cookie=0x5344.*table=(\d+).* priority=(\d+)", ofctl("dump-flows s1"))
    assert {(table, int(priority) > 1000) for table, priority in ours} == {("0", True), ("2", False)}


CASES = [
    an_address_that_moves_in_silence_and_back_loses_no_ping,
    a_client_that_asked_while_nobody_had_the_address_finds_its_next_owner,
    every_advertisement_for_a_router_has_its_flag,
    multicast_arrives_once_with_no_packet_in_and_follows_a_cut,
    a_sweep_stops_no_new_flow_and_a_port_can_have_its_own_limit,
    a_server_on_an_lacp_bond_gets_each_broadcast_once_and_never_its_own,
    a_replugged_server_keeps_its_lease_while_a_peer_talks_to_it,
    floods_and_flows_meet_a_firewalls_rules_in_the_tables_before_ours,
]


def run_cases(folder, cases, is_cluster):
    start_open_vswitch(daemons := Daemons(folder))
    with ExitStack() as stack:
        settings = [PER_PORT]
        if is_cluster:
            shared = f"etcd = http://127.0.0.1:{stack.enter_context(running_etcd(folder))}\n"
            shared += "cluster_key = a secret of this test\nsetup = ingress\nfailover_s = 5\n"
            settings = [f"name = c{site}\nsite = {site}\n{shared}{PER_PORT}" for site in (1, 3)]
        site = Site(daemons, settings)
        wait_for(lambda: not is_cluster or site.is_labelled())

        def run_case(case):
            case(site)
            assert not any("Traceback" in one.log() for one in site.controllers)

        return failures_of(cases, run_case, lambda: "\n".join(one.log()[-2000:] for one in site.controllers))


@pytest.fixture(scope="module", params=[False, True], ids=["one instance", "cluster"])
def failures(request):
    if not (shutil.which("dhcpcd") and shutil.which("dnsmasq") and shutil.which("etcd")):
        unavailable("dhcpcd, dnsmasq or etcd is not installed. Run: scripts/install --test")
    return run_isolated(run_cases, CASES, request.param)


test_case = one_test_for_each(CASES)
