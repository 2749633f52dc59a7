"""Four instances' store code and a real etcd, joined by links with delay and packet loss. Run it as root."""

import argparse
import logging
import multiprocessing
import os
import random
import select
import socket
import statistics
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from multiprocessing.synchronize import Barrier
from pathlib import Path

from mininet_scenarios.system import syscalls
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons, configure
from mininet_scenarios.testbed.delay_relay import relay
from ryu_apps.cluster.store import EtcdStore
from ryu_apps.config.schema import Config
from ryu_apps.records import (
    Assignment,
    ClusterPlan,
    Counters,
    PlannedLink,
    PortReport,
    Problem,
    Report,
    StoreState,
    SwitchReport,
)
from sdnplace.console import print_table

INSTANCES, SWITCHES, HOSTS_PER_SWITCH, ROUND_TRIP_S = 4, 200, 50, 0.1
START_S, IDLE_S, END_S = 15.0, 30.0, 5.0
MEAN_CHANGE_INTERVAL_S = 3.0  # At each instance.
LINK_STEPS = {1: 1, 2: -1, 3: 14, 4: -14}  # From each link port, how many switches further on its peer is.

_POLL_S = 0.05


@dataclass(frozen=True)
class Options:
    loss_percent: float
    seconds: float
    host_load_mbps: float


@dataclass
class Log:
    """What one instance did and saw. A change is named by its kind, its author and its number."""

    made_s: dict[tuple[str, str, int], float] = field(default_factory=dict)
    seen_s: dict[tuple[str, str, int], float] = field(default_factory=dict)
    idle_kbps: float = 0.0
    leases_lost: int = 0
    states_lacking_a_report: int = 0
    errors: int = 0
    longest_pause_s: float = 0.0


class Network:
    """What one instance would report. Each host has its own port, and every measurement is always new."""

    def __init__(self, number: int, host_load_mbps: float) -> None:
        self._number, self._host_load_mbps, self._rng = number, host_load_mbps, random.Random(number)
        self._served = range(number + 1, SWITCHES + 1, INSTANCES)
        ports = [(dpid, port) for dpid in self._served for port in range(1, 5 + HOSTS_PER_SWITCH)]
        self._hw_addrs = {end: self._mac() for end in ports}
        self._hosts = {end: {self._mac(): 0} for end in ports if end[1] not in LINK_STEPS}
        self.changes = 0

    def replace_a_host(self) -> None:
        self._hosts[self._rng.choice(list(self._hosts))] = {self._mac(): 0}
        self.changes += 1

    def report(self) -> Report:
        switches = {dpid: self._switch(dpid) for dpid in range(1, SWITCHES + 1)}
        return Report(f"c{self._number}", self._number + 1, switches, counters=Counters(self.changes))

    def _switch(self, dpid: int) -> SwitchReport:
        addresses = f"10.1.0.{dpid}", f"10.2.0.{self._number + 1}"
        slave = SwitchReport(self._measure(100), 2**40 + dpid, addresses=addresses, bridge_name=f"s{dpid}")
        if dpid not in self._served:
            return replace(slave, role="slave")
        ports = {port: self._port(dpid, port) for port in range(1, 5 + HOSTS_PER_SWITCH)}
        return replace(slave, role="master", ports=ports, control_load_mbps=self._measure(0.1))

    def _port(self, dpid: int, port: int) -> PortReport:
        hw_addr = self._hw_addrs[dpid, port]
        if port in LINK_STEPS:
            return PortReport(
                "link", 1e4, self._measure(1), _peer(dpid, port), self._measure(20), hw_addr=hw_addr
            )
        load_mbps = self._measure(self._host_load_mbps)
        return PortReport("edge", 1e3, load_mbps, hosts=self._hosts[dpid, port], hw_addr=hw_addr)

    def _measure(self, limit: float) -> float:
        return round(self._rng.uniform(0, limit), 3)

    def _mac(self) -> str:
        return self._rng.randbytes(6).hex(":")


def _peer(dpid: int, port: int) -> tuple[int, int]:
    return (dpid - 1 + LINK_STEPS[port]) % SWITCHES + 1, port + 1 if port % 2 else port - 1


def _next_plan(plan: ClusterPlan | None, rng: random.Random) -> ClusterPlan:
    """Each plan after the first moves five switches."""

    def assign(dpid: int) -> Assignment:
        master, *backups = rng.sample([f"c{number}" for number in range(INSTANCES)], INSTANCES)
        path = tuple(rng.sample(range(1, SWITCHES + 1), 5))
        return Assignment(f"s{dpid}", master, rng.getrandbits(63), tuple(backups), path)

    dpids = range(1, SWITCHES + 1)
    if plan:
        moved = {dpid: assign(dpid) for dpid in rng.sample(dpids, 5)}
        return replace(plan, version=plan.version + 1, switches=plan.switches | moved)
    ends = [(dpid, port) for dpid in dpids for port in (1, 3)]
    links = tuple(PlannedLink(end, _peer(*end), round(rng.uniform(0, 20), 3), 1e4, 0.0) for end in ends)
    return ClusterPlan(1, "start", {dpid: assign(dpid) for dpid in dpids}, links)


def _received_bytes() -> int:
    lines = Path("/proc/thread-self/net/dev").read_text().splitlines()
    return next(int(line.split(":")[1].split()[0]) for line in lines if line.strip().startswith("wan:"))


def _load_framework(loaded: Barrier) -> None:
    """Only the instances load it, because Ryu makes every socket of a process green."""
    import_module("ryu_apps.runtime.threads")
    loaded.wait()


def _run_instance(number: int, began_s: float, options: Options) -> Log:
    from ryu_apps.runtime.threads import StoreSync

    log, network, rng = Log(), Network(number, options.host_load_mbps), random.Random(number)
    name, state = f"c{number}", StoreState({}, None, None)
    idle_s, busy_s = began_s + START_S, began_s + START_S + IDLE_S
    end_s = idle_s + options.seconds

    def on_state(new: StoreState) -> None:
        nonlocal state
        state, now_s = new, time.monotonic()
        log.states_lacking_a_report += idle_s < now_s < end_s and len(new.reports) < INSTANCES
        latest = {("host", one.name): one.counters.flow_setups for one in new.reports.values()}
        for (kind, author), count in (latest | {("plan", ""): new.plan.version if new.plan else 0}).items():
            while count and (kind, author, count) not in log.seen_s:
                log.seen_s[kind, author, count] = now_s
                count -= 1

    def on_problem(_: Problem, __: float) -> None:
        log.errors += 1

    def on_log_line(line: logging.LogRecord) -> bool:
        log.leases_lost += "lease has expired" in line.getMessage()
        return True

    logging.getLogger("placement_app").addFilter(on_log_line)
    sync = StoreSync(EtcdStore([f"http://10.0.{number}.1:2379"], Config.etcd_prefix), on_state, on_problem)
    report_s, host_s, plan_s, idle_bytes = 0.0, busy_s, busy_s, None
    while (now_s := time.monotonic()) < end_s + END_S:
        if now_s >= idle_s and idle_bytes is None:
            idle_bytes = _received_bytes()
        if now_s >= busy_s and idle_bytes and not log.idle_kbps:
            log.idle_kbps = (_received_bytes() - idle_bytes) * 8 / IDLE_S / 1000
        if host_s <= now_s < end_s:
            network.replace_a_host()
            report_s, host_s = now_s, now_s + rng.expovariate(1 / MEAN_CHANGE_INTERVAL_S)
        if now_s >= report_s:
            report, report_s = network.report(), now_s + Config.stats_interval_s
            if network.changes:
                log.made_s.setdefault(("host", name, network.changes), time.monotonic())
            sync.publish(report)
        if state.leader == name and (state.plan is None or plan_s <= now_s < end_s):
            plan, plan_s = _next_plan(state.plan, rng), max(busy_s, now_s + rng.uniform(2, 4))
            if state.plan:
                log.made_s.setdefault(("plan", "", plan.version), time.monotonic())
            sync.publish(plan)
        time.sleep(_POLL_S)
        log.longest_pause_s = max(log.longest_pause_s, time.monotonic() - now_s - _POLL_S)
    sync.stop()
    return log


def _run_in_namespace(pid: int, number: int, began_s: float, options: Options) -> Log:
    with syscalls.network_namespace(pid):
        configure(None, f"address add 10.0.{number}.2/24 dev wan", "link set wan up")
        return _run_instance(number, began_s, options)


def _drop_frames(targets: dict[int, int], loss_percent: float) -> None:
    rng = random.Random(0)
    while True:
        for tap in select.select(list(targets), (), ())[0]:
            with suppress(OSError):
                frame = os.read(tap, 65536)
                if rng.uniform(0, 100) >= loss_percent:
                    os.write(targets[tap], frame)


def _connect(pids: list[int], loss_percent: float) -> None:
    """In each direction, a frame goes from a TAP device through the loss to the relay, and to the other."""
    losses, delays = {}, {}
    for number, pid in enumerate(pids):
        near = syscalls.open_tap(f"wan{number}")
        configure(None, f"address add 10.0.{number}.1/24 dev wan{number}", f"link set wan{number} up")
        with syscalls.network_namespace(pid):
            far = syscalls.open_tap("wan")
        for source, target in ((near, far), (far, near)):
            into, out_of = (end.detach() for end in socket.socketpair(type=socket.SOCK_SEQPACKET))
            losses[source], delays[out_of] = into, (target, ROUND_TRIP_S / 2)
    fork = multiprocessing.get_context("fork")
    fork.Process(target=_drop_frames, args=(losses, loss_percent), daemon=True).start()
    fork.Process(target=relay, args=(delays,), daemon=True).start()


def scenario(folder: Path, options: Options) -> list[Log]:
    daemons, url = Daemons(folder), "http://0.0.0.0:2379"  # Only our own namespaces reach it.
    daemons.start("etcd", None, "etcd", "--listen-client-urls", url, "--advertise-client-urls", url)
    for number in range(INSTANCES):
        daemons.start(f"{number}-site", None, "unshare", "--net", "sleep", "infinity")
    pids, own = daemons.pids("-site"), Path("/proc/self/ns/net").readlink()
    daemons.wait_until(
        lambda: (
            "no namespace" if any(Path(f"/proc/{pid}/ns/net").readlink() == own for pid in pids) else None
        ),
        10,
    )
    _connect(pids, options.loss_percent)
    etcd_log = folder / "etcd.log"
    daemons.wait_until(
        lambda: None if "ready to serve" in etcd_log.read_text() else "etcd has not started", 30
    )
    fork = multiprocessing.get_context("fork")
    loaded = fork.Barrier(INSTANCES + 1)
    with fork.Pool(INSTANCES, _load_framework, (loaded,)) as pool:
        loaded.wait()
        jobs = [(pid, number, time.monotonic(), options) for number, pid in enumerate(pids)]
        return pool.starmap(_run_in_namespace, jobs, chunksize=1)


def _round_trips(logs: list[Log], kind: str) -> str:
    """Until the last peer has the change. One that never arrives counts as infinite."""
    times = sorted(
        (max(peer.seen_s.get(change, float("inf")) for peer in logs if peer is not log) - made_s)
        / ROUND_TRIP_S
        for log in logs
        for change, made_s in log.made_s.items()
        if change[0] == kind
    )
    if not times:
        return "no change was made"
    median, high = statistics.median(times), times[len(times) * 95 // 100]
    return f"{median:.1f}, {high:.1f}, {times[-1]:.1f} ({len(times)} changes)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loss-percent", type=float, default=0.0, help="in each direction")
    parser.add_argument(
        "--seconds", type=float, default=90.0, help=f"of which the first {IDLE_S:.0f} are idle"
    )
    parser.add_argument(
        "--host-load-mbps", type=float, default=0.003, help="the most that a host port carries"
    )
    options = Options(**vars(parser.parse_args()))
    if options.seconds < IDLE_S + 10:
        parser.error(f"--seconds must be at least {IDLE_S + 10:.0f}")
    logs = run_isolated(scenario, options)
    rows = [
        ("Round trips for a new host: median, 95th percentile, most", _round_trips(logs, "host")),
        ("Round trips for a new plan", _round_trips(logs, "plan")),
        ("Most received by an idle instance, kbit/s", f"{max(log.idle_kbps for log in logs):.0f}"),
        ("Leases lost", str(sum(log.leases_lost for log in logs))),
        ("States that lacked a report", str(sum(log.states_lacking_a_report for log in logs))),
        ("Exchanges that failed", str(sum(log.errors for log in logs))),
        ("Longest wait for a processor, s", f"{max(log.longest_pause_s for log in logs):.1f}"),
    ]
    print_table(["Measure", "Result"], rows)


if __name__ == "__main__":
    from benchmarks import store_wan  # The isolated process finds the scenario by its module's name.

    store_wan.main()
