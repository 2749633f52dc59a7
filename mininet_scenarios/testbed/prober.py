"""Time the first packets of new flows from host to host. All hosts share this machine's clock."""

import errno
import fcntl
import select
import socket
import struct
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from mininet_scenarios.system.processes import configure
from mininet_scenarios.testbed.emulation import Emulation

Flow = tuple[str, str]

_DESTINATION_PORT = 9
_SOURCE_PORTS = range(1024, 65536)  # A port's rules expire before it is used again.
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("@ll")
_PAYLOAD = struct.Struct("!I")
_COLLECT_EVERY_FLOWS = 50
_SIOCDARP = 0x8953
_ARPREQ = struct.Struct("=H2x4s8x16x4x16x16s")  # The address, and the interface.
_ARP_TIMEOUT_S = 3.5  # By then Linux has given up, after three requests.


@dataclass
class FirstPacket:
    sent_ns: int = 0
    arrivals_ns: list[int] = field(default_factory=list)

    @property
    def time_ms(self) -> float | None:
        return (self.arrivals_ns[0] - self.sent_ns) / 1e6 if self.arrivals_ns else None


def enable_timestamps(receiver: socket.socket) -> None:
    """The kernel timestamps each arrival, so it doesn't matter when we read it."""
    receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def numbered(number: int) -> bytes:
    return _PAYLOAD.pack(number)


def read_arrival(receiver: socket.socket) -> tuple[int, int]:
    """Return a packet's number, and when it arrived in nanoseconds."""
    payload, ((_, _, stamp),), _, _ = receiver.recvmsg(_PAYLOAD.size, socket.CMSG_SPACE(_TIMESPEC.size))
    seconds, nanoseconds = _TIMESPEC.unpack(stamp)
    return _PAYLOAD.unpack(payload)[0], seconds * 10**9 + nanoseconds


class Prober:
    """Every flow has a source port of its own, so no rule is there for it yet. Use it from one thread.

    With `cold_arp`, a flow's source must first resolve its destination. Otherwise the entries are static.
    """

    def __init__(self, emulation: Emulation, *, cold_arp: bool = False) -> None:
        self._emulation, self._layout, self._cold_arp = emulation, emulation.layout, cold_arp
        self._latest: dict[frozenset[str], FirstPacket] = {}
        self._packets: list[FirstPacket] = []
        self._receivers: dict[int, socket.socket] = {}
        self._poller = select.poll()
        names = self._layout.network.names
        neighbours = {
            name: f"{self._layout.host_address(name)} lladdr {self._layout.host_mac(name)}" for name in names
        }
        for name in names:
            host, others = emulation.host(name), (neighbours[other] for other in names if other != name)
            if not cold_arp:
                configure(host, *(f"neighbour replace {other} dev {host.defaultIntf()}" for other in others))
            receiver = emulation.udp_socket(name, _DESTINATION_PORT)
            enable_timestamps(receiver)
            self._receivers[receiver.fileno()] = receiver
            self._poller.register(receiver, select.POLLIN)

    def send(self, source: str, destination: str) -> FirstPacket:
        number, packet = len(self._packets), FirstPacket()
        if number % _COLLECT_EVERY_FLOWS == 0:
            self.collect()
        self._packets.append(packet)
        with self._emulation.udp_socket(source, _SOURCE_PORTS[number % len(_SOURCE_PORTS)]) as sender:
            sender.connect((self._layout.host_address(destination), _DESTINATION_PORT))
            if self._cold_arp:
                self._forget_neighbour(sender, source, destination)
                self._latest[frozenset((source, destination))] = packet
            payload = numbered(number)
            packet.sent_ns = time.time_ns()
            sender.send(payload)
        return packet

    def collect(self) -> None:
        """Note the packets that have arrived."""
        while ready := self._poller.poll(0):
            for descriptor, _ in ready:
                number, arrived_ns = read_arrival(self._receivers[descriptor])
                self._packets[number].arrivals_ns.append(arrived_ns)

    def wait_for(self, packets: Sequence[FirstPacket], timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while True:
            time.sleep(0.2)
            self.collect()
            if all(packet.arrivals_ns for packet in packets) or time.monotonic() > deadline_s:
                return

    def first_packet_times_ms(
        self, flows: Sequence[Flow], interval_s: float, timeout_s: float
    ) -> list[float | None]:
        """Return each flow's time, or None if it had not arrived `timeout_s` after the last was sent."""
        packets = []
        for flow in flows:
            packets.append(self.send(*flow))
            time.sleep(interval_s)
        self.wait_for(packets, timeout_s)
        return [packet.time_ms for packet in packets]

    def _forget_neighbour(self, sender: socket.socket, source: str, destination: str) -> None:
        # An earlier exchange between the two would answer for this one, or lose its packet with the entry.
        earlier = self._latest.get(frozenset((source, destination)))
        timeout_ns = 1e9 * _ARP_TIMEOUT_S * max(1, self._layout.delay_scale)
        while earlier and not earlier.arrivals_ns and time.time_ns() < earlier.sent_ns + timeout_ns:
            self._poller.poll(100)
            self.collect()
        address = socket.inet_aton(self._layout.host_address(destination))
        interface = self._emulation.host(source).defaultIntf().name.encode()
        try:
            fcntl.ioctl(sender, _SIOCDARP, _ARPREQ.pack(socket.AF_INET, address, interface))
        except OSError as error:
            if error.errno != errno.ENXIO:  # There was no entry.
                raise
