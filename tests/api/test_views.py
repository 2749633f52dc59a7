"""What the API says of a simulated cluster, and what that cluster does on a directive."""

from dataclasses import replace
from datetime import datetime, timezone
from importlib.metadata import version

import msgspec
import pytest

from placement import Limits, Settings
from ryu_apps.api.recorder import Recorder
from ryu_apps.api.server.metrics import exposition
from ryu_apps.api.server.snapshot import snapshot_of
from ryu_apps.api.server.views import Description
from ryu_apps.api.state import State, Trimmer
from ryu_apps.cluster import directives
from ryu_apps.records import Advice
from tests.helpers.networks import network_of
from tests.helpers.simulation import Simulation

# From x, site a is the quicker and site b the fewer hops away.
NETWORK = network_of(("a", "m", 1), ("m", "x", 1), ("x", "b", 3), ("a", "b", 9))


@pytest.fixture
def cluster():
    return Simulation(NETWORK, "ab", 1, settings=Settings(priority="PV3", limits=Limits.off())).settle()


def state_at(cluster, site):
    state = replace(
        Recorder(cluster.configs[site], cluster.instances[site]).state(cluster.now_s), changed_at_s=1
    )
    return msgspec.msgpack.decode(msgspec.msgpack.encode(state), type=State)


def described(cluster, site="b"):
    return Description(cluster.configs[site], state_at(cluster, site))


def confirmed(cluster, site="b"):
    return {role.switch: role.confirmed for role in described(cluster, site).roles()}


def apply(cluster, directive):
    cluster.directives = directive.apply(cluster.directives)
    assert not described(cluster.run(0.2)).plan(0).is_settled
    plan = described(cluster.run(6)).plan(0)
    assert plan.is_settled and plan.reason.startswith("On the operator's directive")
    return plan


def test_links_have_their_measured_delay_and_utilization(cluster):
    cluster.offered_mbps[cluster.layout.dpid("a"), cluster.layout.control.wiring["a", "b"]] = 300
    links = {(link.a, link.b): link for link in described(cluster.run(8)).links()}
    assert {ends: round(link.delay_ms) for ends, link in links.items()} == {
        (link.a, link.b): link.delay_ms for link in NETWORK.links
    }
    assert links["a", "b"].utilization == pytest.approx(0.2, abs=0.01) and links["m", "x"].utilization == 0


def test_a_new_priority_moves_a_switch_and_can_be_undone(cluster):
    assert confirmed(cluster) == cluster.masters() and confirmed(cluster)["x"] == ["b"]
    assert apply(cluster, directives.SetPriority("1.0,9.0,9.0/9.0,1.0,1.0")).weights[
        "delay"
    ] == pytest.approx(9 / 11)
    assert confirmed(cluster) == cluster.masters() and confirmed(cluster)["x"] == ["a"]
    assert apply(cluster, directives.SetPriority(None)).priority == "PV3"
    assert confirmed(cluster)["x"] == ["b"]


def test_a_replan_needs_no_gain():
    settings = Settings(priority="PV4", limits=Limits.off())
    cluster = Simulation(NETWORK, "ab", 1, settings=settings, replan_gain=float("inf")).settle()
    (master,) = cluster.masters()["x"]
    first_hop = cluster.plan.switches[cluster.layout.dpid("x")].control_path[1]
    port = cluster.layout.control.wiring[cluster.layout.name(first_hop), "x"]
    cluster.offered_mbps[first_hop, port] = 1400
    assert cluster.run(15).masters()["x"] == [master]
    apply(cluster, directives.Replan())
    assert cluster.masters()["x"] != [master]


def test_a_dead_master_confirms_nothing_and_the_plan_names_it(cluster):
    cluster.has_store = False
    cluster.miss_heartbeats("a")
    assert confirmed(cluster)["m"] == []
    assert [(one.name, one.state) for one in described(cluster).instances()] == [("a", "silent"), ("b", "up")]
    cluster.crash("a")
    cluster.has_store, reasons = True, []
    for _ in range(100):
        reasons.append(cluster.run(0.1).plan.reason)
    assert confirmed(cluster)["m"] == ["b"] and any(
        reason.startswith("Lost the instance a;") for reason in reasons
    )


def test_a_master_that_has_not_heard_of_its_demotion_is_not_confirmed(cluster):
    state, dpid = state_at(cluster, "b"), cluster.layout.dpid("m")
    old = state.cluster.reports["a"].switches[dpid]
    state.cluster.reports["b"].switches[dpid] = replace(old, generation=old.generation + 1)
    roles = {role.switch: role for role in Description(cluster.configs["b"], state).roles()}
    assert (roles["m"].planned, roles["m"].confirmed) == ("a", ["b"])


def test_an_instance_waits_for_a_switch_that_it_has_lost(cluster):
    assert state_at(cluster, "a").waiting_for == ()
    cluster.instances["a"].on_disconnect(cluster.layout.dpid("m"))
    assert state_at(cluster, "a").waiting_for == (cluster.layout.dpid("m"),)


def test_an_earlier_releases_instance_has_no_version_and_its_advice_is_in_the_plan(cluster):
    state, advice = state_at(cluster, "b"), Advice((cluster.layout.dpid("m"),), 1.0, 2.0)
    state.cluster.reports["a"] = replace(state.cluster.reports["a"], version=None, advice=None)
    state = replace(state, cluster=replace(state.cluster, plan=replace(state.cluster.plan, advice=advice)))
    description = Description(cluster.configs["b"], state)
    assert [one.version for one in description.instances()] == [None, version("sdn-placement")]
    assert description.advice().sites == ["m"]
    assert b'name="a",version="before 0.3.0"} 1' in exposition(cluster.configs["b"], state)


def test_a_state_without_its_hosts_gives_the_same_answers(cluster):
    config, whole, now = cluster.configs["b"], state_at(cluster, "b"), datetime.now(timezone.utc)
    trimmed = Trimmer().trim(whole)
    assert b"02:00:00" in msgspec.json.encode(whole) and b"02:00:00" not in msgspec.json.encode(trimmed)
    positions = dict.fromkeys(NETWORK.names, (0, 0))
    assert Description(config, trimmed).state(positions, 0) == Description(config, whole).state(positions, 0)
    assert snapshot_of(config, trimmed.cluster, now) == snapshot_of(config, whole.cluster, now)
    assert exposition(config, trimmed) == exposition(config, whole)
