"""The load generator's switches in a line, with flows that cross several links."""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise

from benchmarks.load_generator import FakeSwitch, LoadGenerator, Tally, age_s
from ryu_apps.switch import lldp

HOPS = 4

_BACK, _ON, _FLOOD = 3, 4, 0xFFFFFFFB
_OXM_ETH_SRC, _OXM_UDP_SRC = b"\x80\x00\x08\x06", b"\x80\x00\x1e\x02"
_MAX_PAUSE_S, _REDISCOVERY_S = 0.5, 2.5
_UDP_PORTS = slice(34, 38)


class LinkedSwitch(FakeSwitch):
    """It reflects probes. A packet passes it without a packet-in only if it has a rule for that 5-tuple."""

    ports = 1, 2, _BACK, _ON

    def __init__(self, dpid: int, port: int, sent: list[tuple["LinkedSwitch", int, bytes]]) -> None:
        super().__init__(dpid, port)
        self.peers: dict[int, LinkedSwitch] = {}
        self.flows: set[bytes] = set()
        self._sent = sent

    def _on_flow_mod(self, body: bytes) -> None:
        if (at := body.find(_OXM_UDP_SRC)) >= 0:
            source = body.index(_OXM_ETH_SRC) + 4
            self.flows.add(body[source : source + 6] + body[at + 4 : at + 6] + body[at + 10 : at + 12])

    def _on_packet_out(self, body: bytes, tally: Tally) -> bool:
        port, frame = int.from_bytes(body[20:24], "big"), body[16 + int.from_bytes(body[8:10], "big") :]
        if age_s(frame) is not None:
            self._sent.append((self, port, frame))
        elif lldp.is_ours(frame) and port in self.peers:
            self.peers[port].packet_in(_BACK + _ON - port, frame)
            self.packet_in(port, frame[:6] + lldp.REFLECTED + frame[12:])
        elif port == _FLOOD:
            for out_port in self.peers.keys() - {int.from_bytes(body[4:8], "big")}:
                self.peers[out_port].packet_in(_BACK + _ON - out_port, frame)
        return False


class LinkedLoadGenerator(LoadGenerator):
    rules_per_flow = HOPS + 1
    _ran_s = -math.inf

    def run(self, duration_s: float, switch_count: int, outstanding: int) -> Tally:
        # These switches answer nothing during the other app's turn, and so may have lost their links.
        if time.monotonic() > self._ran_s + _MAX_PAUSE_S:
            self._serve(_REDISCOVERY_S, refill=False)
        tally, self._ran_s = super().run(duration_s, switch_count, outstanding), time.monotonic()
        return tally

    def _connect(self, port: int, switch_count: int) -> Sequence[FakeSwitch]:
        self._sent: list[tuple[LinkedSwitch, int, bytes]] = []
        self._line = line = [LinkedSwitch(dpid, port, self._sent) for dpid in range(1, switch_count + 1)]
        for near, far in pairwise(line):
            near.peers[_ON], far.peers[_BACK] = far, near
        for switch in line:
            switch.destination += HOPS if switch.dpid + HOPS <= switch_count else -HOPS
        return line

    def _finished(self, tally: Tally, timeout_s: float = 0.05) -> Iterator[FakeSwitch]:
        yield from super()._finished(tally, 0 if self._sent else timeout_s)
        sent, self._sent[:] = list(self._sent), []
        if sent:  # A rule that left before its packet must not count as late.
            yield from super()._finished(tally, 0)
        for switch, port, frame in sent:
            if self._arrives(switch, port, frame):
                tally.latencies_s.append(age_s(frame) or 0)
                yield self._line[frame[9] - 1]

    def _arrives(self, switch: LinkedSwitch, port: int, frame: bytes) -> bool:
        flow = frame[6:12] + frame[_UDP_PORTS]
        switch.flows.discard(flow)
        while switch.dpid != frame[3]:
            switch = switch.peers[port]
            if flow not in switch.flows:
                switch.packet_in(_BACK + _ON - port, frame)
                return False
            switch.flows.remove(flow)
        return True
