"""The Ryu app: it decodes events for an `Instance`, and carries out what that returns."""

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
from ryu_apps.cluster.store import EtcdStore, MemoryStore
from ryu_apps.config.files import load_config
from ryu_apps.config.schema import Config
from ryu_apps.events import EventPlanChanged, EventRoleChanged
from ryu_apps.inband.beacons import Beacon
from ryu_apps.instance import TICK_S, Effect, Instance, PlanChanged, RoleChanged
from ryu_apps.openflow import encoder
from ryu_apps.openflow.messages import HangUp, PortCounters, PortInfo, Role, Send
from ryu_apps.planning.job import Job, Outcome
from ryu_apps.records import Advice, ClusterPlan, Report, Snapshot
from ryu_apps.runtime import connections, framework
from ryu_apps.runtime.framework import App, Event, handler, ofp_event, ofproto
from ryu_apps.runtime.framework_patches import repair_framework
from ryu_apps.runtime.heartbeat_service import HeartbeatService, send_beacon
from ryu_apps.runtime.threads import Answer, DelayedSender, Solver, StoreSync, Ticker

_NO_DURATION = 2**32 - 1
_HEADER_BYTES = 66  # Ethernet, IP and TCP, taking each message to travel alone.

_Effects = Iterable[Effect] | None


@dataclass
class _Call(Event):
    """Runs a method of the instance on the event loop, the only place where state changes."""

    method: Callable[..., _Effects]
    arguments: tuple[Any, ...]


def _on_message(event_class: Any) -> Callable[[Callable[..., _Effects]], Any]:
    """Hand a method the time, the datapath id and the message, unless its connection has been replaced."""

    def decorate(method: Callable[..., _Effects]) -> Any:
        @wraps(method)
        def on_event(self: "ControllerApp", event: Any) -> None:
            datapath = event.msg.datapath
            if self._connections.is_current(datapath):
                self._instance.switches[datapath.id].received_bytes += event.msg.msg_len + _HEADER_BYTES
                queued_s = max(0, time.time() - event.timestamp)
                self._carry_out(method(self, time.monotonic(), datapath.id, event.msg), queued_s)

        return handler.set_ev_cls(event_class, handler.MAIN_DISPATCHER)(on_event)

    return decorate


def _port_info(port: Any) -> PortInfo:
    is_down = port.state & ofproto.OFPPS_LINK_DOWN or port.config & ofproto.OFPPC_PORT_DOWN
    # A port that may raise no packet-in, such as a controller's, is not ours to use.
    is_down = is_down or port.config & ofproto.OFPPC_NO_PACKET_IN
    return PortInfo(port.port_no, not is_down, port.curr_speed / 1000)


def _port_counters(stats: Any) -> PortCounters:
    duration_s = (
        None if stats.duration_sec == _NO_DURATION else stats.duration_sec + stats.duration_nsec / 1e9
    )
    return PortCounters(stats.port_no, stats.rx_bytes, stats.tx_bytes, duration_s)


class ControllerApp(App):
    OFP_VERSIONS: ClassVar = [ofproto.OFP_VERSION]
    LOGGER_NAME = "placement_app"
    _EVENTS: ClassVar = [EventPlanChanged, EventRoleChanged]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        repair_framework()
        self._heartbeats: HeartbeatService | None = None
        self._services: list[Any] = []
        self._advice: Advice | None = None
        self._solving_since_s = 0.0

    def start(self) -> None:
        # By now every app has registered its keys, so what is left over is unknown.
        self._config = config = self._load_config()
        self._instance = instance = Instance(config)
        self._recorder = Recorder(instance)
        self._connections = connections.Connections(config)
        self.logger.info("Instance %s runs on %s.", config.name, "Ryu" if framework.IS_RYU else "os-ken")
        if config.settings.weights.warning:
            self.logger.warning(config.settings.weights.warning)
        super().start()
        store = (
            EtcdStore(config.etcd, config.etcd_prefix, config.etcd_access) if config.etcd else MemoryStore()
        )
        if config.etcd:
            self._heartbeats = HeartbeatService(
                config, self._on_loop(instance.on_listening), self._on_loop(instance.on_liveness)
            )
        self._store = StoreSync(store, self._on_loop(self._on_snapshot))
        self._solver = Solver(self._on_loop(self._on_outcome))
        self._sender = DelayedSender()
        self._services = [
            *([self._heartbeats] if self._heartbeats else []),
            Ticker(TICK_S, self._on_loop(self._on_tick)),
            self._solver,
            self._sender,
            self._store,
        ]
        if config.api.is_on:
            self._services.insert(0, ApiBridge(config, self._on_loop(self._on_question), self._store.give))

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
            self._heartbeats.vouch()
        return self._instance.on_tick(now_s)

    def _on_snapshot(self, now_s: float, snapshot: Snapshot) -> _Effects:
        if self._heartbeats:
            self._heartbeats.meet(snapshot.reports)
        self._recorder.on_snapshot(now_s)
        return self._instance.on_snapshot(now_s, snapshot)

    def _on_outcome(self, now_s: float, outcome: Outcome | None) -> _Effects:
        self._recorder.tallies.solves.add(now_s - self._solving_since_s)
        self._recorder.tallies.failed_solves += outcome is None
        return self._instance.on_outcome(now_s, outcome)

    def _on_question(self, now_s: float, answer: Answer) -> None:
        answer(self._recorder.state(now_s))

    def _on_loop(self, method: Callable[..., _Effects]) -> Callable[..., None]:
        return lambda *arguments: self._send_event(_Call(method, arguments), None)

    @handler.set_ev_handler(_Call)
    def _on_call(self, call: _Call) -> None:
        self._carry_out(call.method(time.monotonic(), *call.arguments))

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.HANDSHAKE_DISPATCHER)
    def _on_opened(self, event: Any) -> None:
        self._connections.on_opened(time.monotonic(), event.datapath)

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)
    def _on_ready(self, event: Any) -> None:
        if self._connections.on_ready(time.monotonic(), event.datapath):
            self._welcome(event.datapath)

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.DEAD_DISPATCHER)
    def _on_closed(self, event: Any) -> None:
        datapath = event.datapath
        if self._connections.is_current(datapath):
            self.logger.info("Switch %s disconnected.", self._config.switch(datapath.id).name)
            self._carry_out(self._instance.on_disconnect(datapath.id))
        if successor := self._connections.on_closed(datapath):
            self._welcome(successor)

    def _welcome(self, datapath: Any) -> None:
        self.logger.info("Switch %s connected.", self._config.switch(datapath.id).name)
        ports, addresses = map(_port_info, list(datapath.ports.values())), connections.addresses(datapath)
        self._carry_out(self._instance.on_connect(time.monotonic(), datapath.id, ports, addresses))

    @_on_message(ofp_event.EventOFPPacketIn)
    def _on_packet(self, now_s: float, dpid: int, message: Any) -> _Effects:
        return self._instance.on_packet(now_s, dpid, message.match["in_port"], bytes(message.data))

    @_on_message(ofp_event.EventOFPEchoReply)
    def _on_echo(self, now_s: float, dpid: int, message: Any) -> _Effects:
        if message.data == connections.CHALLENGE:
            self._connections.on_challenge_answered(now_s, dpid)
        return self._instance.on_echo(now_s, dpid, bytes(message.data or b""))

    @_on_message(ofp_event.EventOFPRoleReply)
    def _on_role(self, now_s: float, dpid: int, message: Any) -> _Effects:
        return self._instance.on_role(now_s, dpid, Role(message.role), message.generation_id)

    @_on_message(ofp_event.EventOFPPortStatus)
    def _on_port(self, now_s: float, dpid: int, message: Any) -> _Effects:
        port = _port_info(message.desc)
        return self._instance.on_port(
            now_s, dpid, replace(port, is_up=False) if message.reason == ofproto.OFPPR_DELETE else port
        )

    @_on_message(ofp_event.EventOFPPortStatsReply)
    def _on_counters(self, now_s: float, dpid: int, message: Any) -> None:
        # Each port is metered on its own, so the parts of a multipart reply need no joining.
        self._instance.on_counters(now_s, dpid, map(_port_counters, message.body))

    @_on_message(ofp_event.EventOFPGroupStatsReply)
    def _on_groups(self, now_s: float, dpid: int, message: Any) -> None:
        self._instance.on_groups(now_s, dpid, (stats.group_id for stats in message.body))

    @_on_message(ofp_event.EventOFPErrorMsg)
    def _on_error(self, now_s: float, dpid: int, message: Any) -> _Effects:
        error = message.type, message.code
        if error == (ofproto.OFPET_ROLE_REQUEST_FAILED, ofproto.OFPRRFC_STALE):
            return self._instance.on_stale_role(now_s, dpid)
        if error == (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_IS_SLAVE):
            return self._instance.on_refused_as_slave(now_s, dpid)
        if encoder.is_group_stats_request(bytes(message.data or b"")):
            self._instance.on_groups(now_s, dpid, ())
            return None
        name = self._config.switch(dpid).name
        self.logger.warning("Switch %s refused a message: %s.", name, ofproto.ofp_error_code_to_str(*error))
        return None

    def _carry_out(self, effects: _Effects, queued_s: float = 0.0) -> None:
        """`queued_s` is how long their cause waited for the event loop."""
        for effect in effects or ():
            match effect:
                case Send():
                    self._send(effect, queued_s)
                case HangUp(dpid):
                    connections.hang_up(self._connections.current[dpid])
                case Beacon():
                    send_beacon(effect)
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
        data = encoder.serialise(send.messages)
        switch.sent_bytes += len(data) + _HEADER_BYTES
        if send.due_s is None:
            connections.send(datapath, data)
        else:
            self._sender.send_at(send.due_s, datapath, data)
        if send.asked_s is not None:
            here_s = queued_s + max(time.monotonic(), send.due_s or 0) - send.asked_s
            self._recorder.tallies.setups.add(here_s + switch.rtt_ms / 1000)

    def _announce_role(self, dpid: int, is_master: bool) -> None:
        self.logger.info(
            "%s serving %s.", "Now" if is_master else "No longer", self._config.switch(dpid).name
        )
        if is_master:
            self._recorder.tallies.count_gain(self._config.name, self._instance.plan.switches.get(dpid))
        self.send_event_to_observers(EventRoleChanged(dpid, is_master))

    def _announce_plan(self, plan: ClusterPlan) -> None:
        self._recorder.on_plan(time.time(), plan)
        self.logger.info("Plan %d: %s.", plan.version, plan.reason)
        if plan.advice and plan.advice != self._advice:
            self._advice = plan.advice
            self.logger.info(
                "Advice: controllers at %s would change flow setup by %+.2f ms, "
                "inter-controller latency by %+.2f ms and broken limits by %+d.",
                ", ".join(self._config.switch(site).name for site in plan.advice.sites),
                -plan.advice.flow_setup_gain_ms,
                -plan.advice.inter_controller_gain_ms,
                -plan.advice.fewer_violations,
            )
        masters = {dpid: assignment.master for dpid, assignment in plan.switches.items()}
        self.send_event_to_observers(EventPlanChanged(plan.version, plan.reason, masters))
