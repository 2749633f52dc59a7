import random
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx

from placement import InputError, Limits, Scorer, Settings, evaluate, flow_setup_times, load_network, plan
from placement.kernels.controllers import response_ms
from tests.engine import reference
from tests.engine.dynamic.brute_force import every_assignment
from tests.helpers.networks import NEAREST, network_of


def loaded(settings=NEAREST, flows=1000, rate=1500, **more):
    return replace(settings, flows_per_s=flows, controller_packet_ins_per_s=rate, **more)


@pytest.mark.parametrize("utilization", [0.2, 0.5, 0.8])
def test_the_wait_is_that_of_a_simulated_queue(utilization):
    gaps_ms, wait_ms, total_ms = np.random.default_rng(0).exponential(1 / utilization, 200_000), 0, 0
    for gap_ms in gaps_ms.tolist():
        wait_ms = max(0, wait_ms + 1 - gap_ms)
        total_ms += wait_ms + 1
    assert response_ms(1000.0 * utilization, 1000.0) == approx(total_ms / len(gaps_ms), rel=0.03)


@pytest.mark.parametrize("seed", range(30))
def test_each_packet_in_waits_at_its_controller(seed):
    network, idle = (
        reference.random_network(seed),
        Settings(setup="ingress" if seed % 5 == 0 else "per-domain"),
    )
    rates = {name: random.Random(name).uniform(3000, 6000) for name in network.names}
    network = replace(
        network, nodes=[replace(one, controller_packet_ins_per_s=rates[one.name]) for one in network.nodes]
    )
    sites, settings = reference.random_sites(network, seed), replace(idle, flows_per_s=1000)
    before, after = evaluate(network, sites, idle), evaluate(network, sites, settings)
    shares = reference.packet_in_shares(network, after.assignment, seed % 5 == 0)
    busy = {site: 1000 * share / rates[site] for site, share in shares.items()}
    wait_ms = sum(shares[site] * 1000 / rates[site] * (2 - u) / (2 - 2 * u) for site, u in busy.items())
    assert after.metrics.flow_setup_ms == approx(before.metrics.flow_setup_ms + wait_ms)
    assert after.metrics.max_controller_utilization == approx(max(busy.values()))
    demands = network.demands or dict.fromkeys(product(network.names, repeat=2), 1)
    times_ms = flow_setup_times(network, after, demands, settings)
    assert np.average(times_ms, weights=list(demands.values())) == approx(after.metrics.flow_setup_ms)


def test_an_overloaded_controller_is_a_violation_with_a_finite_time():
    network = network_of(("a", "b", 5))
    found = [evaluate(network, ["a"], loaded(flows=flows, rate=100)) for flows in (99, 100, 150)]
    assert [[(one.switch, one.limit, one.value) for one in each.violations] for each in found] == [
        [],
        [("a", "controller_packet_ins_per_s", 100)],
        [("a", "controller_packet_ins_per_s", 150)],
    ]
    times_ms = [each.metrics.flow_setup_ms for each in found]
    assert times_ms[0] < times_ms[1] < times_ms[2] < float("inf")


def test_a_rate_needs_a_load():
    with pytest.raises(InputError, match="--flows-per-s"):
        evaluate(network_of(("a", "b", 5)), ["a"], Settings(controller_packet_ins_per_s=10))


def test_pruning_finds_the_same_front_as_scoring_everything():
    network, settings = load_network("internet2"), loaded(rate=700)
    found = plan(network, 3, settings, solver="exact", objectives=["flow_setup_ms"]).recommended
    placements = np.array(list(combinations(range(34), 3)))
    scores = Scorer(network, settings).score(placements, ["flow_setup_ms", "max_controller_utilization"])
    assert found.metrics.flow_setup_ms == approx(scores[scores[:, 1] < 1, 0].min())


@pytest.mark.parametrize("seed", range(8))
def test_no_bound_or_proof_is_false_under_load(seed):
    network = reference.random_network(seed, max_nodes=6)
    settings = loaded(
        Settings(assign="optimal", limits=Limits.off()), rate=1300, backups_must_fit=seed % 4 == 0
    )
    k = 3 if settings.backups_must_fit else 2
    everything = (
        evaluate(network, set(one.values()), settings, assignment=one)
        for one in every_assignment(network, [k])
    )
    times_ms = [one.metrics.flow_setup_ms for one in everything if not one.violations]
    found = plan(network, k, settings, objectives=["flow_setup_ms"], bounds=True)
    assert not (found.infeasible and times_ms)
    assert found.bounds.get("flow_setup_ms", 0) <= min(times_ms, default=np.inf) + 1e-6
    assert not found.exact or found.recommended.metrics.flow_setup_ms <= min(times_ms) + 1e-6


def test_capacity_that_holds_only_while_every_controller_works():
    network = load_network("topozoo/AttMpls")
    settings = Settings(limits=Limits.off(), control_load_mbps=1, controller_capacity_mbps=7)
    must_fit = replace(settings, backups_must_fit=True)
    sites = plan(network, 4, settings, evaluations=200).recommended.controllers
    assert not evaluate(network, sites, settings).violations
    assert {one.limit for one in evaluate(network, sites, must_fit).violations} == {"backup_capacity_mbps"}
    assert not plan(network, 5, must_fit, solver="mfcpo", evaluations=200).recommended.violations


@pytest.mark.parametrize("seed", range(40))
def test_backups_are_violations_exactly_if_they_overload_a_controller(seed):
    network = reference.random_network(seed)
    sites = random.Random(seed).sample(network.names, 3)
    mbps = {node.name: node.control_load_mbps for node in network.nodes}
    capacity = 0.58 * sum(mbps.values()) if seed % 2 else None
    settings = loaded(rate=900, controller_capacity_mbps=capacity, backups_must_fit=True)
    solution, too_full = evaluate(network, sites, settings), set()
    for failed in sites:
        masters = {
            name: solution.backups[name] if site == failed else site
            for name, site in solution.assignment.items()
        }
        assert failed not in masters.values()
        for site, share in reference.packet_in_shares(network, masters).items():
            too_full |= {(site, "backup_packet_ins_per_s")} if 1000 * share >= 900 else set()
            is_over = capacity and sum(mbps[name] for name in masters if masters[name] == site) > capacity
            too_full |= {(site, "backup_capacity_mbps")} if is_over else set()
    assert {(one.switch, one.limit) for one in solution.violations if "backup" in one.limit} == too_full
    assert (
        solution.metrics.failover_latency_ms
        >= max(network.delay_ms(*pair) for pair in solution.backups.items()) - 1e-9
    )


def test_a_backup_is_the_nearest_site_that_has_room():
    network = network_of(("a", "b", 1), ("b", "c", 2), ("c", "d", 1), ("d", "e", 9))
    settings = replace(NEAREST, control_load_mbps=1)
    assert evaluate(network, list("ace"), settings).backups == {
        "a": "c",
        "b": "c",
        "c": "a",
        "d": "a",
        "e": "c",
    }
    fitted = evaluate(
        network, list("ace"), replace(settings, controller_capacity_mbps=3, backups_must_fit=True)
    )
    assert not fitted.violations
    assert {fitted.backups["a"], fitted.backups["b"]} == {"c", "e"}


def test_one_controller_has_no_backup():
    solution = evaluate(network_of(("a", "b", 5)), ["a"], replace(NEAREST, backups_must_fit=True))
    assert (solution.backups, [one.limit for one in solution.violations]) == ({}, ["backups"])


def test_the_node_table_gives_rates_and_costs(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\na,b,1\nb,c,1\n")
    (tmp_path / "nodes.csv").write_text("name,rate,cost\na,400,2.5\nb,,\nc,800,0\n")
    network = load_network(tmp_path / "net.csv", nodes=tmp_path / "nodes.csv")
    found = [evaluate(network, [site], loaded(flows=100, rate=200)).metrics for site in "abc"]
    assert [one.max_controller_utilization for one in found] == approx([0.25, 0.5, 0.125])
    assert [one.controller_cost for one in found] == [2.5, 1, 0]
