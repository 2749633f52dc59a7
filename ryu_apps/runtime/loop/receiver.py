"""Split what a switch sends into messages, and hand each to the instance, to the framework, or to both."""

import logging
import struct
from collections.abc import Callable, Iterable
from time import monotonic
from typing import Any, Protocol

from ryu_apps.clock import Arrival
from ryu_apps.instance import Effect, Instance
from ryu_apps.openflow import decoder
from ryu_apps.openflow.decoder import HEADER_BYTES, OFPT_PACKET_IN
from ryu_apps.openflow.messages import OFPP_CONTROLLER
from ryu_apps.records import Problem
from ryu_apps.runtime import connections
from ryu_apps.runtime.channel.refusals import RETRY_S
from ryu_apps.runtime.framework import app_manager, ofp_event, ofproto
from ryu_apps.runtime.loop import replies
from ryu_apps.runtime.loop.backlog import Backlog
from ryu_apps.runtime.loop.event_loop import EventLoop
from ryu_apps.runtime.loop.pacer import Pacer
from ryu_apps.runtime.loop.sender import Sender
from ryu_apps.switch import bddp, lldp
from ryu_apps.switch.role import parse_marker

SEGMENT_HEADER_BYTES = 66  # Ethernet, IP and TCP, taking each message to travel alone.

_OVERLOAD_TTL_S = 10.0
_PROBE_TYPES_FROM = b"\x88"  # Hosts' usual EtherTypes are lower, which is quicker to test.
# For each switch, while another app is not keeping up. Packet-ins are the first to be dropped.
_MAX_PASSED_PACKET_IN_BYTES, _MAX_PASSED_BYTES = 2**20, 2**24

_log = logging.getLogger("placement_app")

# The effects, and how long their cause waited.
Execute = Callable[[Iterable[Effect] | None, float], None]


class Apps(Protocol):
    """Decides what the other apps get of a switch's messages."""

    def get_packet_ins(self, datapath: Any) -> bool: ...

    def filter(self, datapath: Any, message: bytes) -> bytes | None: ...


def pass_on(
    instance: Instance, datapath: Any, main: Any, message: bytes, max_bytes: int = _MAX_PASSED_BYTES
) -> None:
    """Give a message to the framework, and so to the other apps."""
    if datapath.socket.untaken_bytes < max_bytes:
        datapath.socket.pass_on(message)
    elif main:
        detail = "sends messages faster than another app handles them, so the other apps miss some."
        instance.problems.add(monotonic(), Problem("app_too_slow", detail, main.id), _OVERLOAD_TTL_S)


class Receiver:
    """Messages are handled in order, but hosts' packet-ins beyond a switch's turn wait in the backlog."""

    def __init__(
        self,
        loop: EventLoop,
        instance: Instance,
        current: connections.Connections,
        sender: Sender,
        execute: Execute,
        apps: Apps,
    ) -> None:
        self.backlog = Backlog()
        self.pacer: Pacer | None = None
        self._loop, self._instance, self._connections = loop, instance, current
        self._sender, self._execute, self._apps = sender, execute, apps
        self._observers = app_manager.lookup_service_brick("ofp_event").observers
        self._is_serving_backlog = False
        self._reported_drops = 0

    def on_data(self, datapath: Any, data: bytes) -> None:
        socket, queues, read_s = datapath.socket, self.backlog.queues, monotonic()
        data, socket.unparsed = socket.unparsed + data, b""
        main = self._connections.speaking_for(datapath)
        switch = self._instance.switches.get(main.id) if main else None
        turn = 0 if main in queues else self.backlog.turn()
        are_packet_ins_observed = self._observers.get(ofp_event.EventOFPPacketIn)
        at, size = 0, len(data)
        while size - at >= HEADER_BYTES:
            length = data[at + 2] << 8 | data[at + 3]
            if length < HEADER_BYTES or data[at] != decoder.VERSION:
                self._on_malformed(main, "a message that is not OpenFlow 1.3, and was disconnected")
                connections.disconnect(datapath)
                at = size
            if at + length > size or at == size:
                break
            start, at = at, at + length
            if switch:
                switch.received_bytes += length + SEGMENT_HEADER_BYTES
            if data[start + 1] != OFPT_PACKET_IN:
                self._on_other_message(datapath, main if switch else None, data[start:at], at == size)
                continue
            if not switch:
                continue
            try:
                in_port, frame = decoder.packet_in(data, start, at)
            except struct.error:
                self._on_malformed(main, "a malformed packet-in, which was ignored")
                continue
            arrival = None
            is_probe = frame[12:13] >= _PROBE_TYPES_FROM and (lldp.is_ours(frame) or bddp.is_ours(frame))
            is_observed = are_packet_ins_observed and not is_probe and not parse_marker(in_port, frame)
            if is_observed and self._apps.get_packet_ins(main):
                pass_on(self._instance, datapath, main, data[start:at], _MAX_PASSED_PACKET_IN_BYTES)
            if is_probe:
                arrival = socket.arrival(at == size)
            elif self.pacer:
                self._pace(self.pacer, main, read_s, in_port, frame)
                continue
            elif turn:
                turn -= 1
            elif in_port == OFPP_CONTROLLER:
                self._serve(main, None)  # A handover's marker divides the packet-ins between two masters.
            else:
                self.backlog.put(main, (read_s, in_port, frame))
                continue
            self._on_packet_in(main.id, read_s, in_port, frame, arrival)
        socket.unparsed = data[at:]
        self._sender.flush()
        if queues and not self._is_serving_backlog:
            self._is_serving_backlog = True
            self._loop.call(self._serve_backlog)

    def on_tick(self, now_s: float) -> None:
        if self.backlog.dropped > self._reported_drops:
            self._reported_drops = self.backlog.dropped
            detail = (
                "This instance gets packet-ins faster than it can handle them, and drops some. "
                "Add instances, or lower port_requests_per_s."
            )
            self._instance.problems.add(now_s, Problem("overloaded", detail), _OVERLOAD_TTL_S)

    def _on_packet_in(
        self, dpid: int, read_s: float, in_port: int, frame: bytes, arrival: Arrival | None = None
    ) -> None:
        now_s = monotonic()
        try:
            self._execute(self._instance.on_packet_in(now_s, dpid, in_port, frame, arrival), now_s - read_s)
        except Exception:  # The messages behind it must still be handled.
            _log.exception(
                "A packet-in of switch %s could not be handled.", self._instance.switches.display_name(dpid)
            )

    def _on_other_message(self, datapath: Any, main: Any, message: bytes, is_last: bool) -> None:
        is_ours = replies.is_ours(message)
        if not is_ours and (shown := self._apps.filter(main, message) if main else message):
            if message[1] == ofproto.OFPT_ECHO_REQUEST and not self._observers.get(
                ofp_event.EventOFPEchoRequest
            ):
                self._sender.send(datapath.socket, decoder.echo_reply(message))
            else:
                pass_on(self._instance, datapath, main, shown)
        if not main or not (is_ours or replies.concerns_us(message)):
            return
        try:
            arrival = datapath.socket.arrival(is_last)
            effects = replies.handle(monotonic(), self._instance, self._connections, main, message, arrival)
            self._execute(effects, 0.0)
        except struct.error:
            self._on_malformed(main, f"a malformed message of type {message[1]}, which was ignored")
        except Exception:
            _log.exception(
                "A message of switch %s could not be handled.", self._instance.switches.display_name(main.id)
            )

    def _on_malformed(self, main: Any, what: str) -> None:
        if main:
            self._instance.problems.add(
                monotonic(), Problem("malformed_message", f"sent {what}.", main.id), RETRY_S
            )

    def _pace(self, pacer: Pacer, main: Any, read_s: float, in_port: int, frame: bytes) -> None:
        def handle() -> None:
            if self._connections.is_current(main):
                self._on_packet_in(main.id, read_s, in_port, frame)
                self._sender.flush()

        self.backlog.dropped += not pacer.put(read_s, handle, is_marker=in_port == OFPP_CONTROLLER)

    def _serve_backlog(self) -> None:
        turn = self.backlog.turn()
        for main in list(self.backlog.queues):
            self._serve(main, turn)
            self._sender.flush()
        self._is_serving_backlog = bool(self.backlog.queues)
        if self._is_serving_backlog:
            self._loop.call(self._serve_backlog)

    def _serve(self, main: Any, count: int | None) -> None:
        if not self._connections.is_current(main):
            self.backlog.queues.pop(main, None)
        for packet_in in self.backlog.take(monotonic(), main, count):
            self._on_packet_in(main.id, *packet_in)
