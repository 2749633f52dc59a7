"""Time the first packets of new flows from host to host. All hosts share this machine's clock."""

import random
import select
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from mininet_scenarios.system import neighbours
from mininet_scenarios.system.processes import configure
from mininet_scenarios.system.syscalls import enable_timestamps, receive_timed
from mininet_scenarios.testbed.app_rules import AppRules
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.probes import PROBES, number_of
from placement import InputError, Network

Flow = tuple[str, str]

DEFAULT_FLOWS_PER_S = 20.0

_COLLECT_EVERY_FLOWS = 50
_TRIAL_FLOWS = 30
_READ_BYTES = 128
_ARP_TIMEOUT_S = 3.5  # By then Linux has given up, after three requests.
_ARRIVAL_TIMEOUT_S = 5.0


@dataclass
class FirstPacket:
    sent_ns: int = 0
    arrivals_ns: list[int] = field(default_factory=list)
    answered_ns: int | None = None

    @property
    def time_ms(self) -> float | None:
        return (self.arrivals_ns[0] - self.sent_ns) / 1e6 if self.arrivals_ns else None

    @property
    def round_trip_ms(self) -> float | None:
        return None if self.answered_ns is None else (self.answered_ns - self.sent_ns) / 1e6


def read_arrival(receiver: socket.socket) -> tuple[int, int]:
    """Return a numbered packet's number, and when it arrived in nanoseconds."""
    payload, _, arrived_ns = receive_timed(receiver, _READ_BYTES)
    return number_of(payload), arrived_ns


def draw_flows(network: Network, rng: random.Random, count: int) -> list[Flow]:
    """Draw pairs of different switches: in proportion to the demands, or evenly if there are none."""
    if network.demands is None:
        return [(pair[0], pair[1]) for pair in (rng.sample(network.names, 2) for _ in range(count))]
    if not (demands := demands_between_switches(network)):
        raise InputError("Flows are drawn by the demands, and none of those is between two switches.")
    return rng.choices(list(demands), list(demands.values()), k=count)


def demands_between_switches(network: Network) -> dict[Flow, float]:
    return {(a, b): weight for (a, b), weight in sorted((network.demands or {}).items()) if weight and a != b}


class Prober:
    """Sends the layout's kind of probe. Use it from one thread.

    With `cold_arp`, a flow's source must first resolve its destination. Otherwise the entries are static.
    """

    def __init__(self, emulation: Emulation, *, cold_arp: bool = False) -> None:
        self.layout = layout = emulation.layout
        self._emulation, self._cold_arp = emulation, cold_arp
        self._probe = PROBES[layout.probe](emulation)
        self._app_rules = AppRules(emulation) if layout.has_own_forwarding else None
        self._leaves_rules = False
        self._latest: dict[frozenset[str], FirstPacket] = {}
        self._packets: list[FirstPacket] = []
        self._receivers: dict[int, socket.socket] = {}
        self._poller = select.poll()
        names = layout.network.names
        entries = {name: f"{layout.host_address(name)} lladdr {layout.host_mac(name)}" for name in names}
        for name in names:
            host, others = emulation.host(name), (entries[other] for other in names if other != name)
            if not cold_arp:
                configure(host, *(f"neighbour replace {other} dev {host.defaultIntf()}" for other in others))
            enable_timestamps(receiver := self._probe.receiver(name))
            self._receivers[receiver.fileno()] = receiver
            self._poller.register(receiver, select.POLLIN)

    def send(self, source: str, destination: str) -> FirstPacket:
        number, packet = len(self._packets), FirstPacket()
        if number % _COLLECT_EVERY_FLOWS == 0:
            self.collect()
        self._packets.append(packet)
        if self._cold_arp:
            self._forget_neighbour(source, destination)
            self._latest[frozenset((source, destination))] = packet
        packet.sent_ns = self._probe.send(source, destination, number)
        return packet

    def collect(self) -> None:
        """Note the packets that have arrived."""
        while ready := self._poller.poll(0):
            for descriptor, _ in ready:
                data, _, arrived_ns = receive_timed(self._receivers[descriptor], _READ_BYTES)
                if not (seen := self._probe.recognise(data)) or seen.number >= len(self._packets):
                    continue
                packet = self._packets[seen.number]
                if seen.is_reply:
                    packet.answered_ns = packet.answered_ns or arrived_ns
                else:
                    packet.arrivals_ns.append(arrived_ns)

    def wait_for(self, packets: Sequence[FirstPacket], timeout_s: float) -> None:
        deadline_s, has_reply = time.monotonic() + timeout_s, self._probe.has_reply
        while True:
            time.sleep(0.2)
            self.collect()
            is_complete = all(one.answered_ns if has_reply else one.arrivals_ns for one in packets)
            if is_complete or time.monotonic() > deadline_s:
                return

    def time_flows(self, flows: Sequence[Flow]) -> list[FirstPacket]:
        """Send them at the layout's rate, and wait for them.

        While the user's app may leave rules that a later flow would use, the flows go in rounds, between
        which those rules are deleted.
        """
        interval_s = 1 / (self.layout.flows_per_s or DEFAULT_FLOWS_PER_S)
        timeout_s, packets = _ARRIVAL_TIMEOUT_S * max(1, self.layout.delay_scale), list[FirstPacket]()
        while rest := flows[len(packets) :]:
            if self._app_rules and self._app_rules.delete_new():
                self._leaves_rules = True
            # A learning switch floods at first, so the first rounds prove nothing. Lost flows leave no rules.
            is_unknown = len(self._packets) < _TRIAL_FLOWS and all(one.arrivals_ns for one in self._packets)
            has_rounds = self._leaves_rules or (self._app_rules and is_unknown)
            packets += self._send_all(self._round(rest) if has_rounds else rest, interval_s, timeout_s)
        return packets

    def first_packet_times_ms(
        self, flows: Sequence[Flow], interval_s: float, timeout_s: float
    ) -> list[float | None]:
        """Return each flow's time, or None if it had not arrived `timeout_s` after the last was sent."""
        return [packet.time_ms for packet in self._send_all(flows, interval_s, timeout_s)]

    def _send_all(self, flows: Sequence[Flow], interval_s: float, timeout_s: float) -> list[FirstPacket]:
        self.collect()
        packets, due_s = [], time.monotonic()
        for flow in flows:
            time.sleep(max(0, due_s - time.monotonic()))
            packets.append(self.send(*flow))
            due_s = max(due_s + interval_s, time.monotonic())  # After a stall, no burst makes up for it.
        self.wait_for(packets, timeout_s)
        return packets

    def _round(self, flows: Sequence[Flow]) -> Sequence[Flow]:
        """Return the first flows, up to one whose packets go to a host that an earlier one's did."""
        reached: set[str] = set()
        for count, flow in enumerate(flows):
            ends = flow if self._probe.has_reply else flow[1:]
            if reached.intersection(ends):
                return flows[:count]
            reached.update(ends)
        return flows

    def _forget_neighbour(self, source: str, destination: str) -> None:
        # An earlier exchange between the two would answer for this one, or lose its packet with the entry.
        earlier = self._latest.get(frozenset((source, destination)))
        timeout_ns = 1e9 * _ARP_TIMEOUT_S * max(1, self.layout.delay_scale)
        while earlier and not earlier.arrivals_ns and time.time_ns() < earlier.sent_ns + timeout_ns:
            self._poller.poll(100)
            self.collect()
        host = self._emulation.host(source)
        neighbours.reserve(host.pid, host.defaultIntf().name, [self.layout.host_address(destination)])
