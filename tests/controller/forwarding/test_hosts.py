"""Hosts that are quiet, many or in VLANs."""

import pytest
from os_ken.lib.packet import ethernet, icmp, ipv4

from ryu_apps.forwarding import hosts
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.switch.host_table import MAX_HOSTS, HostTable
from tests.helpers.frames import frame_of
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, flow_rules
from tests.helpers.simulation import BROADCAST, SPARE_PORT, Simulation, mac, udp_frame


def tagged(frame, vlan):
    return frame[:12] + b"\x81\x00" + vlan.to_bytes(2, "big") + frame[12:]


def known(simulation):
    return dict(simulation.instances["a"]._forwarder._hosts.located())


def lost_of_a_stream(simulation, source, destination, duration_s):
    frame, simulation.delivered = udp_frame(mac(source), mac(destination)), []
    for _ in range(duration_s * 200):
        simulation.receive((source, HOST_PORT), frame)
        simulation.run(0.005)
    arrived = [end for _, end, seen in simulation.run(1).delivered if seen == frame]
    assert set(arrived) == {(destination, HOST_PORT)}
    return duration_s * 200 - len(arrived)


@pytest.mark.parametrize("sites", ["a", "ad"])
@pytest.mark.parametrize(
    "event", [A, B, C, "restart", "restart, the receiver last", "restart, the sender last"]
)
def test_a_stream_to_a_quiet_host_loses_nothing(sites, event):
    simulation = Simulation(RING, sites, settings=NEAREST).settle()
    assert arrivals(simulation, A, C) == [(C, HOST_PORT)]
    if isinstance(event, int):
        simulation.reconnect(event, after_s=6)
    else:
        last = {"restart": None, "restart, the receiver last": C, "restart, the sender last": A}[event]
        simulation.restart("a", lambda dpid: 8 if dpid == last else dpid / 10)
    assert lost_of_a_stream(simulation, A, C, 20) == 0
    assert arrivals(simulation, A, C, 2000) == [(C, HOST_PORT)] and simulation.problems() == set()


def test_rules_from_before_a_restart_go_if_their_route_has_changed():
    simulation = Simulation(RING, "a").settle()
    assert (arrivals(simulation, A, C), arrivals(simulation, D, E)) == ([(C, HOST_PORT)], [(E, HOST_PORT)])
    kept = {one for one in flow_rules(simulation) if one[0] in (D, E)}
    simulation.restart("a", lambda _: 1)
    simulation.cut("b", "c")
    assert kept <= flow_rules(simulation.run(10)) and arrivals(simulation, A, C) == [(C, HOST_PORT)]


@pytest.mark.parametrize("sites", ["a", "ad"])
def test_a_host_that_never_spoke_is_pinged_at_once_and_no_address_is_claimed(sites):
    simulation = Simulation(RING, sites, settings=NEAREST).settle()
    frame = udp_frame(mac(A), mac(50))
    simulation.send(frame, (A, HOST_PORT), 0.1)
    got = [one for _, end, one in simulation.delivered if end == (D, SPARE_PORT) and one[6:12] == mac(A)]
    layers = (
        ethernet.ethernet(mac(50).hex(":"), mac(A).hex(":")),
        ipv4.ipv4(proto=1, flags=2, ttl=1, src="10.0.0.1", dst="10.0.0.50"),
        icmp.icmp(data=icmp.echo(0x5344, 0x4E50)),
    )
    assert [one for one in got if one != frame] == [frame_of(*layers)]


@pytest.mark.parametrize("sites", ["a", "ad"])
def test_one_address_may_be_in_two_places_in_two_vlans(sites):
    simulation, places = Simulation(RING, sites, settings=NEAREST).settle(), {10: C, 20: E}
    for vlan, dpid in places.items():
        simulation.send(tagged(udp_frame(mac(D), BROADCAST), vlan), (dpid, SPARE_PORT))
    for _ in range(2):  # By packet-in, and then by the rules.
        for vlan, dpid in places.items():
            arrived = simulation.send(tagged(udp_frame(mac(A), mac(D)), vlan), (A, HOST_PORT))
            assert [end for end, _ in arrived] == [(dpid, SPARE_PORT)]
        assert arrivals(simulation, A, D) == [(D, HOST_PORT)]


def test_idle_hosts_age_out_but_not_those_with_an_installed_flow(monkeypatch):
    monkeypatch.setattr(hosts, "IDLE_TIMEOUT_S", 20)
    simulation = Simulation(RING, "ad", settings=NEAREST).settle()
    arrivals(simulation, A, D)
    assert len(known(simulation.run(15))) == 5
    assert set(known(simulation.run(13)).values()) == {(A, HOST_PORT), (D, HOST_PORT)}
    assert known(simulation.run(30)) == {}  # The flow has expired.


def test_a_full_table_says_so_and_then_gives_an_idle_hosts_place_to_a_new_one(monkeypatch):
    monkeypatch.setattr(hosts, "MAX_KNOWN_HOSTS", 5)
    monkeypatch.setattr(hosts, "CROWDED_IDLE_TIMEOUT_S", 20)
    monkeypatch.setattr(hosts, "_MAX_AGED_AT_ONCE", 0)
    simulation = Simulation(RING, "a").settle()
    simulation.send(udp_frame(mac(50), BROADCAST), (B, SPARE_PORT))
    assert simulation.problems() == {("host_table_full", B, SPARE_PORT)}
    simulation.run(20).send(udp_frame(mac(50), BROADCAST), (B, SPARE_PORT))
    assert len(known(simulation)) == 5 and known(simulation)[mac(50).hex(":")] == (B, SPARE_PORT)


def test_a_full_port_lists_its_idlest_host_first():
    table = HostTable(0, {})
    assert sum(table.learn(0, str(number), 0) for number in range(3 * MAX_HOSTS)) == MAX_HOSTS
    table.learn(500, "0", 0)
    assert (list(table.not_seen_since(-1)), next(table.not_seen_since(200))) == ([], "1")
