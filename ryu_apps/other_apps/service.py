"""Joins the parts of this folder to the event loop."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import Any

from ryu_apps.config.schema import Config
from ryu_apps.instance import Instance
from ryu_apps.openflow import decoder
from ryu_apps.other_apps import network, raw
from ryu_apps.other_apps.lldp_events import LldpEvents
from ryu_apps.other_apps.messages import AppMessages
from ryu_apps.other_apps.relay.copies import Copies
from ryu_apps.other_apps.relay.router import MASTER_TIMEOUT_S, Router
from ryu_apps.other_apps.relay.senders import Senders
from ryu_apps.other_apps.topology import ClusterTopology, topology_app
from ryu_apps.records import HeartbeatAddress
from ryu_apps.runtime.connections import Connections
from ryu_apps.runtime.framework import app_manager, ofp_event
from ryu_apps.runtime.loop.event_loop import EventLoop
from ryu_apps.runtime.loop.receiver import SEGMENT_HEADER_BYTES, pass_on
from ryu_apps.runtime.threads import OnProblem, Service


class _Announcer(Service):
    """Sending an event waits while an app's queue is full, and that app may be waiting for the event loop."""

    def __init__(self, send_event: Callable[[str, Any], None], on_problem: OnProblem) -> None:
        self._send_event = send_event
        super().__init__("events", on_problem)

    def send(self, name: str, event: Any) -> None:
        self._inbox.put((name, event))

    def speak_for(self, app: Any) -> None:
        """Else the topology app would wait for room in the queue of an app that waits for its answer."""

        def send_to_observers(event: Any, state: Any = None) -> None:
            for name in app.get_observers(event, state):
                self.send(name, event)

        app.send_event_to_observers = send_to_observers

    def _run(self) -> None:
        while self._is_running:
            for name, event in self._receive(None):
                self._send_event(name, event)


class OtherApps:
    """With no other app loaded here, it only writes for the apps of other instances."""

    def __init__(
        self,
        app: Any,
        config: Config,
        loop: EventLoop,
        instance: Instance,
        connections: Connections,
        on_problem: OnProblem,
    ) -> None:
        self._app, self._name, self._instance, self._current = app, config.name, instance, connections.current
        self._connections, self._copies = connections, (copies := Copies())
        self._senders = Senders(
            config, loop, copies, lambda dpid, data: self._write(self._current[dpid], data)
        )
        self._router = Router(config, loop, instance, connections, copies, self._write, self._give_reply)
        self._messages = AppMessages(loop, self._router, copies, self._write)
        is_extended = app.event_handlers.keys() != {ofp_event.EventOFPStateChange}  # By a user's subclass.
        self._are_loaded = is_extended or bool(app_manager.SERVICE_BRICKS.keys() - {app.name, ofp_event.NAME})
        self._announcer = _Announcer(app.send_event, on_problem) if self._are_loaded else None
        self._topology = ClusterTopology(found, self._is_edge) if (found := topology_app()) else None
        if found and self._announcer:
            self._announcer.speak_for(found)
        wants_lldp = found and app.CONF.observe_links
        self._lldp_events = LldpEvents(found, instance, self._give_reply) if wants_lldp else None
        self._snapshot, self._reports = network.Snapshot(), instance.view.reports
        self._opened_s: dict[Any, float] = {}

    def counts(self) -> dict[str, int]:
        return {"relayed": self._router.relayed, "merged": self._copies.merged, "failed": self._router.failed}

    def announce(self, event: Any) -> None:
        """Other apps that ask for the network on hearing of a plan must find that plan."""
        if self._announcer:
            self._publish()
            for name in self._app.get_observers(event, None):
                self._announcer.send(name, event)

    def with_relay(self, address: HeartbeatAddress) -> HeartbeatAddress:
        if not self._are_loaded or not self._router.relays:
            return address
        return replace(address, relay_port=self._router.masters.listen(address.host, address.port))

    def on_opened(self, datapath: Any) -> None:
        """Any thread may call it."""
        if self._are_loaded:
            self._opened_s[datapath] = monotonic()
            self._messages.intercept(datapath)

    def on_closed(self, datapath: Any) -> None:
        self._opened_s.pop(datapath, None)
        self._router.on_closed(monotonic(), datapath)
        if self._connections.is_current(datapath):
            self._senders.on_disconnect(datapath.id)

    def on_role(self, dpid: int, is_master: bool) -> None:
        self._senders.on_role(dpid, is_master)
        switch = self._instance.switches.get(dpid)
        if is_master:
            self._router.send(self._current[dpid])
        elif switch and switch.mastership.has_roles and not switch.mastership.is_waiting:
            self._router.on_deposed(monotonic())

    def on_tick(self, now_s: float) -> None:
        self._senders.on_tick(now_s, self._instance.view.reports)
        if self._announcer:
            self._router.on_tick(now_s)
            self._publish()
            if self._topology:
                self._topology.offer(self._snapshot, self._announcer.send)
            if self._lldp_events:
                self._lldp_events.on_tick(now_s)

    def get_packet_ins(self, datapath: Any) -> bool:
        """One copy of an app must get each, but in a handover and at the start several instances do."""
        if not self._router.relays or self._instance.switches.serves(datapath.id):
            return True
        if planned := self._instance.plan.switches.get(datapath.id):
            return planned.has_outsider
        return monotonic() > self._opened_s.get(datapath, 0.0) + MASTER_TIMEOUT_S

    def filter(self, datapath: Any, message: bytes) -> bytes | None:
        """Take a message that is no reply to the instance. Return what the framework should get, if any."""
        if message[1] == raw.OFPT_ERROR and self._copies.excuses(monotonic(), datapath.id, message):
            return None
        if decoder.xid(message) in raw.RELAY_XIDS and message[1] in (raw.OFPT_ERROR, raw.OFPT_BARRIER_REPLY):
            self._senders.on_reply(datapath.id, message)
            return None
        return self._messages.for_apps(datapath, message) if self._are_loaded else message

    def _publish(self) -> None:
        view, plan = self._instance.view, self._instance.plan
        if view.reports is not self._reports or plan is not self._snapshot.plan:
            ports = {dpid: view.last_ports(dpid) for dpid in view.connections}
            self._snapshot, self._reports = (
                network.Snapshot(self._name, view.links, ports, plan),
                view.reports,
            )
            network.publish(self._snapshot)

    def _is_edge(self, dpid: int, number: int) -> bool:
        """The topology app's thread calls it, so it only reads."""
        switch = self._instance.switches.get(dpid)
        port = switch.ports.get(number) if switch else None
        return port is not None and port.is_edge

    def _write(self, datapath: Any, data: bytes) -> None:
        if switch := self._instance.switches.get(datapath.id):
            switch.sent_bytes += len(data) + SEGMENT_HEADER_BYTES
        datapath.socket.write(data)

    def _give_reply(self, datapath: Any, reply: bytes) -> None:
        pass_on(self._instance, datapath, datapath, self._messages.with_real_xid(reply))
