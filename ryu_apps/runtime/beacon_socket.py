"""Send beacons, and read the answers of the switch that this machine is attached to."""

import socket
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network

from ryu_apps.inband.beacons import PERIODIC_INTERVAL_S, TTL, Beacon
from ryu_apps.problems import Problems
from ryu_apps.records import Problem

_MAX_ANSWERS_PER_TICK = 16


class BeaconSocket:
    def __init__(self, subnet: IPv4Network | None, problems: Problems) -> None:
        self._subnet, self._problems = subnet, problems
        self._sockets: dict[str, socket.socket] = {}  # By our address.

    def send(self, now_s: float, beacon: Beacon) -> None:
        try:
            address = beacon.source_address or self._own_address()
            if address not in self._sockets:
                self._sockets[address] = _open(address)
            self._sockets[address].sendto(b"", ("255.255.255.255", beacon.port))
        except OSError as error:
            detail = (
                f"Can't send a beacon from {beacon.source_address or self._subnet}: {error.strerror}. "
                "Run controller.sh on this instance's machine, and check its cable."
            )
            self._problems.add(now_s, Problem("no_control_address", detail), PERIODIC_INTERVAL_S + 1)

    def answers(self) -> Iterator[tuple[str, int]]:
        """Yield the address of each switch that has answered, and its port that leads to us."""
        for one in self._sockets.values():
            for _ in range(_MAX_ANSWERS_PER_TICK):
                try:
                    yield one.recvfrom(1)[1]
                except OSError:
                    break

    def _own_address(self) -> str:
        assert self._subnet is not None
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as unsent:
            unsent.connect((str(self._subnet[1]), 9))  # This only looks up the route.
            address: str = unsent.getsockname()[0]
        if IPv4Address(address) not in self._subnet:
            raise OSError(0, "this machine has no address there")
        return address


def _open(address: str) -> socket.socket:
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        made.setblocking(False)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        made.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, TTL)
        made.bind((address, 0))  # Which also chooses the interface.
    except OSError:
        made.close()
        raise
    return made
