"""The Ryu app: it decodes events for an `Instance`, and executes the effects that it returns."""

import gc
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any, ClassVar

from placement import InputError
from ryu_apps.api.bridge import ApiBridge
from ryu_apps.api.recorder import Recorder
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.roles import RoleChanged
from ryu_apps.cluster.store import EtcdStore, MemoryStore
from ryu_apps.config.files import load_config
from ryu_apps.config.schema import Config, with_labels
from ryu_apps.events import EventPlanChanged, EventRoleChanged
from ryu_apps.inband.beacons import Beacon
from ryu_apps.instance import Effect, Instance, PlanChanged
from ryu_apps.openflow import encoder
from ryu_apps.openflow.messages import Disconnect, FlowQuery, Role, Send
from ryu_apps.planning.job import Job, SolveResult
from ryu_apps.records import Advice, ClusterPlan, Report, StoreState
from ryu_apps.runtime import connections, decoding, framework
from ryu_apps.runtime.framework import App, Event, handler, ofp_event, ofproto
from ryu_apps.runtime.framework_patches import patch_framework
from ryu_apps.runtime.heartbeat_service import HeartbeatService
from ryu_apps.runtime.solver_service import SolverService
from ryu_apps.runtime.threads import Answer, DelayedSender, StoreSync, Ticker
from ryu_apps.switch.poller import TICK_S

_HEADER_BYTES = 66  # Ethernet, IP and TCP, taking each message to travel alone.

_Effects = Iterable[Effect] | None


@dataclass
class _Call(Event):
    """Runs a method of the instance on the event loop, the only place where state changes."""

    method: Callable[..., _Effects]
    arguments: tuple[Any, ...]


def _on_message(event_class: Any) -> Callable[[Callable[..., _Effects]], Any]:
    """Pass a method the time, the datapath id and the message, unless its connection has been replaced."""

    def decorate(method: Callable[..., _Effects]) -> Any:
        @wraps(method)
        def on_event(self: "ControllerApp", event: Any) -> None:
            datapath = event.msg.datapath
            if self._connections.is_current(datapath):
                self._instance.switches[datapath.id].received_bytes += event.msg.msg_len + _HEADER_BYTES
                queued_s = max(0, time.time() - event.timestamp)
                self._execute(method(self, time.monotonic(), datapath.id, event.msg), queued_s)

        return handler.set_ev_cls(event_class, handler.MAIN_DISPATCHER)(on_event)

    return decorate


def _signed(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}"  # Adding zero turns -0.0 into 0.0.


class ControllerApp(App):
    OFP_VERSIONS: ClassVar = [ofproto.OFP_VERSION]
    LOGGER_NAME = "placement_app"
    _EVENTS: ClassVar = [EventPlanChanged, EventRoleChanged]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        patch_framework()
        self._heartbeats: HeartbeatService | None = None
        self._services: list[Any] = []
        self._advice: Advice | None = None
        self._solving_since_s = 0.0

    def start(self) -> None:
        # By now every app has registered its keys, so what is left over is unknown.
        self._config = config = self._load_config()
        self._instance = instance = Instance(config)
        self._recorder = Recorder(instance)
        self._connections = connections.Connections(instance.problems, self._on_loop)
        self.logger.info("Instance %s runs on %s.", config.name, "Ryu" if framework.IS_RYU else "os-ken")
        if config.settings.weights.warning:
            self.logger.warning(config.settings.weights.warning)
        gc.freeze()  # A full collection would otherwise stop the event loop to visit every loaded module.
        super().start()
        store = (
            EtcdStore(config.etcd, config.etcd_prefix, config.etcd_access) if config.etcd else MemoryStore()
        )
        self._store = StoreSync(
            store, self._on_loop(self._on_store_state), self._on_loop(instance.problems.add)
        )
        if config.etcd:
            self._heartbeats = HeartbeatService(
                config, self._on_loop(instance.on_listening), self._on_loop(self._on_liveness)
            )
        self._solver = SolverService(self._on_loop(self._on_solve_result))
        self._sender = DelayedSender()
        self._services = [
            *([self._heartbeats] if self._heartbeats else []),
            Ticker(TICK_S, self._on_loop(self._on_tick)),
            self._solver,
            self._sender,
            self._store,
        ]
        if config.api.is_on:
            self._services.insert(
                0, ApiBridge(config, self._on_loop(self._on_state_query), self._store.submit)
            )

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

    def _on_tick(self, now_s: float) -> _Effects:
        self._connections.on_tick(now_s)
        if self._heartbeats:
            self._heartbeats.keepalive(self._instance.partition.unreachable)
        return self._instance.on_tick(now_s)

    def _on_store_state(self, now_s: float, stored: StoreState) -> _Effects:
        if self._heartbeats:
            self._heartbeats.set_peers(stored.reports)
        self._recorder.on_store_state(now_s)
        return self._instance.on_store_state(now_s, stored)

    def _on_liveness(self, now_s: float, liveness: Liveness) -> _Effects:
        self._store.set_liveness(liveness)
        return self._instance.on_liveness(now_s, liveness)

    def _on_solve_result(self, now_s: float, result: SolveResult | None) -> _Effects:
        self._recorder.statistics.solves.add(now_s - self._solving_since_s)
        self._recorder.statistics.failed_solves += result is None
        return self._instance.on_solve_result(now_s, result)

    def _on_state_query(self, now_s: float, answer: Answer) -> None:
        answer(self._recorder.state(now_s))

    def _on_loop(self, method: Callable[..., _Effects]) -> Callable[..., None]:
        return lambda *arguments: self._send_event(_Call(method, arguments), None)

    @handler.set_ev_handler(_Call)
    def _on_call(self, call: _Call) -> None:
        self._execute(call.method(time.monotonic(), *call.arguments))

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
        if self._connections.is_current(datapath):
            self.logger.info("Switch %s disconnected.", self._instance.switches.label(datapath.id))
            self._execute(self._instance.on_disconnect(datapath.id))
        if successor := self._connections.on_closed(datapath):
            self._on_connected(successor)

    def _on_connected(self, datapath: Any) -> None:
        dpid, described = datapath.id, list(datapath.ports.values())
        ports = [decoding.port_desc(port, described) for port in described]
        effects = self._instance.on_connect(time.monotonic(), dpid, ports, connections.addresses(datapath))
        name, label = self._config.switch(dpid).name, self._instance.switches.label(dpid)
        self.logger.info("Switch %s connected%s.", name, "" if label == name else f" as {label}")
        self._execute(effects)
        notify = self._on_loop(self._instance.on_foreign_packet_out)
        connections.watch_other_apps(datapath, lambda: notify(dpid))

    @_on_message(ofp_event.EventOFPPacketIn)
    def _on_packet_in(self, now_s: float, dpid: int, message: Any) -> _Effects:
        return self._instance.on_packet_in(now_s, dpid, message.match["in_port"], bytes(message.data))

    @_on_message(ofp_event.EventOFPEchoReply)
    def _on_echo_reply(self, now_s: float, dpid: int, message: Any) -> _Effects:
        if message.data == connections.CHALLENGE:
            self._connections.on_challenge_answered(now_s, dpid)
        return self._instance.on_echo_reply(now_s, dpid, bytes(message.data or b""))

    @_on_message(ofp_event.EventOFPRoleReply)
    def _on_role_reply(self, now_s: float, dpid: int, message: Any) -> _Effects:
        return self._instance.on_role_reply(now_s, dpid, Role(message.role), message.generation_id)

    @_on_message(ofp_event.EventOFPPortStatus)
    def _on_port_status(self, now_s: float, dpid: int, message: Any) -> _Effects:
        port = decoding.port_desc(message.desc, list(message.datapath.ports.values()))
        return self._instance.on_port_status(
            now_s, dpid, replace(port, is_up=False) if message.reason == ofproto.OFPPR_DELETE else port
        )

    @_on_message(ofp_event.EventOFPPortStatsReply)
    def _on_port_stats(self, now_s: float, dpid: int, message: Any) -> None:
        # Each port is metered on its own, so the parts of a multipart reply need no joining.
        self._instance.on_port_stats(now_s, dpid, map(decoding.port_stats, message.body))

    @_on_message(ofp_event.EventOFPGroupStatsReply)
    def _on_group_stats(self, now_s: float, dpid: int, message: Any) -> None:
        groups = (stats.group_id for stats in message.body)
        self._instance.on_group_stats(now_s, dpid, groups, decoding.has_more(message))

    @_on_message(ofp_event.EventOFPFlowStatsReply)
    def _on_flow_stats(self, now_s: float, dpid: int, message: Any) -> _Effects:
        if message.xid not in tuple(FlowQuery):
            return None
        rules, has_more = list(map(decoding.flow_stats, message.body)), decoding.has_more(message)
        return self._instance.on_flow_stats(now_s, dpid, FlowQuery(message.xid), rules, has_more)

    @_on_message(ofp_event.EventOFPFlowRemoved)
    def _on_flow_removed(self, now_s: float, dpid: int, message: Any) -> None:
        if message.reason not in (ofproto.OFPRR_IDLE_TIMEOUT, ofproto.OFPRR_HARD_TIMEOUT):
            self._instance.on_flow_deleted(now_s, dpid, message.cookie)

    @_on_message(ofp_event.EventOFPErrorMsg)
    def _on_error(self, now_s: float, dpid: int, message: Any) -> _Effects:
        return self._instance.on_error(now_s, dpid, decoding.switch_error(message))

    def _execute(self, effects: _Effects, queued_s: float = 0.0) -> None:
        """`queued_s` is how long their cause waited for the event loop."""
        for effect in effects or ():
            match effect:
                case Send():
                    self._send(effect, queued_s)
                case Disconnect(dpid):
                    connections.disconnect(self._connections.current[dpid])
                case Beacon():
                    connections.send_beacon(effect)
                case Report() | ClusterPlan():
                    self._store.publish(effect)
                case Job():
                    self._solving_since_s = time.monotonic()
                    self._solver.submit(effect)
                case RoleChanged(dpid, is_master):
                    self._announce_role(dpid, is_master)
                case PlanChanged(plan):
                    self._announce_plan(plan)

    def _send(self, send: Send, queued_s: float) -> None:
        datapath, switch = self._connections.current[send.dpid], self._instance.switches[send.dpid]
        data = encoder.encode(send.messages)
        switch.sent_bytes += len(data) + _HEADER_BYTES
        if send.due_s is None:
            connections.send(datapath, data)
        else:
            self._sender.send_at(send.due_s, datapath, data)
        if send.packet_in_s is not None:
            here_s = queued_s + max(time.monotonic(), send.due_s or 0) - send.packet_in_s
            self._recorder.statistics.setups.add(here_s + switch.rtt_ms / 1000)

    def _announce_role(self, dpid: int, is_master: bool) -> None:
        self.logger.info(
            "%s serving %s.", "Now" if is_master else "No longer", self._instance.switches.label(dpid)
        )
        if is_master:
            self._recorder.statistics.count_gain(self._config.name, self._instance.plan.switches.get(dpid))
        self.send_event_to_observers(EventRoleChanged(dpid, is_master))

    def _announce_plan(self, plan: ClusterPlan) -> None:
        self._recorder.on_plan(time.time(), plan)
        self.logger.info(
            "Plan %d: %s.", plan.version, with_labels(plan.reason, self._instance.switches.label)
        )
        if plan.advice and plan.advice != self._advice:
            self._advice = plan.advice
            self.logger.info(
                "Advice: controllers at %s would change flow setup by %s ms, "
                "inter-controller latency by %s ms and limit violations by %+d.",
                ", ".join(self._instance.switches.label(site) for site in plan.advice.sites),
                _signed(-plan.advice.flow_setup_gain_ms),
                _signed(-plan.advice.inter_controller_gain_ms),
                -plan.advice.fewer_violations,
            )
        masters = {dpid: assignment.master for dpid, assignment in plan.switches.items()}
        self.send_event_to_observers(EventPlanChanged(plan.version, plan.reason, masters))
