import random
from dataclasses import asdict, replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from placement import InputError, Limits, Link, Network, Settings, Violation, evaluate, flow_setup_times, plan
from placement.model.evaluator import Evaluator
from tests.engine import reference
from tests.helpers.networks import NEAREST, network_of

SEEDS = range(60)


@pytest.fixture
def three_segments():
    """Route a-b-c | d | e, with control latencies 6, 10, 6 | 3 | 15."""
    route = [("a", "b", 2), ("b", "c", 6), ("c", "d", 6), ("d", "e", 5)]
    control = [("a", "X", 6), ("b", "X", 10), ("c", "X", 6), ("d", "Y", 3), ("e", "Z", 15)]
    network = network_of(*route, *control)
    paths = {switch: (switch, site) for switch, site, _ in control} | {site: (site,) for site in "XYZ"}
    return network, evaluate(network, list("XYZ"), control_paths=paths)


def test_a_packet_waits_for_its_slowest_rule(three_segments):
    assert flow_setup_times(*three_segments, [("a", "c")]) == approx([22])


def test_segments_add_up_with_the_links_between_them(three_segments):
    assert flow_setup_times(*three_segments, [("a", "e")]) == approx([69])


def test_a_flow_within_one_switch_costs_a_round_trip(three_segments):
    assert flow_setup_times(*three_segments, [("b", "b")]) == approx([20])


def test_the_baseline_never_waits(three_segments):
    assert flow_setup_times(
        *three_segments, [("a", "c"), ("a", "e")], Settings(flow_model="baseline")
    ) == approx([20, 67])


def test_processing_times_count_for_each_switch_and_packet_in():
    network = network_of(("a", "b", 5), ("b", "c", 5))
    solution = evaluate(network, ["c"], NEAREST)
    # The packet meets three switches; the packet-in and the flow-mod meet two more each.
    assert flow_setup_times(network, solution, [("a", "c")], Settings(hop_ms=0.1, request_ms=2)) == approx(
        [32.7]
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("flow_model", ["generalized", "baseline"])
def test_the_kernel_equals_the_per_segment_formula(seed, flow_model):
    network = reference.random_network(seed)
    failures = 1 + (flow_model == "baseline")
    settings = Settings(priority="PV4", flow_model=flow_model, controller_failures=failures)
    solution = evaluate(network, reference.random_sites(network, seed), settings)
    assert asdict(solution.metrics) == approx(
        reference.metrics(network, solution.control_paths, flow_model == "baseline", failures)
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_clustering_and_violations_equal_the_reference(seed):
    network, settings = reference.random_network(seed), Settings(priority=f"PV{seed % 4 + 1}")
    sites = reference.random_sites(network, seed)
    solution, paths = (
        evaluate(network, sites, settings),
        reference.cluster(network, sites, settings.weights.values),
    )
    assert solution.control_paths == paths
    loads, limits = reference.control_loads(network, paths), reference.default_limits(network, len(sites))
    expected = [
        degree
        for path in paths.values()
        for degree in reference.degrees(reference.path_metrics(network, path, loads), limits)
    ]
    assert [violation.degree for violation in solution.violations] == approx(expected)


@pytest.mark.parametrize("seed", range(30))
def test_clustering_skips_full_controllers_as_the_reference_does(seed):
    network = reference.random_network(seed)
    sites = random.Random(seed).sample(network.names, 3)
    capacity_mbps = sum(node.control_load_mbps for node in network.nodes) / 2.8
    settings = Settings(controller_capacity_mbps=capacity_mbps)
    expected = reference.cluster(network, sites, settings.weights.values, capacity_mbps)
    assert evaluate(network, sites, settings).control_paths == expected


def test_a_full_controller_is_skipped_by_bwm_and_is_a_violation_under_nearest():
    network = network_of(("a", "b", 1), ("a", "c", 1), ("c", "d", 5))
    with_capacity, full = (
        evaluate(network, ["a", "d"], replace(NEAREST, assign=assign, controller_capacity_mbps=300))
        for assign in ("bwm", "nearest")
    )
    assert (with_capacity.assignment["c"], with_capacity.violations) == ("d", ())
    assert full.violations == (
        Violation(switch="a", limit="controller_capacity_mbps", value=450, allowed=300, degree=0.5),
    )


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(
    "settings", [replace(NEAREST, request_ms=2), Settings(flow_model="baseline", hop_ms=0.3, request_ms=1)]
)
def test_the_form_that_counts_links_equals_the_one_that_walks_trees(seed, settings):
    network = reference.random_network(seed)
    evaluator, placements = Evaluator(network, settings, 2), np.array([[0, 1], [1, 3], [2, 3]], np.int32)
    assert not evaluator.packets_may_wait
    assert evaluator.scores(placements, ["flow_setup_ms"])[:, 0] == approx(
        [evaluator.solution(sites).metrics.flow_setup_ms for sites in placements], rel=1e-12
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_placement_scores_the_same_to_the_bit_in_any_lane_and_alone(seed):
    network = reference.random_network(seed)
    evaluator = Evaluator(network, Settings(priority="PV4", hop_ms=0.1, request_ms=0.3), 3)
    placements = np.array(list(combinations(range(len(network.nodes)), 3)), np.int32)
    alone = [evaluator.solution(sites).metrics.flow_setup_ms for sites in placements]
    assert evaluator.scores(placements, ["flow_setup_ms"])[:, 0].tolist() == alone


def test_a_path_cache_that_keeps_filling_up_changes_nothing(internet2, monkeypatch):
    expected = plan(internet2, 2).front
    monkeypatch.setattr("placement.model.evaluator._FIRST_STORE_CELLS", 8)
    monkeypatch.setattr("placement.model.evaluator._MAX_STORE_CELLS", 64)
    assert plan(internet2, 2).front == expected


def test_a_large_star_needs_no_room_for_paths_that_it_does_not_have():
    star = network_of(*(("hub", f"leaf{index}", 1) for index in range(1200)))
    assert evaluate(star, ["leaf0"]).metrics.max_hops == 2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_two_models_agree_under_nearest_assignment(seed):
    network = reference.random_network(seed)
    solution, flows = (
        evaluate(network, reference.random_sites(network, seed), NEAREST),
        list(product(network.names, repeat=2)),
    )
    baseline_ms = flow_setup_times(network, solution, flows, Settings(flow_model="baseline"))
    assert flow_setup_times(network, solution, flows) == approx(baseline_ms)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("solver", ["exact", "mfcpo", "nsga2"])
def test_shuffling_the_input_changes_nothing(seed, solver):
    network, draw = reference.random_network(seed), random.Random(seed)
    links = [replace(link, a=link.b, b=link.a) for link in draw.sample(network.links, len(network.links))]
    shuffled = Network(draw.sample(network.nodes, len(network.nodes)), links, demands=network.demands)
    settings = Settings(preset="paper" if seed % 4 else "default", seed=seed)
    one, other = (plan(given, 3, settings, solver=solver, evaluations=80) for given in (network, shuffled))
    assert (one.front, one.chosen) == (other.front, other.chosen)


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_are_shortest_and_so_is_every_subpath_of_one(seed):
    network = reference.random_network(seed)
    graph = nx.Graph([(link.a, link.b, {"weight": link.delay_ms}) for link in network.links])
    routes = reference.routes_over(network.links)
    for source, destination in combinations(network.names, 2):
        route = routes.between(source, destination)
        assert reference.delay_ms(network, route) == approx(
            nx.dijkstra_path_length(graph, source, destination)
        )
        assert routes.between(route[1], destination) == route[1:]


def test_a_tie_goes_to_the_first_name_even_when_floats_differ():
    network = network_of(("s", "a", 0.1), ("a", "t", 0.2), ("s", "b", 0.15), ("b", "t", 0.15))
    assert evaluate(network, ["t"], NEAREST).control_paths["s"] == ("s", "a", "t")


@pytest.mark.parametrize("settings", [NEAREST, Settings()])
def test_a_site_keeps_its_own_switch_across_a_zero_delay_link(settings):
    assert evaluate(network_of(("a", "b", 0)), ["a", "b"], settings).assignment == {"a": "a", "b": "b"}


def test_utilization_priority_takes_a_longer_path_round_a_busy_link():
    network = network_of(Link("a", "c", 1, background_mbps=1200), ("a", "b", 2), ("b", "c", 2))
    paths = [
        evaluate(network, ["c"], Settings(priority=name, limits=Limits.off())).control_paths["a"]
        for name in ("PV2", "PV4")
    ]
    assert paths == [("a", "c"), ("a", "b", "c")]


def test_one_point_of_utilization_is_not_worth_a_detour():
    network = network_of(Link("a", "c", 1, background_mbps=15), ("b", "c", 2, 1e6), ("a", "b", 2))
    assert evaluate(network, ["c"], Settings(priority="PV4", limits=Limits.off())).control_paths["a"] == (
        "a",
        "c",
    )


def test_a_switch_behind_a_bridge_can_still_avoid_a_busy_link():
    network = network_of(
        ("leaf", "a", 1), Link("a", "c", 1, background_mbps=1200), ("a", "b", 2), ("b", "c", 2)
    )
    solution = evaluate(network, ["c"], Settings(priority="PV4", limits=Limits.off()))
    assert solution.control_paths["leaf"] == ("leaf", "a", "b", "c")


def test_the_default_delay_and_hop_limits_admit_279_placements_on_internet2(internet2):
    """A placement is admitted if every switch has some site within both limits on the shortest path."""
    settings = Settings(assign="nearest", limits=Limits(utilization="off", reliability="off"))
    too_far = [
        {one.switch for one in evaluate(internet2, [site], settings).violations} for site in internet2.names
    ]
    admitted = [
        sum(not set.intersection(*placement) for placement in combinations(too_far, k)) for k in (3, 4)
    ]
    assert admitted == [0, 279]


def test_the_papers_preset_uses_the_printed_reliability_and_its_seed():
    network = network_of(("a", "b", 1))
    first, again, other = (
        evaluate(network, ["a"], Settings(preset="paper", seed=seed)).metrics for seed in (1, 1, 2)
    )
    assert first.min_reliability == approx(0.99)
    assert evaluate(network, ["a"]).metrics.min_reliability == approx(0.99 * 0.98 * 0.99)
    assert first == again and first.mlucp != other.mlucp
    assert 100 / 2000 <= first.mlucp <= 200 / 1000


@pytest.mark.parametrize(
    ("path", "message"),
    [(("c", "a"), "needs a link c – a"), (("c", "b"), "to a site"), ((), "c needs a control path")],
)
def test_a_control_path_that_is_no_path_is_refused(path, message):
    with pytest.raises(InputError, match=message):
        evaluate(
            network_of(("a", "b", 1), ("b", "c", 1)),
            ["a"],
            control_paths={"a": ("a",), "b": ("b", "a"), "c": path},
        )


@pytest.mark.parametrize(("loaded", "way"), [(7, "m7"), (8, "m0")])
def test_only_the_eight_shortest_paths_are_candidates(loaded, way):
    links = [
        Link(end, f"m{turn}", 1 + turn / 100, background_mbps=1200 * (turn < loaded and end == "a"))
        for turn in range(10)
        for end in "az"
    ]
    solution = evaluate(network_of(*links), ["z"], Settings(priority="PV4", limits=Limits.off()))
    assert solution.control_paths["a"] == ("a", way, "z")


@pytest.mark.parametrize("failures", ["nodes", "links"])
@pytest.mark.parametrize("seed", range(12))
def test_switches_are_cut_off_by_the_chosen_kind_of_failure(seed, failures):
    network = reference.random_network(seed)
    sites = reference.random_sites(network, seed)
    found = evaluate(network, sites, Settings(cut_off_failures=failures)).metrics.cut_off_switches
    assert found == reference.cut_off_switches(network, sites, failures)


@pytest.mark.parametrize("failures", ["nodes", "links"])
def test_choosing_among_first_failures_gives_the_counts_of_trying_them_all(monkeypatch, failures):
    monkeypatch.setattr("placement.model.cut_off._FAILURES_AT_ONCE", 1)
    for seed in range(30):
        network, k = reference.random_network(seed, 60), 1 + seed % 4
        draw = np.random.default_rng(seed)
        placements = np.array([draw.permutation(len(network.nodes))[:k] for _ in range(20)], np.int32)
        counts = []
        for threshold in (0, 100):
            monkeypatch.setattr("placement.model.cut_off._MIN_NODES_TO_CHOOSE", threshold)
            counts.append(
                Evaluator(network, Settings(cut_off_failures=failures), k).cut_off.counts(placements)
            )
        assert counts[0].tolist() == counts[1].tolist()


def test_the_default_hop_limit_is_the_share_of_the_diameter_but_at_least_one_link():
    for network in (network_of(("a", "b", 1)), *(reference.random_network(seed, 90) for seed in range(10))):
        diameter = nx.diameter(nx.Graph((link.a, link.b) for link in network.links))
        assert Evaluator(network, Settings(), 1).model.limits[1] == max(1, 0.4 * diameter)


def test_a_given_control_load_replaces_that_of_every_switch():
    solution = evaluate(
        network_of(("a", "b", 1, 100), ("b", "c", 1, 100)), ["a"], Settings(control_load_mbps=5)
    )
    assert solution.metrics.mlucp == approx(0.1)
    with pytest.raises(InputError, match="preset draws the control loads"):
        Settings(preset="paper", control_load_mbps=5)
