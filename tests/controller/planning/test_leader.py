"""When the leader solves, what it does with a late or failed solve, and the user's own goals."""

import math
import random
from dataclasses import replace

import pytest

from placement import Limits, Settings
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.planning.job import SolveFailure
from ryu_apps.planning.leader import Leader
from ryu_apps.planning.solve import solve
from ryu_apps.records import ClusterPlan, Directives, PortReport, Problem, Report, SwitchReport

SIZE = 6
SITES = {"a": 1, "b": SIZE}
NEAREST = Settings(assign="nearest", limits=Limits.off())


class Cluster:
    """A leader on a line of switches, whose reports and solver the test controls."""

    def __init__(self, **config):
        config = Config(**{"name": "a", "settings": NEAREST, **config})
        self.view, self.plan, self.now_s = NetworkView(config), ClusterPlan(), 0.0
        self.leader = Leader(config, self.view)
        self.live, self.jobs, self.taken = set(SITES), [], {}
        self.delay_ms, self.extras = lambda: 5.0, {}

    def report(self, name):
        def switch(dpid):
            planned = self.plan.switches.get(dpid)
            master, generation = (
                self.taken.get(dpid) or (planned and (planned.master, planned.generation)) or ("", None)
            )
            ends = {1: (dpid - 1, 2), 2: (dpid + 1, 1)}
            ports = {at: PortReport("link", 1000.0, 0.0, end, self.delay_ms()) for at, end in ends.items()}
            return SwitchReport(abs(dpid - SITES[name]), generation, ports=ports if master == name else None)

        return Report(name, SITES[name], {dpid: switch(dpid) for dpid in range(1, SIZE + 1)}, **self.extras)

    def step(self):
        self.now_s += 0.5
        self.view.update({name: self.report(name) for name in sorted(self.live)}, Directives())
        self.leader.on_election(self.now_s, "a", self.plan)
        for plan in self.leader.propose(self.now_s, self.plan, self.plan):
            self.plan, self.taken = plan, {}
        return self.leader.next_job(self.now_s, self.plan)

    def run(self, seconds, answer=solve):
        for _ in range(2 * seconds):
            for job in self.step():
                self.jobs.append(job)
                self.leader.on_solve_result(self.now_s, answer(job))
        return self

    def next_job(self):
        return next(job for _ in range(100) for job in self.step())

    def masters(self):
        return "".join(one.master for _, one in sorted(self.plan.switches.items()))

    def is_settled(self):
        paths = (one.control_path for one in self.plan.switches.values())
        return self.plan.solved_for == self.view.fingerprint and all(paths)


def test_advice_is_sought_after_the_plan_is_in_force_and_makes_no_plan():
    cluster = Cluster(controllers=1)
    while not (job := cluster.next_job()).is_for_advice:
        result = solve(job)
        assert result.advice is None
        cluster.leader.on_solve_result(cluster.now_s, result)
    plan = cluster.plan
    assert cluster.is_settled()
    cluster.leader.on_solve_result(cluster.now_s, solve(job))
    assert cluster.run(10).plan is plan and cluster.leader.advice.sites in ((3,), (4,))


def test_a_new_leader_lets_its_search_for_advice_end():
    cluster = Cluster(controllers=1).run(20)
    cluster.leader = Leader(Config(name="a", settings=NEAREST, controllers=1), cluster.view)
    assert cluster.next_job().is_for_advice
    assert not any(cluster.step() for _ in range(20))


def test_a_repair_does_not_wait_for_advice():
    cluster = Cluster()
    while not (job := cluster.next_job()).is_for_advice:
        cluster.leader.on_solve_result(cluster.now_s, solve(job))
    cluster.live = {"a"}
    assert cluster.run(4).masters() == "a" * SIZE and cluster.is_settled()


def test_noise_and_new_flows_on_an_unchanged_network_cause_no_plan_and_no_solve():
    cluster, draw = Cluster().run(20), random.Random(0)
    plan, jobs = cluster.plan, len(cluster.jobs)
    cluster.delay_ms = lambda: draw.uniform(4.1, 5.9)
    for flows in range(20):
        cluster.extras = {"demands": ((1, 4, float(flows)),)}
        cluster.run(3)
    assert cluster.plan is plan and len(cluster.jobs) == jobs


def test_the_delays_of_an_instance_that_is_too_slow_are_not_believed():
    cluster = Cluster().run(20)
    plan, cluster.delay_ms = cluster.plan, lambda: 13.0
    cluster.extras = {"problems": (Problem("instance_too_slow", ""),)}
    assert cluster.run(20).plan is plan
    cluster.extras = {}
    assert {link.delay_ms for link in cluster.run(2).plan.links} == {13}


@pytest.mark.parametrize("is_solved_during_it", [False, True])
def test_a_solve_that_overlaps_a_false_failover_is_dropped(is_solved_during_it):
    cluster = Cluster(replan_gain=math.inf).run(20)
    if is_solved_during_it:
        cluster.live = {"a"}
    else:
        cluster.delay_ms = lambda: None
        cluster.step()
        cluster.delay_ms = lambda: 5.0
    result = solve(cluster.next_job())
    for cluster.live in ({"a"}, {"a", "b"}):
        cluster.step()
    cluster.live = {"a"} if is_solved_during_it else cluster.live
    cluster.step()
    plan = cluster.plan
    cluster.leader.on_solve_result(cluster.now_s, result)
    cluster.step()
    assert cluster.plan is plan and not cluster.is_settled()
    cluster.live = {"a", "b"}
    assert cluster.run(10).masters() == "aaabbb" and cluster.is_settled()


def test_a_takeover_from_a_master_that_the_leader_hears_is_undone_even_with_replanning_off():
    cluster = Cluster(replan_gain=math.inf).run(20)
    cluster.taken[2] = "b", cluster.leader._generations.after([cluster.plan.switches[2].generation], "b")
    assert cluster.run(1).masters() == "ababbb"
    assert cluster.run(10).masters() == "aaabbb" and cluster.is_settled()


def test_a_failed_solve_is_a_problem_until_one_succeeds_and_repairs_go_on():
    cluster = Cluster().run(20)
    cluster.live = {"a"}
    cluster.run(30, lambda job: SolveFailure(job, "It broke."))
    (problem,) = cluster.leader.problems(cluster.plan)
    assert (
        problem.kind == "solver_failed" and "It broke." in problem.detail and cluster.masters() == "a" * SIZE
    )
    assert cluster.run(15).is_settled() and not cluster.leader.problems(cluster.plan)


def test_a_users_rule_decides_the_masters_though_it_gains_nothing():
    border = [2]

    def rule(network, sites):
        return {
            name: sites[at >= border[0]] if len(sites) > 1 else sites[0]
            for at, name in enumerate(network.names)
        }

    cluster = Cluster(settings=replace(NEAREST, assign=rule)).run(20)
    assert cluster.masters() == "aabbbb"
    border[0] = 1
    assert cluster.run(15).masters() == "abbbbb" and not any(job.is_for_advice for job in cluster.jobs)


@pytest.mark.parametrize("key", ["objectives", "solver"])
def test_a_users_objective_or_solver_decides_the_active_site(tmp_path, key):
    source = {
        "objectives": "def own(network, solution): return abs(int(solution.controllers[0]) - {})",
        "solver": "def own(problem): problem.score([[{} - 1]])",
    }[key]
    name = f"{tmp_path}/own.py:own"
    cluster = Cluster(controllers=1, **{key: (name,) if key == "objectives" else name})
    for instance in "ba":
        (tmp_path / "own.py").write_text(source.format(SITES[instance]))
        assert cluster.run(20).masters() == instance * SIZE
