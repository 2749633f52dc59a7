"""In-band control with no map, and the move to it from the scripts of release 0.2.0, on real switches."""

import errno
import socket
from dataclasses import replace
from pathlib import Path

import pytest

from mininet_scenarios.drills.observe import count_in_logs, wait_until_settled
from mininet_scenarios.drills.traffic import installed_flow, new_flows, summarise
from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.system import syscalls
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import configure
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.links import set_carrier
from mininet_scenarios.testbed.prober import Prober
from mininet_scenarios.testbed.readiness import problems_of
from ryu_apps.cluster.membership import HEARTBEAT_TIMEOUT
from ryu_apps.inband.bootstrap import CONTROLLER_PORT, Bootstrap
from ryu_apps.openflow.messages import Cookie, Priority
from tests.helpers.cases import failures_of, one_test_for_each
from tests.helpers.networks import NEAREST, network_of
from tests.helpers.support import wait_for

pytestmark = pytest.mark.live

SQUARE = network_of(("a", "b", 2), ("b", "c", 3), ("c", "d", 4), ("a", "d", 5))
RELEASED = Path(__file__).parent / "stored" / "bootstrap-0.2.0"
PATIENT = {"failover_s": 2}  # For a busy machine.


def reaches(node, address):
    """Nothing listens on this port, so a refusal shows that frames pass in both directions."""
    with syscalls.network_namespace(node.pid), socket.socket() as client:
        client.settimeout(3)
        return client.connect_ex((address, 9)) == errno.ECONNREFUSED


def rules(emulation, name, match):
    switch = emulation.switch(name)
    return switch.tool(
        "ovs-ofctl", "-O", "OpenFlow13", "--no-names", "--no-stats", "dump-flows", switch.name, match
    )


def wait_for_trees_alone(emulation):
    """The last beacon leaves no learned route with an action."""
    names = emulation.layout.network.names
    wait_for(lambda: not any("load:" in rules(emulation, name, "table=201") for name in names))


def miscabled(emulation):
    return problems_of(emulation.layout, emulation.store_state(), ["miscabled"])


class WatchedSwitches(Emulation):
    """The switches are told of the first instance only, and must learn of the other."""

    def _script(self, name):
        return Bootstrap((self.layout.control.controller_address("a"),)).switch_script()

    def _configure_switch(self, name, script):
        super()._configure_switch(name, script)
        self.watch_bootstrap(name)

    def run_again(self, name, *interfaces):
        """As `systemctl restart` would, with more interfaces."""
        switch = self.switch(name)
        self.daemons.kill(f"{switch.name}-bootstrap")
        switch.start_script("bootstrap", self._script(name), "--watch", *self._arguments(name), *interfaces)


def instances_find_their_sites_and_switches_learn_of_the_second(emulation):
    layout, reports = emulation.layout, emulation.store_state().reports.values()
    assert "site =" not in (emulation.daemons.folder / "c3.conf").read_text()
    assert {(layout.name(one.site), one.site_port) for one in reports} == {
        (site, CONTROLLER_PORT) for site in "ac"
    }
    assert [sorted(one.switches) for one in reports] == [[1, 2, 3, 4]] * 2
    assert None not in Prober(emulation).first_packet_times_ms([("a", "c"), ("d", "b")], 0.1, 10)


def hosts_stay_out_of_the_control_subnet(emulation):
    host, control = emulation.host("a"), emulation.layout.control
    configure(host, f"address add 172.16.9.9/16 dev {host.defaultIntf()}")
    assert not reaches(host, control.controller_address("a")) and not reaches(
        host, control.switch_address("a")
    )
    assert reaches(emulation.machine("c"), control.switch_address("a"))


def mistakes_in_the_arguments_are_refused(emulation):
    switch, (bridge, address, interface, *_) = emulation.switch("b"), emulation._arguments("b")
    before = rules(emulation, "b", f"table=0,cookie={Cookie.BOOTSTRAP:#x}/-1,in_port=3")
    for arguments, message in (
        (("br9", address, interface), "has no bridge br9"),
        ((bridge, address, interface, "eth*"), r"has no interface eth\*"),
    ):
        with pytest.raises(EmulationError, match=message):
            switch.tool("sh", "-s", *arguments, text=emulation._script("b"))
    assert rules(emulation, "b", f"table=0,cookie={Cookie.BOOTSTRAP:#x}/-1,in_port=3") == before != ""


def a_parallel_link_is_named_until_both_ends_admit_it(emulation):
    b, c = emulation.switch("b"), emulation.switch("c")
    configure(b, f"link add twin type veth peer name twin netns {c.pid}")
    for switch in (b, c):
        configure(switch, "link set twin up")
        switch.vsctl("add-port", switch.name, "twin", "--", "set", "Interface", "twin", "ofport_request=9")
    emulation.run_again("b", "twin")
    (problem,) = wait_for(lambda: miscabled(emulation))
    assert problem.startswith("Port 9 of switch c leads to a switch, but is not a control port.")
    assert None not in Prober(emulation).first_packet_times_ms([("b", "c")], 0.1, 10)
    emulation.run_again("c", "twin")
    for name in "bc":
        wait_for(lambda name=name: "output:9" in rules(emulation, name, "dl_vlan=4093"))
    wait_until_settled(emulation)
    wait_for(lambda: not miscabled(emulation))


def trees_and_detours_outlive_the_instances(emulation):
    control, machine = emulation.layout.control, emulation.machine("a")
    wait_for_trees_alone(emulation)
    for site in control.sites:
        emulation.daemons.kill(emulation.controller_daemon(site))
    addresses = [*map(control.switch_address, "abcd"), control.controller_address("c")]
    assert all(reaches(machine, address) for address in addresses)
    (wire,) = emulation.net.linksBetween(emulation.switch("a"), emulation.switch("b"))
    set_carrier(wire, False)
    assert all(reaches(machine, address) for address in addresses)
    set_carrier(wire, True)
    wait_for(lambda: reaches(machine, control.switch_address("b")))
    configure(emulation.switch("b"), "link set twin down")  # The quicker of the two.
    assert all(reaches(machine, address) for address in addresses)
    assert count_in_logs(emulation, "controller", "Traceback") == 0
    assert count_in_logs(emulation, "bootstrap", "Restoring") == 0


CASES = (
    instances_find_their_sites_and_switches_learn_of_the_second,
    hosts_stay_out_of_the_control_subnet,
    mistakes_in_the_arguments_are_refused,
    a_parallel_link_is_named_until_both_ends_admit_it,
    trees_and_detours_outlive_the_instances,
)


def run_cases(folder, layout):
    emulation = WatchedSwitches(folder, layout)
    emulation.start()
    return failures_of(CASES, lambda case: case(emulation), (folder / "c1-controller.log").read_text)


@pytest.fixture(scope="module")
def failures():
    return run_isolated(run_cases, Layout(SQUARE, ("a", "c"), NEAREST, app_config=PATIENT, discovers=True))


test_case = one_test_for_each(CASES)


class ReleasedSwitches(Emulation):
    def _script(self, name):
        if self.layout.discovers:
            return super()._script(name)
        script = (RELEASED / f"switch-{self.layout.dpid(name)}.sh").read_text()
        return script.replace("bridge=br0", f"bridge={self.layout.switch_node(name)}")

    def _why_not_started(self):
        reason = super()._why_not_started()
        return None if reason and "control trees" in reason else reason


def move_to_discovery(folder, layout):
    emulation = ReleasedSwitches(folder, layout)
    emulation.start()
    names, trees = layout.network.names, f"cookie={Cookie.CONTROL_ROUTE:#x}/-1"
    assert not any(rules(emulation, name, trees) for name in names)

    def disturbances():
        events = ("ovs-vswitchd", ": connected"), ("controller", HEARTBEAT_TIMEOUT)
        return [count_in_logs(emulation, *event) for event in events]

    before, emulation.layout = disturbances(), replace(layout, discovers=True)
    with (
        installed_flow(emulation, ("b", "d")) as installed,
        new_flows(Prober(emulation), [("d", "b"), ("a", "c")], 4, 5) as stream,
    ):
        for name in names:
            emulation._configure_switch(name, emulation._script(name))
            wait_for(lambda name=name: f"priority={Priority.CONTROL_TREE:d}" in rules(emulation, name, trees))
        wait_until_settled(emulation)
        wait_for_trees_alone(emulation)
    return summarise(installed), summarise(stream), before, disturbances(), miscabled(emulation)


def test_switches_with_released_scripts_move_to_discovery_one_by_one_with_no_loss():
    layout = Layout(SQUARE, ("a", "b", "c"), NEAREST, app_config=PATIENT, east_west_in_band=True)
    installed, new, before, after, problems = run_isolated(move_to_discovery, layout)
    assert (installed.lost, new.lost, after, problems) == (0, 0, before, [])
    assert installed.sent > new.sent > 0
