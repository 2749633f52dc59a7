"""Work that can wait, in steps between which the event loop serves the switches."""

from collections import OrderedDict
from collections.abc import Callable

from ryu_apps.openflow.messages import Send

Step = Callable[[float, int], list[Send]]  # It takes the time and a datapath id.


class Tasks:
    """Each kind of step has a queue, and the queues take turns, so that a long one holds up no other."""

    def __init__(self) -> None:
        self.queues: OrderedDict[tuple[Step, bool], OrderedDict[int, None]] = OrderedDict()

    def add(self, step: Step, dpid: int, *, is_urgent: bool = False) -> None:
        """A step that is waiting already keeps its place. Urgent steps have a queue of their own."""
        if (queue := self.queues.get((step, is_urgent))) is None:
            queue = self.queues[step, is_urgent] = OrderedDict()
        queue[dpid] = None

    def run_next(self, now_s: float) -> list[Send]:
        key, queue = self.queues.popitem(last=False)
        dpid, _ = queue.popitem(last=False)
        if queue:
            self.queues[key] = queue
        return key[0](now_s, dpid)
