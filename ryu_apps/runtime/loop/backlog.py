"""The packet-ins that wait while the instance is overloaded."""

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

MAX_BYTES_PER_SWITCH = 2**19
MAX_WAIT_S = 0.5  # By then TCP is about to send its first packet again.

_PACKET_INS_PER_ROUND = 256
_MIN_PER_TURN, _MAX_PER_TURN = 2, 32
_OVERHEAD_BYTES = 160  # What Python needs to keep one.

PacketIn = tuple[float, int, bytes]  # When it was read, its port and its frame.


@dataclass
class _Queue:
    packet_ins: deque[PacketIn] = field(default_factory=deque)
    size_bytes: int = 0


class Backlog:
    """A bounded queue for each switch. They take turns, so a busy switch delays mostly its own hosts."""

    def __init__(self) -> None:
        self.queues: dict[Hashable, _Queue] = {}
        self.dropped = 0

    def turn(self) -> int:
        """Return how many packet-ins a switch gets in one round."""
        return max(_MIN_PER_TURN, min(_MAX_PER_TURN, _PACKET_INS_PER_ROUND // (1 + len(self.queues))))

    def put(self, switch: Hashable, packet_in: PacketIn) -> None:
        queue = self.queues.get(switch) or self.queues.setdefault(switch, _Queue())
        size_bytes = queue.size_bytes + len(packet_in[2]) + _OVERHEAD_BYTES
        if size_bytes > MAX_BYTES_PER_SWITCH:
            self.dropped += 1
        else:
            queue.packet_ins.append(packet_in)
            queue.size_bytes = size_bytes

    def take(self, now_s: float, switch: Hashable, count: int | None = None) -> Iterator[PacketIn]:
        """Yield the switch's oldest `count` that are still of use, or all."""
        queue = self.queues.get(switch) or _Queue()
        left = len(queue.packet_ins) if count is None else count
        while left and queue.packet_ins:
            packet_in = queue.packet_ins.popleft()
            queue.size_bytes -= len(packet_in[2]) + _OVERHEAD_BYTES
            if now_s > packet_in[0] + MAX_WAIT_S:
                self.dropped += 1
            else:
                left -= 1
                yield packet_in
        if not queue.packet_ins:
            self.queues.pop(switch, None)
