"""The controller's child processes are restarted when they die, and do their work again."""

import os
import signal
from pathlib import Path

import pytest

from mininet_scenarios.system.scheduling import children_running
from ryu_apps.cluster.store import EtcdClient
from tests.helpers.standalone import BEARER, answer, request, samples, standalone_instance
from tests.helpers.support import wait_for

pytestmark = pytest.mark.slow


def test_the_solver_and_heartbeat_processes_are_restarted(framework, etcd_port, tmp_path):
    url, prefix = f"http://127.0.0.1:{etcd_port}", f"/{framework}/"
    settings = f"etcd = {url}\netcd_prefix = {prefix}\nsite = 1\ncluster_key = a key of sixteen letters\n"
    with standalone_instance(tmp_path, settings + "replan_gain = off") as instance:

        def pid_of(module):
            return wait_for(lambda: children_running(instance.process.pid, module))[0]

        def answered(route):
            return wait_for(lambda: request("GET", f"{instance.url}/{route}"))

        def metric(name):
            return samples(answered("metrics").text)[(f"sdnplace_{name}",)]

        def is_settled():
            return answered("api/v1/plan").json()["is_settled"]

        def replan():
            assert request("POST", f"{instance.url}/api/v1/replan", headers=BEARER).status_code == 202

        def heartbeat_address():
            return EtcdClient([url], prefix).read().reports["solo"].heartbeat

        # The solver process starts with its first job, so this kills it during a solve.
        os.kill(pid_of("solver_process"), signal.SIGKILL)
        before = wait_for(heartbeat_address)
        os.kill(pid_of("heartbeat_process"), signal.SIGKILL)
        wait_for(lambda: heartbeat_address().incarnation != before.incarnation)
        wait_for(lambda: answer(f"{instance.url}/readyz") == 200)
        wait_for(is_settled, 120)
        assert metric("solve_failures_total") == 1

        # One that dies while idle costs no job.
        os.kill(pid_of("solver_process"), signal.SIGKILL)
        replan()
        wait_for(is_settled, 120)
        assert metric("solve_failures_total") == 1
    log = instance.log.read_text()
    assert log.count("The solver process was killed by signal 9, and will be restarted.") == 2
    assert log.count("The heartbeat process was killed by signal 9, and will be restarted.") == 1
    assert "Traceback" not in log


RULE = """
import pathlib, sys
pathlib.Path(__file__).with_name("importers").open("a").write(sys.argv[0] + "\\n")
def rule(network, sites):
    {}
"""
GOOD = "return dict.fromkeys(network.names, sites[0])"


def test_a_faulty_plug_in_is_named_and_costs_no_plan_and_only_the_solver_imports_it(tmp_path):
    (tmp_path / "own.py").write_text(RULE.format(GOOD))
    settings = "assign = own.py:rule\nstats_interval_s = 0.5"
    with standalone_instance(tmp_path, settings) as instance:

        def get(route):
            return wait_for(lambda: request("GET", f"{instance.url}/api/v1/{route}")).json()

        def failures():
            return [one["detail"] for one in get("problems") if one["kind"] == "solver_failed"]

        wait_for(lambda: answer(f"{instance.url}/readyz") == 200 and get("plan")["is_settled"], 120)
        version = get("plan")["version"]
        (tmp_path / "own.py").write_text(RULE.format("return 1 / 0"))
        (detail,) = wait_for(failures, 120)
        assert "own.py:rule raised ZeroDivisionError at line 5 of own.py" in detail
        assert get("snapshot")["settings"]["assign"].endswith("own.py:rule")
        assert get("plan")["version"] == version and answer(f"{instance.url}/readyz") == 200
        (tmp_path / "own.py").write_text(RULE.format(GOOD))
        wait_for(lambda: not failures(), 120)
    assert {Path(line).stem for line in (tmp_path / "importers").read_text().splitlines()} == {
        "solver_process"
    }
