import re
import runpy
from collections import Counter

import pytest

from placement import Link, Network, Node, Settings, evaluate, plan
from tests.helpers.in_process import run_json
from tests.helpers.support import REPOSITORY

EXAMPLES = REPOSITORY / "examples"


def test_the_python_example_prints_the_best_sites(capsys):
    runpy.run_path(EXAMPLES / "plan_in_python.py")
    one, two, three = capsys.readouterr().out.splitlines()
    assert one == "Paris: at worst 7.8 ms to a master"
    assert two.startswith("Madrid, Vienna: at worst 5.3 ms") and "at worst 3.1 ms" in three


def test_the_solver_beats_random_search_at_an_equal_budget():
    def best_ms(solver, seed):
        words = "topozoo/Uunet", "-k", 6, "--no-limits", "--objectives", "flow_setup_ms", "--no-bounds"
        found = run_json("plan", *words, "--solver", solver, "--evaluations", 1000, "--seed", seed)
        assert found["evaluations"] == 1000
        return found["front"][0]["metrics"]["flow_setup_ms"]

    assert all(
        best_ms(f"{EXAMPLES}/own_solver.py:swap_search", seed) < best_ms("random", seed) for seed in (0, 1)
    )


def test_consensus_delay_on_a_line_is_what_one_works_out_by_hand():
    network = Network(list(map(Node, "abcd")), [Link("a", "b", 1), Link("b", "c", 2), Link("c", "d", 4)])
    objective = f"{EXAMPLES}/own_objective.py:consensus_ms"
    solution = evaluate(network, ["a", "b", "c"], Settings(assign="nearest"), objectives=[objective])
    # With b as the leader, the switches are 1, 0, 2 and 4 + 2 ms from it, and a's vote takes 1 ms more.
    assert solution.metrics.consensus_ms == 2 * ((1 + 0 + 2 + 6) / 4 + 1)


def test_the_rule_evens_out_the_domains():
    def sizes(rule):
        sites = "--at", "Seattle", "--at", "Chicago", "--at", "Miami"
        return Counter(
            run_json("evaluate", "internet2", *sites, "--assign", rule)["assignment"].values()
        ).values()

    assert max(sizes(f"{EXAMPLES}/own_rule.py:balanced")) == 12 < max(sizes("nearest"))


def test_pymoos_algorithms_come_near_the_optimum(capsys, internet2):
    settings = runpy.run_path(EXAMPLES / "with_pymoo.py")["scorer"].settings
    found = re.findall(r"(\w+): ([\d.]+) ms", capsys.readouterr().out)
    least_ms = plan(
        internet2, 4, settings, objectives=["flow_setup_ms"], solver="exact"
    ).recommended.metrics.flow_setup_ms
    assert [name for name, _ in found] == ["NSGA2", "SMSEMOA"]
    assert all(least_ms - 0.01 < float(value) < 1.05 * least_ms for _, value in found)


@pytest.mark.parametrize("name", ["own_solver.py", "own_objective.py", "own_rule.py"])
def test_the_guide_shows_the_files_as_they_are(name):
    source = (EXAMPLES / name).read_text()
    assert source[source.index("\ndef ") :] in (REPOSITORY / "docs/your-algorithm.md").read_text()
