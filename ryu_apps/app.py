"""The Ryu app: it runs an `Instance` on the event loop, and executes the effects that it returns."""

import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from placement import InputError
from ryu_apps.api.bridge import ApiBridge
from ryu_apps.api.recorder import Recorder
from ryu_apps.clock import TICK_S
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.roles import RoleChanged
from ryu_apps.cluster.store import EtcdStore, MemoryStore
from ryu_apps.config.files import load_config
from ryu_apps.config.schema import Config, with_labels
from ryu_apps.events import EventPlanChanged, EventRoleChanged
from ryu_apps.inband.beacons import Beacon
from ryu_apps.inband.control import LinkLost
from ryu_apps.instance import Effect, Instance, PlanChanged
from ryu_apps.openflow import encoder
from ryu_apps.openflow.messages import Disconnect, Send
from ryu_apps.other_apps.service import OtherApps
from ryu_apps.other_apps.topology import prevent_second_prober
from ryu_apps.planning.elastic import HookCall
from ryu_apps.planning.job import Job, SolveFailure, SolveResult
from ryu_apps.records import Advice, ClusterPlan, HeartbeatAddress, Report, StoreState
from ryu_apps.runtime import connections, decoding, framework
from ryu_apps.runtime.beacon_socket import BeaconSocket
from ryu_apps.runtime.framework import App, handler, ofp_event, ofproto
from ryu_apps.runtime.framework_patches import patch_framework, share_sockets_with
from ryu_apps.runtime.garbage import Collector
from ryu_apps.runtime.heartbeat_service import HeartbeatService
from ryu_apps.runtime.hook_service import HookService
from ryu_apps.runtime.loop.event_loop import EventLoop
from ryu_apps.runtime.loop.pacer import Pacer
from ryu_apps.runtime.loop.receiver import SEGMENT_HEADER_BYTES, Receiver
from ryu_apps.runtime.loop.sender import Sender
from ryu_apps.runtime.loop.shared_socket import SharedSocket
from ryu_apps.runtime.solver_service import SolverService
from ryu_apps.runtime.threads import Answer, StoreSync

_Effects = Iterable[Effect] | None

# Tasks run this long between two looks at the sockets, or for a share of the time that they waited for those.
# With all of it, the replies to one slice would make the next longer, and probes would be read late.
_MIN_SLICE_S, _MAX_SLICE_S, _SLICE_SHARE = 0.0003, 0.025, 0.5


def _signed(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}"  # Adding zero turns -0.0 into 0.0.


class ControllerApp(App):
    OFP_VERSIONS: ClassVar = [ofproto.OFP_VERSION]
    LOGGER_NAME = "placement_app"
    _EVENTS: ClassVar = [EventPlanChanged, EventRoleChanged]

    @classmethod
    def context_iteritems(cls) -> Any:
        """The framework asks this of each app that it loads, before it creates any."""
        prevent_second_prober()
        return super().context_iteritems()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        patch_framework()
        self._loop = loop = EventLoop()
        self._sender = Sender(loop)
        self._has_started = False
        share_sockets_with(self._share_socket)
        self._heartbeats: HeartbeatService | None = None
        self._services: list[Any] = []
        self._advice: Advice | None = None
        self._tasks_wait_since_s: float | None = None

    def start(self) -> None:
        # By now every app has registered its keys, so what is left over is unknown.
        self._config = config = self._load_config()
        self._instance = instance = Instance(config)
        self._recorder = Recorder(config, instance)
        self._beacons = BeaconSocket(config.control_subnet, instance.problems)
        self._connections = connections.Connections(instance.problems, self._on_loop)
        on_problem = self._on_loop(instance.problems.add)
        self._apps = apps = OtherApps(self, config, self._loop, instance, self._connections, on_problem)
        self._receiver = Receiver(self._loop, instance, self._connections, self._sender, self._execute, apps)
        self._has_started = True
        if config.serve_packet_ins_per_s:
            self._receiver.pacer = Pacer(self._loop, config.serve_packet_ins_per_s)
        self.logger.info("Instance %s runs on %s.", config.name, "Ryu" if framework.IS_RYU else "os-ken")
        if config.settings.weights.warning:
            self.logger.warning(config.settings.weights.warning)
        self._collector = Collector()
        store = (
            EtcdStore(config.etcd, config.etcd_prefix, config.etcd_access) if config.etcd else MemoryStore()
        )
        self._store = StoreSync(store, self._on_loop(self._on_store_state), on_problem)
        if config.etcd:
            self._heartbeats = HeartbeatService(
                config, self._on_loop(self._on_listening), self._on_loop(self._on_liveness), on_problem
            )
        self._solver = SolverService(self._on_loop(self._on_solve_result), on_problem)
        self._services = [
            *([self._heartbeats] if self._heartbeats else []),
            self._solver,
            self._store,
        ]
        if config.instance_hook:
            self._hook = HookService(config.instance_hook, on_problem)
            self._services.append(self._hook)
        if config.api.is_on:
            self._services.insert(
                0, ApiBridge(config, self._on_loop(self._on_state_query), self._store.submit, on_problem)
            )
        self._loop.call(self._tick)
        super().start()

    def stop(self) -> None:
        for service in self._services:
            service.stop()
        super().stop()

    def _load_config(self) -> Config:
        paths = [Path(name).expanduser() for name in self.CONF.config_file or ()]
        paths += [path for folder in self.CONF.config_dirs for path in sorted(Path(folder).glob("*.conf"))]
        try:
            return load_config(paths, set(self.CONF))
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)

    def _event_loop(self) -> None:
        """In place of the framework's, which would need a thread for each socket to feed it."""
        while self.is_active:
            self._loop.run_round()

    def _send_event(self, event: Any, state: Any) -> None:
        """The framework calls this, from any thread, with each event that we observe."""
        for handle in self.get_handlers(event, state):
            self._loop.call(handle, event)

    def _share_socket(self, datapath: Any) -> SharedSocket:
        if self._has_started:
            self._apps.on_opened(datapath)
        return SharedSocket(self._loop, datapath, self._on_data)

    def _on_data(self, datapath: Any, data: bytes) -> None:
        self._receiver.on_data(datapath, data)

    def _tick(self) -> None:
        try:
            self._run(self._on_tick)
        finally:
            self._loop.call_at(time.monotonic() + TICK_S, self._tick)

    def _on_tick(self, now_s: float) -> _Effects:
        self._collector.on_tick(now_s)
        self._connections.on_tick(now_s)
        self._receiver.on_tick(now_s)
        for answer in self._beacons.answers():
            self._instance.on_beacon_answer(now_s, *answer)
        self._apps.on_tick(now_s)
        if self._heartbeats:
            self._heartbeats.keepalive(self._instance.partition.unreachable)
        if change := self._recorder.on_tick(now_s, time.time()):
            self._store.update_history(change)
        return self._instance.on_tick(now_s)

    def _on_store_state(self, now_s: float, stored: StoreState) -> _Effects:
        if self._heartbeats:
            self._heartbeats.set_peers(stored.reports)
        self._recorder.on_store_state(now_s, stored)
        return self._instance.on_store_state(now_s, stored)

    def _on_listening(self, now_s: float, address: HeartbeatAddress) -> None:
        self._instance.on_listening(now_s, self._apps.with_relay(address))

    def _on_liveness(self, now_s: float, liveness: Liveness) -> _Effects:
        self._store.set_liveness(liveness)
        return self._instance.on_liveness(now_s, liveness)

    def _on_solve_result(self, now_s: float, result: SolveResult | SolveFailure) -> _Effects:
        self._recorder.on_solve_result(result)
        return self._instance.on_solve_result(now_s, result)

    def _on_state_query(self, now_s: float, answer: Answer) -> None:
        self._recorder.statistics.dropped_packet_ins = self._receiver.backlog.dropped
        self._recorder.statistics.app_writes = self._apps.counts()
        answer(self._recorder.state(now_s))

    def _on_loop(self, method: Callable[..., _Effects]) -> Callable[..., None]:
        """Let any thread have a method run on the event loop, the only place where state changes."""
        return partial(self._loop.call, self._run, method)

    def _run(self, method: Callable[..., _Effects], *arguments: Any) -> None:
        self._execute(method(time.monotonic(), *arguments))
        self._sender.flush()

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.HANDSHAKE_DISPATCHER)
    def _on_opened(self, event: Any) -> None:
        self._connections.on_opened(time.monotonic(), event.datapath)

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)
    def _on_ready(self, event: Any) -> None:
        if self._connections.on_ready(time.monotonic(), event.datapath):
            self._on_connected(event.datapath)

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.DEAD_DISPATCHER)
    def _on_closed(self, event: Any) -> None:
        datapath = event.datapath
        self._apps.on_closed(datapath)
        if self._connections.is_current(datapath):
            self.logger.info("Switch %s disconnected.", self._instance.switches.display_name(datapath.id))
            self._run(lambda _: self._instance.on_disconnect(datapath.id))
        if successor := self._connections.on_closed(datapath):
            self._on_connected(successor)

    def _on_connected(self, datapath: Any) -> None:
        dpid, described = datapath.id, list(datapath.ports.values())
        ports = [decoding.port_desc(port, described) for port in described]
        effects = self._instance.on_connect(time.monotonic(), dpid, ports, connections.addresses(datapath))
        name, shown = self._config.switch(dpid).name, self._instance.switches.display_name(dpid)
        self.logger.info("Switch %s connected%s.", name, "" if shown == name else f" as {shown}")
        self._run(lambda _: effects)
        notify = self._on_loop(self._instance.on_foreign_packet_out)
        connections.watch_other_apps(datapath, lambda: notify(dpid))

    def _execute(self, effects: _Effects, queued_s: float = 0.0) -> None:
        """`queued_s` is how long their cause waited for the event loop."""
        for effect in effects or ():
            if isinstance(effect, Send):
                self._send(effect, queued_s)
                continue
            self._sender.flush()  # Other apps hear of a new role only after our own rules have been sent.
            match effect:
                case Disconnect(dpid):
                    connections.disconnect(self._connections.current[dpid])
                case Beacon():
                    self._beacons.send(time.monotonic(), effect)
                case LinkLost() if self._heartbeats:
                    self._heartbeats.on_link_lost(self._instance.partition.unreachable)
                case Report():
                    self._store.publish(effect)
                    self._announce_advice(effect.advice)
                case ClusterPlan():
                    self._store.publish(effect)
                case Job():
                    self._solver.submit(effect)
                case HookCall():
                    self._hook.submit(effect)
                case RoleChanged(dpid, is_master):
                    self._announce_role(dpid, is_master)
                case PlanChanged(plan):
                    self._announce_plan(plan)
        if self._instance.tasks.queues and self._tasks_wait_since_s is None:
            self._tasks_wait_since_s = time.monotonic()
            self._loop.call(self._run_tasks)

    def _run_tasks(self) -> None:
        tasks, now_s = self._instance.tasks, time.monotonic()
        waited_s = now_s - (self._tasks_wait_since_s or now_s)
        until_s = now_s + min(max(_MIN_SLICE_S, _SLICE_SHARE * waited_s), _MAX_SLICE_S)
        try:
            while tasks.queues and (started_s := time.monotonic()) < until_s:
                self._run(tasks.run_next)
                tasks.charge(min(time.monotonic() - started_s, _MAX_SLICE_S))  # More may be our own pause.
        finally:
            self._tasks_wait_since_s = None
            self._execute(None)

    def _send(self, send: Send, queued_s: float) -> None:
        datapath, switch = self._connections.current[send.dpid], self._instance.switches[send.dpid]
        data = encoder.encode(send.messages, self._config.forwarding_table)
        switch.sent_bytes += len(data) + SEGMENT_HEADER_BYTES
        if send.due_s is None:
            self._sender.send(datapath.socket, data)
        else:
            self._sender.send_at(send.due_s, datapath.socket, data)
        if send.packet_in_s is not None:
            here_s = queued_s + max(time.monotonic(), send.due_s or 0) - send.packet_in_s
            self._recorder.statistics.setups.add(here_s + switch.rtt_ms / 1000)

    def _announce_role(self, dpid: int, is_master: bool) -> None:
        self.logger.info(
            "%s serving %s.", "Now" if is_master else "No longer", self._instance.switches.display_name(dpid)
        )
        if is_master:
            self._recorder.on_serving(dpid)
        self._apps.on_role(dpid, is_master)
        self._apps.announce(EventRoleChanged(dpid, is_master))

    def _announce_plan(self, plan: ClusterPlan) -> None:
        self._recorder.on_plan(time.time(), plan)
        self.logger.info(
            "Plan %d: %s.", plan.version, with_labels(plan.reason, self._instance.switches.display_name)
        )
        masters = {dpid: assignment.master for dpid, assignment in plan.switches.items()}
        self._apps.announce(EventPlanChanged(plan.version, plan.reason, masters))

    def _announce_advice(self, advice: Advice | None) -> None:
        if advice and advice != self._advice:
            self._advice = advice
            self.logger.info(
                "Advice: controllers at %s would change flow setup by %s ms, "
                "inter-controller latency by %s ms and limit violations by %+d.",
                ", ".join(self._instance.switches.display_name(site) for site in advice.sites),
                _signed(-advice.flow_setup_gain_ms),
                _signed(-advice.inter_controller_gain_ms),
                -advice.fewer_violations,
            )
