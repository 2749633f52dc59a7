"""The kinds of first packet that are timed: a UDP packet, a ping and a TCP SYN."""

import socket
import struct
import time
from pathlib import Path
from typing import ClassVar, NamedTuple

from mininet_scenarios.system import syscalls
from mininet_scenarios.system.processes import configure
from mininet_scenarios.testbed.emulation import Emulation

_DESTINATION_PORT = 9
_SOURCE_PORTS = range(1024, 65536)  # A port's rules expire before it is used again.
_NUMBER = struct.Struct("!I")
_ECHO = struct.Struct("!BxHHxxI")  # The type, the checksum, the identifier and our number.
_ECHO_REQUEST, _ECHO_REPLY, _ECHO_ID = 8, 0, 0x5344
_TCP = struct.Struct("!HH9xB")  # The ports and the flags.
_SYN, _ACK = 0x02, 0x10


class Seen(NamedTuple):
    number: int
    is_reply: bool


def numbered(number: int) -> bytes:
    return _NUMBER.pack(number)


def number_of(payload: bytes) -> int:
    return int(_NUMBER.unpack_from(payload)[0])


class UdpProbe:
    """Every flow has a source port of its own, so no rule is there for it yet."""

    has_reply: ClassVar[bool] = False

    def __init__(self, emulation: Emulation) -> None:
        self._emulation, self._layout = emulation, emulation.layout

    def receiver(self, name: str) -> socket.socket:
        return self._emulation.udp_socket(name, _DESTINATION_PORT)

    def send(self, source: str, destination: str, number: int) -> int:
        """Return the time just before the send, in nanoseconds."""
        with self._emulation.udp_socket(source, _source_port(number)) as sender:
            sender.connect((self._layout.host_address(destination), _DESTINATION_PORT))
            payload, sent_ns = numbered(number), time.time_ns()
            sender.send(payload)
        return sent_ns

    def recognise(self, data: bytes) -> Seen | None:
        return Seen(number_of(data), False) if len(data) == _NUMBER.size else None

    def _socket(self, name: str, kind: int, protocol: int = 0) -> socket.socket:
        with syscalls.network_namespace(self._emulation.host(name).pid):
            return socket.socket(socket.AF_INET, kind, protocol)


class TcpProbe(UdpProbe):
    """The sender closes at once, so that a lost SYN counts as lost, and is not sent again."""

    has_reply = True

    def __init__(self, emulation: Emulation) -> None:
        super().__init__(emulation)
        self._listeners: list[socket.socket] = []
        self._numbers: dict[int, int] = {}  # By source port.

    def receiver(self, name: str) -> socket.socket:
        self._listeners.append(listener := self._socket(name, socket.SOCK_STREAM))
        listener.bind((self._layout.host_address(name), _DESTINATION_PORT))
        listener.listen(socket.SOMAXCONN)
        return self._socket(name, socket.SOCK_RAW, socket.IPPROTO_TCP)

    def send(self, source: str, destination: str, number: int) -> int:
        self._numbers[port := _source_port(number)] = number
        with self._socket(source, socket.SOCK_STREAM) as sender:
            sender.setblocking(False)
            sender.bind((self._layout.host_address(source), port))
            address, sent_ns = (self._layout.host_address(destination), _DESTINATION_PORT), time.time_ns()
            sender.connect_ex(address)
        return sent_ns

    def recognise(self, data: bytes) -> Seen | None:
        source_port, destination_port, flags = _TCP.unpack_from(_after_ip_header(data).ljust(_TCP.size))
        is_reply = bool(flags & _ACK)
        server, client = (source_port, destination_port) if is_reply else (destination_port, source_port)
        is_ours = flags & _SYN and server == _DESTINATION_PORT and client in self._numbers
        return Seen(self._numbers[client], is_reply) if is_ours else None


class PingProbe(UdpProbe):
    """A ping has no ports, so each comes from an address of its own.

    Another app may know only the hosts' main addresses. Its rules are deleted between flows instead.
    """

    has_reply = True

    def __init__(self, emulation: Emulation) -> None:
        super().__init__(emulation)
        layout = self._layout
        routes = {name: f"{layout.spare_addresses(name)}" for name in layout.network.names}
        for name, own in routes.items():
            others = (f"{routes[far]} via {layout.host_address(far)}" for far in routes if far != name)
            commands = (f"route replace {route}" for route in (f"local {own} dev lo", *others))
            configure(host := emulation.host(name), *commands)
            with syscalls.network_namespace(host.pid):  # ARP requests still give the main address.
                Path("/proc/sys/net/ipv4/conf/all/arp_announce").write_text("2")

    def receiver(self, name: str) -> socket.socket:
        return self._socket(name, socket.SOCK_RAW, socket.IPPROTO_ICMP)

    def send(self, source: str, destination: str, number: int) -> int:
        layout, spare = self._layout, self._layout.spare_addresses(source)
        own = (
            layout.host_address(source) if layout.has_own_forwarding else spare[number % spare.num_addresses]
        )
        checksum = -int.from_bytes(_ECHO.pack(_ECHO_REQUEST, 0, _ECHO_ID, number), "big") % 0xFFFF
        with self.receiver(source) as sender:
            sender.bind((str(own), 0))
            sender.connect((layout.host_address(destination), 0))
            request, sent_ns = _ECHO.pack(_ECHO_REQUEST, checksum, _ECHO_ID, number), time.time_ns()
            sender.send(request)
        return sent_ns

    def recognise(self, data: bytes) -> Seen | None:
        if len(message := _after_ip_header(data)) != _ECHO.size:
            return None
        kind, _, identifier, number = _ECHO.unpack(message)
        is_ours = identifier == _ECHO_ID and kind in (_ECHO_REQUEST, _ECHO_REPLY)
        return Seen(number, kind == _ECHO_REPLY) if is_ours else None


PROBES = {"udp": UdpProbe, "ping": PingProbe, "tcp": TcpProbe}


def _source_port(number: int) -> int:
    return _SOURCE_PORTS[number % len(_SOURCE_PORTS)]


def _after_ip_header(packet: bytes) -> bytes:
    return packet[(packet[0] & 0x0F) * 4 :]
