"""Work that can wait, in steps between which the event loop serves the switches."""

from collections import OrderedDict
from collections.abc import Callable

from ryu_apps.openflow.messages import Send

Step = Callable[[float, int], list[Send]]  # It takes the time and a datapath id.
_Kind = tuple[Step, bool]  # And whether it is urgent.


class Tasks:
    """Each kind of step has a queue. The queues share the time equally, so that none holds up another."""

    def __init__(self) -> None:
        self.queues: OrderedDict[_Kind, OrderedDict[int, None]] = OrderedDict()
        self._used_s: dict[_Kind, float] = {}
        self._least_used_s = 0.0
        self._last: _Kind | None = None

    def add(self, step: Step, dpid: int, *, is_urgent: bool = False) -> None:
        """A step that is waiting already keeps its place. Urgent ones have a queue that is not charged."""
        kind = step, is_urgent
        if (queue := self.queues.get(kind)) is None:
            queue = self.queues[kind] = OrderedDict()
            self._used_s[kind] = max(self._used_s.get(kind, 0), self._least_used_s)  # It saves up no time.
        queue[dpid] = None

    def run_next(self, now_s: float) -> list[Send]:
        self._last = kind = min(self.queues, key=self._used_s.__getitem__)
        self._least_used_s, queue = self._used_s[kind], self.queues.pop(kind)
        dpid, _ = queue.popitem(last=False)
        if queue:
            self.queues[kind] = queue
        return kind[0](now_s, dpid)

    def charge(self, took_s: float) -> None:
        """Note how long the last step took, with the sending of its messages."""
        if self._last and not self._last[1]:
            self._used_s[self._last] += took_s
