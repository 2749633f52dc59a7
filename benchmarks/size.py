"""How large a network the controller holds, on scripted switches. The terms are those of RFC 8456."""

import argparse
import gc
import math
import os
import re
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import TypeVar

import requests

from benchmarks.local_cluster import LocalInstance, local_cluster
from benchmarks.scripted_network import MIN_DELAY_MS, Flow, ScriptedNetwork
from ryu_apps.cluster.membership import HEARTBEAT_TIMEOUT
from ryu_apps.openflow.messages import Role
from sdnplace.console import print_table

HOSTS_PER_SWITCH, NEW_HOSTS_PER_S, FLOWS_PER_S = 20, 2000, 20
PHASE_S, TIMEOUT_S = 10.0, 90.0

_LINK_DELAY = re.compile(r'sdnplace_link_delay_seconds\{a="(\w+)",a_port="(\d+)".*\} (\S+)')
_NEW_DELAY = "new delay on"

Figures = dict[str, object]
Result = TypeVar("Result")


class Run:
    def __init__(self, network: ScriptedNetwork, instances: list[LocalInstance]) -> None:
        self.figures: Figures = {}
        self._network, self._instances = network, instances

    def measure(self, setup: str) -> None:
        network, figures = self._network, self.figures
        if not self._start():
            return
        network.run(network.announce_hosts(NEW_HOSTS_PER_S) + 2)
        if setup == "ingress":
            self._wait_for_label_rules()
        self._idle()
        self._flows("at rest")
        figures["plans while nothing changed"] = self._logged("Plan ") - self._plans
        deletions = network.counts()["deletions"]
        network.after(1, network.cut, (1, 3))
        # The slowest link becomes the fastest. That must cause a plan, but only after those for the cut.
        changed_s, delay_plans = time.monotonic() + PHASE_S / 2, self._logged(_NEW_DELAY)
        slowest = max(network.links.keys() - {(1, 3), (2, 4)}, key=lambda end: network.links[end][1])
        network.after(PHASE_S / 2, network.set_delay, slowest, MIN_DELAY_MS)
        reason = "{} {:016x} – {:016x}".format(
            _NEW_DELAY, *sorted([slowest[0], network.links[slowest][0][0]])
        )
        before = self._logged(reason)
        self._flows("through a link cut")
        figures["flow deletions: before the cut, after it"] = (
            f"{deletions}, {network.counts()['deletions'] - deletions}"
        )
        is_planned = self._wait(lambda: self._logged(reason) > before, changed_s + TIMEOUT_S)
        figures["a shorter delay is planned after, s"] = (
            time.monotonic() - changed_s if is_planned else f"over {TIMEOUT_S:g}"
        )
        figures["false failovers"] = sum(
            one.log.read_text().count(HEARTBEAT_TIMEOUT) for one in self._instances
        )
        with suppress(requests.RequestException):
            problems = self._beside(lambda: self._instances[0].get("/api/v1/problems").json())
            figures["problems"] = ", ".join(sorted({one["kind"] for one in problems})) or "none"
        if len(self._instances) > 1:
            self._failover()
        figures["later plans for delays that didn't change"] = (
            self._logged(_NEW_DELAY) - delay_plans - is_planned
        )

    def _start(self) -> bool:
        """All switches connect at once."""
        network, started_s = self._network, time.monotonic()
        network.connect([one.openflow_port for one in self._instances])
        for name, is_done in (
            (
                "network topology discovery time, s",
                lambda: len(self._delay_errors_ms()) == len(network.links) / 2,
            ),
            ("settled after, s", lambda: self._instances[0].get("/api/v1/plan").json()["is_settled"]),
        ):
            if not self._wait(is_done, started_s + TIMEOUT_S):
                self.figures[name] = f"over {TIMEOUT_S:g}"
                return False
            self.figures[name] = time.monotonic() - started_s
        self._started_s, self._plans = started_s, self._logged("Plan ")
        self.figures["processor time until then, s"] = max(one.processor_s() for one in self._instances)
        return True

    def _wait_for_label_rules(self) -> None:
        """Each switch needs at least one rule for every other."""
        count, until_s, before = len(self._network.switches), time.monotonic() + 3 * TIMEOUT_S, -1
        while (written := self._network.counts()["new rules"]) != before or written < count * (count - 1):
            is_over = time.monotonic() > until_s
            took_s = time.monotonic() - self._started_s
            before, self.figures["label rules written after, s"] = (
                written,
                f"over {took_s:.0f}" if is_over else took_s,
            )
            if is_over:
                break
            self._network.run(3)
        self.figures["rules in all switches"] = written

    def _idle(self) -> None:
        before_s = [one.processor_s() for one in self._instances]
        self._network.run(PHASE_S)
        used_s = [one.processor_s() - then_s for one, then_s in zip(self._instances, before_s, strict=True)]
        self.figures["idle processor time, % of a core"] = 100 * max(used_s) / PHASE_S
        self.figures["memory, MB"] = round(max(one.memory_mb() for one in self._instances))
        with suppress(requests.RequestException):
            self.figures["largest error of a delay, ms"] = max(self._beside(self._delay_errors_ms), default=0)

    def _flows(self, phase: str) -> list[Flow]:
        """The answer is RFC 8456's asynchronous message processing time. A lost packet's is infinite."""
        self._network.lateness_s.clear()
        flows = self._network.run_flows(PHASE_S, FLOWS_PER_S)
        answers_ms = sorted(1000 * ((one.answered_s or math.inf) - one.started_s) for one in flows)
        median_ms, high_ms = (answers_ms[math.ceil(share * len(flows)) - 1] for share in (0.5, 0.99))
        self.figures[f"{phase}: flows that arrive"] = (
            f"{sum(one.arrived_s is not None for one in flows)} of {len(flows)}"
        )
        self.figures[f"{phase}: answer, p50 and p99, ms"] = f"{median_ms:.1f}, {high_ms:.1f}"
        lateness_s = sorted(self._network.lateness_s)
        self.figures[f"{phase}: the switches' own lateness, p99, ms"] = (
            1000 * lateness_s[len(lateness_s) * 99 // 100]
        )
        return flows

    def _failover(self) -> None:
        network, switches = self._network, self._network.switches.values()
        masters = Counter(
            one.port for switch in switches for one in switch.connections if one.role is Role.MASTER
        )
        busiest = max(self._instances, key=lambda one: masters[one.openflow_port])

        def watch(killed_s: float) -> None:
            live = (
                (one for one in switch.connections if one.port != busiest.openflow_port)
                for switch in switches
            )
            if all(any(one.role is Role.MASTER for one in connections) for connections in live):
                self.figures["controller failover time, ms"] = round(1000 * (time.monotonic() - killed_s))
            else:
                network.after(0.01, watch, killed_s)

        network.after(1, busiest.process.kill)
        network.after(1, watch, time.monotonic() + 1)
        self._flows("through a failover")

    def _delay_errors_ms(self) -> list[float]:
        """Return one for each link that has been discovered."""
        found = _LINK_DELAY.findall(self._instances[0].get("/metrics").text)
        return [
            abs(1000 * float(delay_s) - self._network.links[int(dpid, 16), int(port)][1])
            for dpid, port, delay_s in found
        ]

    def _logged(self, text: str) -> int:
        return self._instances[0].log.read_text().count(text)

    def _wait(self, is_done: Callable[[], bool], until_s: float) -> bool:
        while time.monotonic() < until_s:
            with suppress(requests.RequestException):
                if self._beside(is_done):
                    return True
            self._network.run(1)
        return False

    def _beside(self, function: Callable[[], Result]) -> Result:
        """The switches go on answering meanwhile."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(function)
            while not future.done():
                self._network.run(0.02)
            return future.result()


@contextmanager
def _ahead_of_the_instances(is_wanted: bool) -> Iterator[bool]:
    """Real switches have processors of their own. Yield whether ours may have real-time priority."""
    with suppress(PermissionError):
        if is_wanted:
            os.sched_setscheduler(0, os.SCHED_RR | os.SCHED_RESET_ON_FORK, os.sched_param(1))
    gc.freeze()
    gc.disable()  # A collection would stop every switch at once.
    try:
        yield os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_RR
    finally:
        gc.enable()
        gc.unfreeze()
        os.sched_setscheduler(0, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))


def measure(
    python: str, folder: Path, switch_count: int, instance_count: int, setup: str, is_realtime: bool
) -> Figures:
    sites = [1 + number * switch_count // instance_count for number in range(instance_count)]
    with (
        closing(ScriptedNetwork(switch_count, HOSTS_PER_SWITCH)) as network,
        local_cluster(python, folder, sites, setup) as instances,
    ):
        run = Run(network, instances)
        with _ahead_of_the_instances(is_realtime) as has_priority:
            run.figures["switches have real-time priority"] = "yes" if has_priority else "no"
            run.measure(setup)
        return run.figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--switches", type=int, nargs="+", default=[100, 300, 1000])
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 3])
    parser.add_argument("--setup", nargs="+", choices=["per-domain", "ingress"], default=["per-domain"])
    parser.add_argument("--python", default=sys.executable, help="that of another installed version")
    parser.add_argument("--logs", type=Path, help="keep the last run's logs in this folder")
    parser.add_argument(
        "--late-switches", action="store_true", help="let them wait for the processor, even as root"
    )
    arguments = parser.parse_args()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.logs or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for setup, instance_count in product(arguments.setup, arguments.instances):
            runs = [
                measure(arguments.python, folder, n, instance_count, setup, not arguments.late_switches)
                for n in arguments.switches
            ]
            names = dict.fromkeys(name for run in sorted(runs, key=len, reverse=True) for name in run)
            print_table(
                [f"{setup}, instances: {instance_count}", *(f"{n} switches" for n in arguments.switches)],
                ([name, *(run.get(name, "") for run in runs)] for name in names),
            )


if __name__ == "__main__":
    main()
