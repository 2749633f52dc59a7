"""Time the first packets of fresh flows, from host to host, on this machine's one clock."""

import socket
import struct
import time
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import count

from mininet_scenarios import linux
from mininet_scenarios.emulation import Emulation
from mininet_scenarios.processes import configure

Flow = tuple[str, str]

_DESTINATION_PORT = 9
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("@ll")
_PAYLOAD = struct.Struct("!I")
_DRAIN_EVERY_FLOWS = 100


class Prober:
    """Every flow has a source port of its own, so no rule is there for it yet."""

    def __init__(self, emulation: Emulation, first_port: int = 1024) -> None:
        self._emulation, self._layout = emulation, emulation.layout
        self._source_ports = count(first_port)
        names = self._layout.network.names
        for name in names:
            # Flow setup time doesn't include the host's own ARP exchange.
            host = emulation.host(name)
            entries = [
                (self._layout.host_address(other), self._layout.host_mac(other))
                for other in names
                if other != name
            ]
            configure(
                host,
                *(f"neighbour replace {ip} lladdr {mac} dev {host.defaultIntf()}" for ip, mac in entries),
            )

    def first_packet_times_ms(
        self, flows: Sequence[Flow], interval_s: float, patience_s: float
    ) -> list[float | None]:
        """Return each flow's time, or None if it had not arrived `patience_s` after the last was sent."""
        sent_ns: dict[int, int] = {}
        arrived_ns: dict[int, int] = {}
        with ExitStack() as stack:
            receivers = [stack.enter_context(self._receiver(name)) for name in {end for _, end in flows}]
            for turn, (source, destination) in enumerate(flows, 1):
                port = next(self._source_ports)
                with self._socket(source, port) as sender:
                    sender.connect((self._layout.host_address(destination), _DESTINATION_PORT))
                    payload = _PAYLOAD.pack(port)
                    sent_ns[port] = time.time_ns()
                    sender.send(payload)
                    time.sleep(interval_s)
                if turn % _DRAIN_EVERY_FLOWS == 0:
                    _drain(receivers, arrived_ns)
            deadline_s = time.monotonic() + patience_s
            while sent_ns.keys() - arrived_ns.keys() and time.monotonic() < deadline_s:
                time.sleep(0.1)
                _drain(receivers, arrived_ns)
        return [
            (arrived_ns[port] - sent) / 1e6 if port in arrived_ns else None for port, sent in sent_ns.items()
        ]

    def _socket(self, switch: str, port: int) -> socket.socket:
        with linux.network_of(self._emulation.host(switch).pid):
            made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        made.bind((self._layout.host_address(switch), port))
        return made

    def _receiver(self, switch: str) -> socket.socket:
        receiver = self._socket(switch, _DESTINATION_PORT)
        # The kernel stamps the arrival, so it doesn't matter when we read it.
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        return receiver


def _drain(receivers: Sequence[socket.socket], arrived_ns: dict[int, int]) -> None:
    for receiver in receivers:
        while True:
            try:
                payload, ((_, _, stamp),), _, _ = receiver.recvmsg(
                    _PAYLOAD.size, socket.CMSG_SPACE(_TIMESPEC.size)
                )
            except BlockingIOError:
                break
            seconds, nanoseconds = _TIMESPEC.unpack(stamp)
            arrived_ns.setdefault(_PAYLOAD.unpack(payload)[0], seconds * 10**9 + nanoseconds)
