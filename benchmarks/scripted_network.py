"""Scripted switches in a mesh of degree 3, with hosts that start new flows. One thread runs them all."""

import heapq
import random
import select
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from struct import Struct
from typing import Any

from benchmarks.scripted_switch import Connection, ScriptedSwitch
from ryu_apps.records import Endpoint

HOST_PORTS, LINK_PORTS = (1, 2), (3, 4, 5)
MIN_DELAY_MS, MAX_DELAY_MS = 1.0, 5.0

_RECONNECT_S = 1.0
_TAG = b"flow"
_ARP_REPLY = Struct("!6s6s10s6sI6sI18x")
_UDP = Struct("!6s6sHBxH4xBB2xIIIH2x4s")


@dataclass
class Flow:
    """A flow of one packet, so a packet that is lost is a flow that is lost."""

    source: int
    destination: Endpoint
    started_s: float
    answered_s: float | None = None  # When it left its first switch.
    arrived_s: float | None = None


class ScriptedNetwork:
    def __init__(self, switch_count: int, hosts_per_switch: int, seed: int = 0) -> None:
        self.flows: list[Flow] = []
        self.links: dict[
            Endpoint, tuple[Endpoint, float]
        ] = {}  # By each end: the other, and the delay in ms.
        self.lateness_s: list[float] = []  # Of each event, such as a frame's arrival at a switch.
        self._due_s: float | None = None  # Of the event that is running.
        self._draw, self._turns = random.Random(seed), count()
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._epoll, self._connections = select.epoll(), dict[int, Connection]()
        self._unflushed: set[Connection] = set()
        dpids = list(range(1, switch_count + 1))
        self.switches = {
            dpid: ScriptedSwitch(dpid, [*HOST_PORTS, *LINK_PORTS], self._transmit, self._unflushed)
            for dpid in dpids
        }
        self._hosts = [(dpid, HOST_PORTS[at % 2]) for dpid in dpids for at in range(hosts_per_switch)]
        # A ring, and a chord from each switch to one that is drawn at random.
        shuffled = self._draw.sample(dpids, switch_count)
        ends = [((dpid, 3), (dpid % switch_count + 1, 4)) for dpid in dpids]
        ends += [((a, 5), (b, 5)) for a, b in zip(shuffled[::2], shuffled[1::2], strict=False)]
        for a, b in ends:
            delay_ms = self._draw.uniform(MIN_DELAY_MS, MAX_DELAY_MS)
            self.links |= {a: (b, delay_ms), b: (a, delay_ms)}

    def connect(self, ports: Sequence[int]) -> None:
        for switch in self.switches.values():
            for port in ports:
                self._connect(switch, port)

    def close(self) -> None:
        for connection in self._connections.values():
            connection.socket.close()
        self._epoll.close()

    def announce_hosts(self, per_s: float) -> float:
        """Each host sends itself an ARP reply, which is not flooded. Return how long that will take."""
        for number, (dpid, port) in enumerate(self._hosts):
            mac, address, kind = _mac(number), _address(number), bytes.fromhex("0806 0001 0800 0604 0002")
            frame = _ARP_REPLY.pack(mac, mac, kind, mac, address, mac, address)
            self.after(number / per_s, self.switches[dpid].on_frame, port, frame)
        return len(self._hosts) / per_s

    def run_flows(self, duration_s: float, per_s: float) -> list[Flow]:
        """Start flows between hosts that are drawn at random, and give the last a second to arrive."""
        first = len(self.flows)
        for number in range(round(duration_s * per_s)):
            self.after(number / per_s, self._start_flow)
        self.run(duration_s + 1)
        return self.flows[first:]

    def cut(self, end: Endpoint) -> None:
        for dpid, port in (end, self.links[end][0]):
            self.switches[dpid].set_port_down(port)

    def set_delay(self, end: Endpoint, delay_ms: float) -> None:
        other = self.links[end][0]
        self.links |= {end: (other, delay_ms), other: (end, delay_ms)}

    def counts(self) -> Counter[str]:
        return sum((switch.counts for switch in self.switches.values()), Counter())

    def after(self, delay_s: float, action: Callable[..., None], *arguments: Any) -> None:
        """An event that is late doesn't make those that follow from it late, so links keep their delays."""
        due_s = (self._due_s or time.monotonic()) + delay_s
        heapq.heappush(self._events, (due_s, next(self._turns), action, arguments))

    def run(self, duration_s: float) -> None:
        until_s, events = time.monotonic() + duration_s, self._events
        while (now_s := time.monotonic()) < until_s:
            wait_s = min(events[0][0] if events else until_s, until_s) - now_s
            select.select([self._epoll], (), (), max(0, min(wait_s, 0.01)))  # epoll's own timeout is coarse.
            self._run_due()
            for fd, ready in self._epoll.poll(0):
                if ready & select.EPOLLOUT:
                    self._epoll.modify(fd, select.EPOLLIN)
                    self._unflushed.add(self._connections[fd])
                if ready != select.EPOLLOUT:
                    self._read(self._connections[fd])
                self._flush()
                self._run_due()

    def _run_due(self) -> None:
        while self._events and self._events[0][0] <= time.monotonic():
            self._due_s, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
            self._flush()
            self.lateness_s.append(time.monotonic() - self._due_s)
        self._due_s = None

    def _flush(self) -> None:
        """A socket that takes no more is left alone until it does, so that it holds up no other switch."""
        while self._unflushed:
            connection = self._unflushed.pop()
            connection.flush()
            if connection.unsent:
                self._epoll.modify(connection.socket, select.EPOLLIN | select.EPOLLOUT)

    def _connect(self, switch: ScriptedSwitch, port: int) -> None:
        connection = Connection(switch, port)
        switch.connections.append(connection)
        self._connections[connection.socket.fileno()] = connection
        self._epoll.register(connection.socket, select.EPOLLIN | select.EPOLLOUT)

    def _read(self, connection: Connection) -> None:
        try:
            data = connection.socket.recv(2**14)
        except OSError as error:
            if isinstance(error, ConnectionRefusedError):  # The instance has been killed.
                connection.port = 0
            data = b""
        if data:
            connection.switch.on_data(connection, data)
            return
        del self._connections[connection.socket.fileno()]
        connection.switch.connections.remove(connection)
        self._unflushed.discard(connection)
        connection.socket.close()
        if connection.port:
            self.after(_RECONNECT_S, self._connect, connection.switch, connection.port)

    def _start_flow(self) -> None:
        source, destination = self._draw.sample(range(len(self._hosts)), 2)
        if self._hosts[source] == self._hosts[destination]:  # The switch would not see it.
            self._start_flow()
            return
        dpid, port = self._hosts[source]
        ip = 0x0800, 0x45, 32, 64, 17, _address(source), _address(destination)
        frame = _UDP.pack(_mac(destination), _mac(source), *ip, len(self.flows), 12, _TAG)
        self.flows.append(Flow(dpid, self._hosts[destination], time.monotonic()))
        self.switches[dpid].on_frame(port, frame)

    def _transmit(self, switch: ScriptedSwitch, port: int, frame: bytes) -> None:
        end = switch.dpid, port
        if frame.endswith(_TAG) and len(frame) == _UDP.size:
            flow = self.flows[int.from_bytes(frame[34:38], "big")]
            flow.answered_s = flow.answered_s or time.monotonic()
            if end == flow.destination:
                flow.arrived_s = flow.arrived_s or time.monotonic()
        if end in self.links and port not in switch.down_ports:
            (dpid, in_port), delay_ms = self.links[end]
            self.after(delay_ms / 1000, self.switches[dpid].on_frame, in_port, frame)


def _mac(number: int) -> bytes:
    return b"\x02" + number.to_bytes(5, "big")


def _address(number: int) -> int:
    return 0x0A000001 + number
