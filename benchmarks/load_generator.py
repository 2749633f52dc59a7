"""Switches that speak just enough OpenFlow 1.3 to keep a controller busy with new flows."""

import select
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

_HELLO, _ECHO, _FEATURES, _PACKET_IN, _PACKET_OUT, _FLOW_MOD, _MULTIPART, _BARRIER, _ROLE = (
    0,
    2,
    5,
    10,
    13,
    14,
    18,
    20,
    24,
)
_PORT_DESCRIPTIONS = 13
_HEADER = struct.Struct("!BBHI")
_TAG = b"flow"
_WARM_UP_S = 5.0  # Long enough for discovery and a first plan.
_DRAIN_S = 0.5


@dataclass
class Tally:
    """A setup is one flow-mod and one packet-out."""

    latencies_s: list[float] = field(default_factory=list)
    rules: int = 0


def host_mac(dpid: int, port: int) -> bytes:
    return struct.pack("!HHH", 0x0200, dpid, port)


def age_s(frame: bytes) -> float | None:
    """Return how long ago a new flow's packet was made, or None for any other frame."""
    return time.perf_counter() - struct.unpack("!d", frame[-12:-4])[0] if frame.endswith(_TAG) else None


class FakeSwitch:
    """It has a host on each of two ports, and no link."""

    ports: tuple[int, ...] = 1, 2

    def __init__(self, dpid: int, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.dpid, self._buffer, self._flows = dpid, b"", 0
        self.destination = dpid  # The switch at which its flows end.
        self._role = struct.pack("!I4xQ", 1, 2**64 - 1)
        self.was_asked_its_role = False
        self._send(_HELLO, b"")

    def new_flow(self, in_port: int = 1) -> None:
        self._flows += 1
        source, destination = host_mac(self.dpid, in_port), host_mac(self.destination, 3 - in_port)
        ip = struct.pack("!BxH4xBB2xII", 0x45, 40, 64, 17, 0x0A000001, 0x0A000002)
        udp = struct.pack("!IH2x", self._flows, 20) + struct.pack("!d", time.perf_counter()) + _TAG
        self.packet_in(in_port, destination + source + b"\x08\x00" + ip + udp)

    def packet_in(self, in_port: int, frame: bytes) -> None:
        match = struct.pack("!HHII4x", 1, 12, 0x80000004, in_port)
        self._send(
            _PACKET_IN, struct.pack("!IHBBQ", 2**32 - 1, len(frame), 0, 0, 0) + match + bytes(2) + frame
        )

    def read(self, tally: Tally) -> int:
        """Answer the controller, and return how many of our packet-ins got their packet-out."""
        received = self.socket.recv(1 << 16)
        if not received:
            raise ConnectionError("The controller closed the connection.")
        self._buffer, answered = self._buffer + received, 0
        while len(self._buffer) >= _HEADER.size:
            _, kind, length, xid = _HEADER.unpack_from(self._buffer)
            if len(self._buffer) < length:
                break
            body, self._buffer = self._buffer[_HEADER.size : length], self._buffer[length:]
            if kind == _PACKET_OUT:
                answered += self._on_packet_out(body, tally)
            elif kind == _FLOW_MOD:
                self._on_flow_mod(body)
                tally.rules += 1
            elif (reply := self._reply(kind, body)) is not None:
                self._send(kind + 1, reply, xid)
        return answered

    def _on_packet_out(self, body: bytes, tally: Tally) -> bool:
        if (latency_s := age_s(body)) is not None:
            tally.latencies_s.append(latency_s)
        return latency_s is not None

    def _on_flow_mod(self, body: bytes) -> None:
        pass

    def _reply(self, kind: int, body: bytes) -> bytes | None:
        if kind == _FEATURES:
            return struct.pack("!QIBB2xII", self.dpid, 0, 1, 0, 0, 0)
        if kind == _MULTIPART:
            ports = b"".join(struct.pack("!I12x16s32x", port, b"port") for port in self.ports)
            return body[:2] + bytes(6) + (ports if body[1] == _PORT_DESCRIPTIONS else b"")
        if kind == _ROLE:
            self.was_asked_its_role = True
            self._role = body if any(body[:4]) else self._role
            return self._role
        return body if kind in (_ECHO, _BARRIER) else None

    def _send(self, kind: int, body: bytes, xid: int = 0) -> None:
        self.socket.sendall(_HEADER.pack(4, kind, _HEADER.size + len(body), xid) + body)


class LoadGenerator:
    rules_per_flow = 1

    def __init__(self, port: int, switch_count: int) -> None:
        self._switches = {switch.socket: switch for switch in self._connect(port, switch_count)}
        self._serve(_WARM_UP_S, refill=False)
        for switch in self._switches.values():  # So that the controller knows the destinations.
            switch.packet_in(2, (b"\xff" * 6 + host_mac(switch.dpid, 2) + b"\x88\xb5").ljust(60, b"\0"))
        self._serve(_DRAIN_S, refill=False)

    def run(self, duration_s: float, switch_count: int, outstanding: int) -> Tally:
        """Keep this many packet-ins of each switch outstanding."""
        for switch in list(self._switches.values())[:switch_count] * outstanding:
            switch.new_flow()
        tally = self._serve(duration_s, refill=True)
        self._serve(_DRAIN_S, refill=False)
        return tally

    def close(self) -> None:
        for connection in self._switches:
            connection.close()

    def _connect(self, port: int, switch_count: int) -> Sequence[FakeSwitch]:
        return [FakeSwitch(dpid, port) for dpid in range(1, switch_count + 1)]

    def _serve(self, duration_s: float, *, refill: bool) -> Tally:
        tally, until_s = Tally(), time.monotonic() + duration_s
        while time.monotonic() < until_s:
            for source in self._finished(tally):
                if refill:
                    source.new_flow()
        return tally

    def _finished(self, tally: Tally, timeout_s: float = 0.05) -> Iterator[FakeSwitch]:
        """Read what has arrived, and yield the first switch of each flow that is now set up."""
        for connection in select.select(list(self._switches), (), (), timeout_s)[0]:
            switch = self._switches[connection]
            yield from [switch] * switch.read(tally)
