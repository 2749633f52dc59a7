"""Forward in a later table than 0, so that the tables before it can be another app's."""

import math

from ryu_apps.config.schema import Config
from ryu_apps.openflow.messages import KIND_MASK, Cookie, FlowDelete, Priority, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Problem

_UNREACHED_AFTER_S = 10.0


class OwnTable:
    def __init__(self, config: Config, problems: Problems) -> None:
        self.is_reached = False  # By any host's frame, on any switch.
        self._number, self._problems = config.forwarding_table, problems
        self._serving_s = math.inf

    def on_serving(self, now_s: float, dpid: int) -> list[Send]:
        """What we left in table 0 under an earlier config would let frames past the other app."""
        self._serving_s = min(self._serving_s, now_s)
        miss = FlowDelete(Cookie.BASE, is_for_table_0=True, strict_priority=Priority.TABLE_MISS)
        others = (
            FlowDelete(kind, (), KIND_MASK, is_for_table_0=True) for kind in (Cookie.FLOW, Cookie.LABEL)
        )
        return [Send(dpid, [miss, *others])]

    def on_tick(self, now_s: float) -> None:
        if not self.is_reached and now_s > self._serving_s + _UNREACHED_AFTER_S:
            detail = (
                f"No host's frame has missed in table {self._number}, which is forwarding_table. "
                "Frames get there only by another app's Goto-Table rules."
            )
            self._problems.add(now_s, Problem("table_unreached", detail), ttl_s=1)
