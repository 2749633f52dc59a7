"""Changing the cluster key, and an instance with the wrong one, on simulated switches."""

from dataclasses import replace
from itertools import count, permutations

import pytest

from ryu_apps.cluster.heartbeat import Heartbeats, Liveness
from ryu_apps.cluster.key_agreement import KeyAgreement
from ryu_apps.config.keys import ClusterKeys
from ryu_apps.config.schema import Config
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.records import Directives, HeartbeatAddress, Report, StoreState
from tests.helpers.networks import NEAREST, RING
from tests.helpers.simulated_cluster import kill, masters_of, unreachable_pairs
from tests.helpers.simulation import Simulation

OLD, NEW, TYPO = "the old key of the cluster", "the new key of the cluster", "the nwe key of the cluster"
_ports = count(1000)


@pytest.fixture
def ring():
    return Simulation(RING, "acd", settings=NEAREST, cluster_key=OLD).settle()


def restart_with(ring, site, key, old_key=None):
    ring.configs[site] = replace(ring.configs[site], cluster_key=key, old_cluster_key=old_key)
    ring.restart(site)


def check_service(ring, seconds):
    """Longer than a link lasts without probes."""
    for _ in range(seconds):
        assert len(ring.run(1).plan.links) == len(RING.links)
    assert not unreachable_pairs(ring, {dpid: (dpid, HOST_PORT) for dpid in ring.dpids}, next(_ports))


def kinds(ring):
    return {kind for kind, _, _ in ring.problems()}


def test_the_key_changes_in_two_rounds_while_new_flows_and_failover_work(ring):
    for old_key in (OLD, None):
        for site in "acd":
            ring.directives = Directives(drained=frozenset(site))
            assert site not in masters_of(ring.run(3).plan).values()
            restart_with(ring, site, NEW, old_key)
            ring.directives = Directives()
            check_service(ring, 12)
            assert set(masters_of(ring.plan).values()) == set("acd")
            assert kinds(ring) == (set() if (site, old_key) == ("d", None) else {"key_change"})
    ring.has_store = False
    kill(ring, "a")
    assert all(masters in (["c"], ["d"]) for masters in ring.run(0.1).masters().values())


@pytest.mark.parametrize("wrong", "ad")
def test_an_instance_with_the_wrong_key_gets_no_switches_and_does_not_lead(ring, wrong):
    restart_with(ring, wrong, TYPO)
    for site in "acd":  # Its heartbeats pass in neither direction.
        ring.tell(site, "on_liveness", Liveness(frozenset("acd" * (site != wrong)) - {site, wrong}))
    ring.store.leader = wrong
    check_service(ring.run(3), 12)
    assert ring.store.leader != wrong and "wrong_key" in kinds(ring)
    assert all(masters and wrong not in masters for masters in ring.masters().values())
    restart_with(ring, wrong, OLD)
    assert wrong in masters_of(ring.run(10).plan).values() and not kinds(ring)


def admitted(own_keys, leader="b", **others):
    config = Config("a", cluster_key=own_keys[0], old_cluster_key=own_keys[-1])
    ids = {name: ClusterKeys(*keys).ids if keys else () for name, keys in {"a": own_keys, **others}.items()}
    agreement = KeyAgreement(config)
    reports = {name: Report(name, None, {}, key_ids=one) for name, one in ids.items()}
    members = "".join(agreement.admit(StoreState(reports, None, leader)).reports)
    return members, config.keys.signing.decode(), " ".join(one.detail for one in agreement.problems)


def test_the_new_key_signs_only_once_every_instance_lists_it():
    assert admitted((NEW, OLD), b=(NEW, OLD), c=(NEW,))[:2] == ("abc", NEW)
    for behind in ((OLD,), (TYPO, OLD), ()):  # The last is an earlier release.
        members, signing, detail = admitted((NEW, OLD), b=(NEW, OLD), c=behind)
        assert (members, signing) == ("abc", OLD) and detail.endswith("unknown to c.")


def test_in_a_tie_the_leader_has_the_right_key():
    assert [admitted((OLD,), leader, b=(TYPO,))[0] for leader in "ab"] == ["a", "b"]


def test_heartbeats_pass_between_instances_that_share_either_key():
    for one, other in permutations([(OLD, None), (NEW, OLD), (NEW, None)], 2):
        sender, receiver = Heartbeats(one[0], 1, one[1]), Heartbeats(other[0], 2, other[1])
        sender.set_peers({"receiver": HeartbeatAddress("", 0, 2)})
        receiver.set_peers({"sender": HeartbeatAddress("", 0, 1)})
        for data, _ in sender.next_round():
            receiver.on_heartbeat(data)
        assert bool(receiver.liveness().alive) == bool(set(one) & set(other) - {None})


def test_a_signature_holds_for_one_purpose_and_one_body():
    signed, keys = ClusterKeys(OLD).sign(b"one", b"body"), ClusterKeys(NEW, OLD)
    assert keys.verified(b"one", signed) == b"body"
    for purpose, data in (
        (b"two", signed),
        (b"one", b"B" + signed[1:]),
        (b"one", signed[:-1]),
        (b"one", b""),
    ):
        assert keys.verified(purpose, data) is None
