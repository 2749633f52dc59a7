"""Make an instance as slow as an experiment needs, so that a small machine can saturate it."""

from collections.abc import Callable

from ryu_apps.runtime.loop.backlog import MAX_WAIT_S
from ryu_apps.runtime.loop.event_loop import EventLoop


class Pacer:
    """One queue for all switches, in which each packet-in takes the same time. No processor time is spent."""

    def __init__(self, loop: EventLoop, rate_per_s: float) -> None:
        self._loop, self._service_s = loop, 1 / rate_per_s
        self._done_s = 0.0

    def put(self, now_s: float, handle: Callable[[], None], *, is_marker: bool) -> bool:
        """Return False if it is dropped. A handover's marker takes no time, but keeps its place in line."""
        if not is_marker and self._done_s > now_s + MAX_WAIT_S:
            return False
        self._done_s = max(self._done_s, now_s) + self._service_s * (not is_marker)
        self._loop.call_at(self._done_s, handle)
        return True
