"""Stock Mininet with another app that forwards, and with several instances that don't know of each other."""

import time
from pathlib import Path

import pytest

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons
from tests.helpers.stock_mininet import start_open_vswitch
from tests.helpers.stock_network import Controller, StockNetwork, count_frames, ofctl
from tests.helpers.support import sdnplace, wait_for

pytestmark = pytest.mark.live

LINE = (1, 2), (2, 3)
BROADCAST = b"\xff" * 6 + bytes([2, 0, 0, 0, 0, 77]) + b"\x88\xb6" + b"once".ljust(46)
# It floods every packet-in that it can't place, our probes too.
LEARNING_SWITCH = Path(__file__).parents[2] / "benchmarks" / "learning_switch.py"


def beside_a_learning_switch(folder):
    start_open_vswitch(daemons := Daemons(folder))
    controller = Controller(daemons, 0, "forwarding = false", [LEARNING_SWITCH])
    network = StockNetwork([controller.wait_until_up().port] * 3, LINE)
    for switch in network.net.switches:
        ofctl(f"add-flow {switch} priority=0,actions=controller")
    controller.wait_for_links(*LINE)
    assert network.failed_pings(1, 2, 3) == []
    for _ in range(20):
        time.sleep(0.4)
        assert controller.links() == list(LINE)
    assert controller.problems("foreign_forwarding") == []

    controller.config.write_text(controller.config.read_text().replace("false", "true"))
    controller.kill(), controller.start(LEARNING_SWITCH)
    controller.wait_until_up().wait_for_links(*LINE)
    network.failed_pings(1, 2)
    wait_for(lambda: controller.problems("foreign_forwarding"))
    return controller.log()


def test_an_app_that_floods_makes_no_false_link_and_double_forwarding_is_reported(framework):
    log = run_isolated(beside_a_learning_switch)
    assert "set forwarding = false" in log and "Traceback" not in log


def three_standalone_instances(folder):
    start_open_vswitch(daemons := Daemons(folder))
    controllers = [Controller(daemons, number) for number in range(3)]
    network = StockNetwork([one.wait_until_up().port for one in controllers], [*LINE, (3, 1)])

    def states():
        return [["blocked" in one for one in each.problems("foreign_cluster")] for each in controllers]

    wait_for(lambda: states() == [[True, True]] * 3)
    time.sleep(3)
    with network.tap(1) as sender, network.tap(2) as receiver:
        sender.send(BROADCAST)
        assert count_frames(receiver, b"once") == 0
    status = sdnplace("status").stdout

    # A line of clusters has no loop, so they forward to each other.
    network.net.configLinkStatus("s3", "s1", "down")
    wait_for(lambda: states() == [[False], [False, False], [False]])
    assert network.failed_pings(1, 2, 3) == []
    return status, [one.log() for one in controllers]


def test_instances_without_etcd_make_no_loop_and_say_what_to_do(framework):
    status, logs = run_isolated(three_standalone_instances)
    for text in (status, *logs):
        assert "give them the same etcd and cluster_key" in text
        assert "rate_limited" not in text and "Traceback" not in text
