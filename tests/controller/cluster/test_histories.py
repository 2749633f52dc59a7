import pytest

from ryu_apps.cluster.membership import Membership
from ryu_apps.cluster.partition import Partition
from ryu_apps.cluster.routes import Topology
from ryu_apps.openflow import generation_id
from ryu_apps.planning.leader import Leader
from ryu_apps.switch.flow_table import FlowTable
from tests.controller.histories import check_histories
from tests.controller.partition_histories import PartitionHistory
from tests.controller.traffic_histories import IngressHistory, TrafficHistory

pytestmark = pytest.mark.slow


def test_no_id_is_claimed_twice_and_every_switch_ends_with_one_master():
    seen = check_histories(range(300))
    assert min(seen["takeovers"], seen["crash"], seen["stale requests"], seen["leaders replaced"]) > 45


def test_the_histories_catch_ids_that_ignore_their_instance(monkeypatch):
    monkeypatch.setattr(generation_id, "_owner_bits", lambda key, instance: 2)
    with pytest.raises(AssertionError, match="under one id"):
        check_histories(range(200))


def test_the_histories_catch_a_leader_that_ignores_takeovers(monkeypatch):
    monkeypatch.setattr(Leader, "_with_takeover", lambda _, old, *__: old)
    monkeypatch.setattr(Leader, "_needs_new_id", lambda *_: False)
    with pytest.raises(AssertionError, match="is served by"):
        check_histories(range(200))


def test_every_pair_of_hosts_is_reachable_at_rest_and_no_frame_loops():
    seen = check_histories(range(60), TrafficHistory)
    assert len(seen) == 7 and min(seen.values()) > 15


def test_the_same_holds_under_ingress_setup():
    assert len(check_histories(range(20), IngressHistory)) == 7


@pytest.mark.parametrize(
    ("owner", "method", "broken"),
    [(FlowTable, "on_lost", lambda *_: False), (Topology, "gateway", lambda self, lan, node: None)],
    ids=["rules are not restored", "LANs have no gateways"],
)
def test_the_traffic_histories_catch_broken_logic(monkeypatch, owner, method, broken):
    monkeypatch.setattr(owner, method, broken)
    with pytest.raises(AssertionError, match="unreachable"):
        check_histories(range(30), TrafficHistory)


def test_each_side_of_a_partition_sets_up_flows_and_the_sides_merge():
    assert len(check_histories(range(40), PartitionHistory)) == 9


@pytest.mark.parametrize(
    ("owner", "method", "broken"),
    [(Partition, "update", lambda *_: False), (Membership, "disputes", lambda _: ((), ()))],
    ids=["heartbeats carry no notices", "a partitioned peer counts as failed"],
)
def test_the_partition_histories_catch_broken_logic(monkeypatch, owner, method, broken):
    monkeypatch.setattr(owner, method, broken)
    with pytest.raises(AssertionError, match="flows are not set up"):
        check_histories(range(40), PartitionHistory)
