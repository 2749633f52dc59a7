import random
from collections import Counter
from dataclasses import replace

import pytest
from pytest import approx

from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.app_rules import reusable_rules
from mininet_scenarios.testbed.prober import draw_flows
from placement import InputError
from tests.helpers.networks import RING


def test_flows_are_drawn_by_the_demands_between_switches():
    network = replace(RING, demands={("a", "b"): 3, ("c", "a"): 1, ("d", "d"): 50, ("b", "a"): 0})
    flows = draw_flows(network, random.Random(1), 4000)
    assert Counter(flows) == approx({("a", "b"): 3000, ("c", "a"): 1000}, rel=0.1)
    assert flows == draw_flows(network, random.Random(1), 4000)
    with pytest.raises(InputError, match="between two switches"):
        draw_flows(replace(RING, demands={("d", "d"): 1}), random.Random(1), 1)


def test_without_demands_every_pair_is_as_likely():
    counts = Counter(draw_flows(RING, random.Random(1), 20_000))
    assert list(counts.values()) == approx([1000] * 20, rel=0.15)


def test_only_another_apps_rules_that_a_later_flow_could_hit_are_deleted():
    dump = """\
 priority=1,in_port=1,dl_src=02:00:00:00:00:01,dl_dst=02:00:00:00:00:02 actions=output:3
 cookie=0x7, table=2, idle_timeout=10, send_flow_rem ip,nw_dst=10.0.0.3 actions=output:4
 priority=5,udp,nw_dst=10.0.0.3,tp_src=1030,tp_dst=9 actions=output:4
 cookie=0x53444e5000000002, priority=100,icmp,nw_dst=10.0.0.3 actions=output:4
 priority=9,ip,nw_dst=10.0.0.0/24 actions=set_field:02:00:00:00:00:02->eth_dst,output:4
 priority=0 actions=CONTROLLER:65535
 actions=drop
"""
    assert reusable_rules(Layout(RING, ("a",)), dump) == {
        "table=0,priority=1,in_port=1,dl_src=02:00:00:00:00:01,dl_dst=02:00:00:00:00:02",
        "table=2,ip,nw_dst=10.0.0.3",
    }
