from ryu_apps.inband.beacons import PERIODIC_PORTS, PORT_MASK, URGENT_PORTS
from ryu_apps.openflow import messages
from ryu_apps.openflow.messages import Cookie
from tests.helpers.networks import RING, TRIANGLE, A, B, C
from tests.helpers.simulated_cluster import port_of
from tests.helpers.simulation import Simulation


def test_beacons_are_sent_only_when_a_switch_stops_answering_and_until_the_links_are_back():
    simulation = Simulation(RING, "a", control="in-band").settle()
    simulation.cut("d", "e")
    assert simulation.run(30).beacons == []
    simulation.unreachable.add(("a", C))
    simulation.run(4).unreachable.clear()
    simulation.tell("a", "on_echo_reply", C, b"")
    kinds = [beacon.port & PORT_MASK for _, _, beacon in simulation.run(60).beacons]
    assert (
        kinds[0] == URGENT_PORTS
        and kinds[-1] == PERIODIC_PORTS
        and simulation.beacons[-1][0] > simulation.now_s - 6
    )
    assert len({beacon.port for _, _, beacon in simulation.beacons}) == len(kinds)


def path_rules(simulation, dpid):
    return [rule for rule in simulation.rules[dpid].values() if rule.cookie == Cookie.CONTROL_PATH]


def test_a_switch_without_groups_gets_plain_rules_and_is_named(caplog):
    simulation = Simulation(TRIANGLE, "c", control="in-band")
    simulation.groups[A] = []
    simulation.settle()
    assert [type(rule.actions[0]) for dpid in (A, B) for rule in path_rules(simulation, dpid)] == [
        int,
        messages.GroupAction,
    ]
    assert caplog.text.count("Switch a has no failover groups") == 1


def test_no_control_path_uses_a_link_until_the_bootstrap_knows_it(caplog):
    simulation = Simulation(TRIANGLE, "c", control="in-band")
    port = simulation.layout.control.wiring["a", "c"]
    simulation.groups[A].remove(messages.failover_group(port))
    assert path_rules(simulation.settle(), A) == []
    assert f"Port {port} of switch a has a link that the bootstrap doesn't know" in caplog.text
    simulation.groups[A].append(messages.failover_group(port))
    assert list(map(port_of, path_rules(simulation.run(6), A))) == [port]
