"""Seeded histories of a cluster under every fault at once. The instances are the real ones.

Heartbeats are lost, repeated and reordered. Exchanges with the store are lost or late. An OpenFlow connection
keeps its order, as TCP does, but may stall or break, and is not in order with any other.

`python -m tests.controller.histories N` checks N histories.
"""

import logging
import math
import random
import sys
from collections import Counter
from dataclasses import dataclass, field

from ryu_apps.clock import TICK_S
from ryu_apps.cluster.etcd.election import Election
from ryu_apps.cluster.heartbeat import Heartbeats, Liveness
from ryu_apps.config.schema import Config
from ryu_apps.instance import Instance
from ryu_apps.openflow.errors import STALE_ROLE
from ryu_apps.openflow.messages import Disconnect, PortDesc, Role, RoleRequest, Send
from ryu_apps.planning.job import Choice, Job, SolveResult
from ryu_apps.records import ClusterPlan, Directives, HeartbeatAddress, Report
from tests.helpers.simulated_store import SimulatedStore
from tests.helpers.simulated_switches import SimulatedSwitches, effects_of

KEY = "the cluster's key"
TROUBLE_S, LONGEST_RECOVERY_S, LASTING_S = 10, 60, 4


@dataclass(eq=False)
class Process:
    name: str
    instance: Instance
    heartbeats: Heartbeats
    liveness: Liveness = field(default_factory=Liveness)
    election: Election = field(default_factory=Election)
    report: Report | None = None
    proposal: ClusterPlan | None = None
    is_running: bool = True
    frozen_until_s: float = 0.0
    backlog: list = field(default_factory=list)
    connections: dict = field(default_factory=dict)


@dataclass(eq=False)
class Connection:
    process: Process
    dpid: int
    is_open: bool = True
    last_arrival_s: dict = field(default_factory=lambda: {"up": 0.0, "down": 0.0})


class History(SimulatedSwitches):
    def __init__(self, seed):
        super().__init__((1, 2, 3), {})
        self.draw = random.Random(seed)
        self.names = "abcd"[: self.draw.randint(2, 4)]
        self.loss, self.max_delay_s = self.draw.choice((0, 0.1, 0.5)), self.draw.choice((0.01, 0.1, 0.6))
        self.seen = Counter()
        self.processes, self.claimants, self.store = {}, {}, SimulatedStore()
        self.until_s = Counter()  # When each stall, partition or outage ends.

    def check(self):
        for name in self.names:
            self.start(name)
        self.run(self.draw.uniform(0, 6))
        faults = [
            self.crash,
            self.freeze,
            self.drop_heartbeats,
            self.stall,
            self.reconnect,
            self.restart_switch,
        ]
        faults += [self.stop_store, self.give_directive]
        for _ in range(self.draw.randint(2, 12)):
            self._after(self.draw.uniform(0, TROUBLE_S), self.inject, self.draw.choice(faults))
        self.run(TROUBLE_S)
        self.loss, self.max_delay_s = 0, 0.01
        self.run(max([0, *(end_s - self.now_s for end_s in self.until_s.values() if end_s < math.inf)]))

        deadline_s, good_since_s = self.now_s + LONGEST_RECOVERY_S, self.now_s
        while self.now_s < good_since_s + LASTING_S:
            generations = dict(self.generations)
            self.run(0.5)
            if (fault := self.fault()) or generations != self.generations:
                assert self.now_s < deadline_s, fault or "mastership never comes to rest"
                good_since_s = self.now_s
        return self.seen

    def fault(self):
        for dpid in self.dpids:
            live = [
                process.connections.get(dpid)
                for process in self.processes.values()
                if process.is_running and self.until_s[process.name, dpid] <= self.now_s
            ]
            if None in live:
                return f"switch {dpid} is not connected"
            masters = [one.process.name for one in live if self.roles[dpid][one.process.name] is Role.MASTER]
            serving = [
                one.process.name
                for one in live
                if getattr(one.process.instance.switches.get(dpid), "serves", False)
            ]
            plan = self.store.plan
            planned = [plan.switches[dpid].master] if plan and dpid in plan.switches else None
            if live and not masters == serving == planned:
                return (
                    f"switch {dpid} has masters {masters}, is served by {serving} and planned for {planned}"
                )
        return None

    # Faults

    def inject(self, fault):
        self.seen[fault.__name__] += 1
        fault(
            self.processes[self.draw.choice(self.names)],
            self.draw.choice(self.dpids),
            self.draw.uniform(0.1, 8),
        )

    def crash(self, process, _, duration_s):
        if not process.is_running:
            return
        process.is_running = False
        for data, peer in process.heartbeats.last_round() if self.draw.random() < 0.5 else ():
            self._after(self.delay_s(), self.processes[peer.host].heartbeats.on_heartbeat, data)
        for connection in process.connections.values():
            self.close(connection)
        if self.draw.random() < 0.7 or not any(one.is_running for one in self.processes.values()):
            self.until_s["start", process] = self.now_s + duration_s
            self._after(duration_s, self.start, process.name)

    def freeze(self, process, _, duration_s):
        process.frozen_until_s = self.until_s[process] = max(process.frozen_until_s, self.now_s + duration_s)

    def drop_heartbeats(self, process, _, duration_s):
        for other in self.draw.sample(self.names, self.draw.randint(1, len(self.names))):
            self.until_s[other, process.name] = self.now_s + duration_s

    def stall(self, process, dpid, duration_s):
        end_s = math.inf if self.draw.random() < 0.2 else self.now_s + duration_s
        self.until_s[process.name, dpid] = max(end_s, self.until_s[process.name, dpid])

    def reconnect(self, process, dpid, _=None):
        if (connection := process.connections.pop(dpid, None)) is not None:
            self.close(connection)
            self.on(process, self.disconnect, process, dpid)
            self._after(self.draw.uniform(0, 1), self.connect, process, dpid)

    def restart_switch(self, _, dpid, __):
        self.generations.pop(dpid, None)
        for process in self.processes.values():
            self.reconnect(process, dpid)

    def stop_store(self, process, _, duration_s):
        if self.draw.random() < 0.3:
            self.until_s["store", process.name] = self.now_s + duration_s
            return
        for name in self.names:
            self.until_s["store", name] = self.now_s + duration_s
        if self.draw.random() < 0.5:
            self.store.empty()

    def give_directive(self, process, dpid, _):
        drained = frozenset(self.draw.sample(self.names, self.draw.randint(0, 1)))
        self.store.directives = Directives({dpid: process.name}, drained)

    # Time and processes

    def delay_s(self):
        return self.max_delay_s * self.draw.random() ** 3

    def on(self, process, action, *arguments):
        """Run something in a process. A frozen one gets to it later, in order."""
        if process.is_running:
            process.backlog.append((action, arguments))
            while process.backlog and self.now_s >= process.frozen_until_s:
                action, arguments = process.backlog.pop(0)
                action(*arguments)

    def start(self, name):
        config = Config(
            name, 1 + self.names.index(name) % 3, ("simulated",), cluster_key=KEY, forwarding=False
        )
        address = HeartbeatAddress(name, 0, next(self._turns))
        process = self.processes[name] = Process(name, Instance(config), Heartbeats(KEY, address.incarnation))
        process.instance.on_listening(self.now_s, address)
        for dpid in self.dpids:
            self._after(self.draw.uniform(0, 1), self.connect, process, dpid)
        self._after(self.draw.uniform(0, TICK_S), self.tick, process)
        self._after(self.draw.uniform(0, 0.3), self.on, process, self.begin_exchange, process)

    def tick(self, process):
        if process.is_running:
            if self.now_s >= process.frozen_until_s:
                self.on(process, self.beat, process)
                self.tell(process, "on_tick")
            self._after(TICK_S, self.tick, process)

    def tell(self, process, method, *arguments):
        for effect in effects_of(process.instance, self.now_s, method, arguments):
            match effect:
                case Send(dpid, batch, _):
                    self.note_claims(process, dpid, batch, method)
                    if connection := process.connections.get(dpid):
                        self.carry(connection, "down", self.handle, connection, batch)
                case Disconnect(dpid):
                    self._after(0, self.reconnect, process, dpid)
                case Report():
                    process.report = effect
                case ClusterPlan():
                    process.proposal = effect
                case Job():
                    self._after(
                        self.delay_s(),
                        self.on,
                        process,
                        self.tell,
                        process,
                        "on_solve_result",
                        self.solve(effect),
                    )

    def note_claims(self, process, dpid, batch, cause):
        for message in batch:
            if isinstance(message, RoleRequest) and message.role is Role.MASTER:
                first = self.claimants.setdefault((dpid, message.generation), process.name)
                assert first == process.name, f"{first} and {process.name} claim switch {dpid} under one id"
                self.seen["takeovers" if cause == "on_liveness" else "other claims"] += 1

    def solve(self, job):
        """In place of the engine, any answer will do."""
        names, choices = sorted(job.sites.values()), {}
        for dpid in job.nodes if names else ():
            master, *backups = self.draw.sample(names, len(names))
            choices[dpid] = Choice(master, tuple(backups), (dpid,))
        is_new = self.store.plan is None or self.store.plan.solved_for != job.fingerprint
        return SolveResult(job, choices, math.inf if is_new else 0.0)

    # Heartbeats

    def beat(self, process):
        process.heartbeats.elapse(1)
        for data, peer in process.heartbeats.next_round(process.instance.partition.unreachable):
            if self.until_s[process.name, peer.host] <= self.now_s and self.draw.random() >= self.loss:
                for _ in range(1 + (self.draw.random() < self.loss / 5)):
                    self._after(self.delay_s(), self.processes[peer.host].heartbeats.on_heartbeat, data)
        if (liveness := process.heartbeats.liveness()) != process.liveness:
            process.liveness = liveness
            self.tell(process, "on_liveness", liveness)

    # The store

    def begin_exchange(self, process):
        proposal, process.proposal = process.proposal, None
        self._after(self.delay_s(), self.exchange, process, process.report, proposal)

    def exchange(self, process, report, proposal):
        is_unreachable = (
            self.until_s["store", process.name] > self.now_s or self.draw.random() < self.loss / 2
        )
        snapshot, leader = None, self.store.leader
        if report and not is_unreachable:
            snapshot = self.store.exchange(
                self.now_s, process.name, process.election, process.liveness, report, proposal
            )
            self.seen["leaders replaced"] += leader in self.store.reports and leader != self.store.leader
            snapshot = snapshot if self.draw.random() >= self.loss / 2 else None
        self._after(self.delay_s(), self.on, process, self.end_exchange, process, snapshot)

    def end_exchange(self, process, snapshot):
        if snapshot:
            others = {name: one.heartbeat for name, one in snapshot.reports.items() if name != process.name}
            process.heartbeats.set_peers(others)
            self.tell(process, "on_store_state", snapshot)
        self._after(self.draw.uniform(0, 0.6), self.on, process, self.begin_exchange, process)

    # Switches

    def connect(self, process, dpid):
        if (wait_s := self.until_s[process.name, dpid] - self.now_s) > 0:
            self._after(wait_s + 0.01, self.connect, process, dpid)
        elif process.is_running:
            process.connections[dpid], self.roles[dpid][process.name] = Connection(process, dpid), Role.EQUAL
            self.on(process, self.tell, process, "on_connect", dpid, [PortDesc(1, True)], None)

    def disconnect(self, process, dpid):
        process.instance.on_disconnect(dpid)

    def carry(self, connection, direction, action, *arguments):
        earliest_s = max(
            connection.last_arrival_s[direction], self.until_s[connection.process.name, connection.dpid]
        )
        arrival_s = connection.last_arrival_s[direction] = max(earliest_s, self.now_s + self.delay_s()) + 1e-6
        self._after(arrival_s - self.now_s, lambda: connection.is_open and action(*arguments))

    def close(self, connection):
        if connection.is_open:
            connection.is_open = False
            del self.roles[connection.dpid][connection.process.name]

    def handle(self, connection, batch):
        for message in batch:
            self._take(connection.process.name, connection.dpid, message)

    def _reply(self, site, dpid, method, *arguments):
        process = self.processes[site]
        self.seen["stale requests"] += method == "on_error" and arguments[0].means(STALE_ROLE)
        self.carry(
            process.connections[dpid], "up", self.on, process, self.tell, process, method, dpid, *arguments
        )


def check_histories(seeds, kind=History):
    seen = Counter()
    logging.disable()
    try:
        for seed in seeds:
            try:
                seen += kind(seed).check()
            except Exception as error:
                raise AssertionError(f"history {seed}: {error!r}") from error
    finally:
        logging.disable(logging.NOTSET)
    return seen


if __name__ == "__main__":
    print(dict(check_histories(range(int(sys.argv[1])))))
