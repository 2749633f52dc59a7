"""When our processes collect garbage."""

import atexit
import gc
import sys

_ALLOCATIONS_PER_COLLECTION = 50_000  # Only a callback that allocates so much is interrupted.
_NEVER = 2**30
_CHECK_INTERVAL_S, _GROWTH = 600.0, 1.5


def collect_seldom() -> None:
    """Visiting the objects of large libraries, often and at exit, would be a large part of a short run."""
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)


class Collector:
    """It takes small steps. Left to itself, Python would stop a large instance for 100 ms at a time."""

    def __init__(self) -> None:
        gc.freeze()  # A full collection would otherwise visit every loaded module.
        gc.set_threshold(_ALLOCATIONS_PER_COLLECTION, _NEVER, _NEVER)
        self._next_check_s, self._blocks = 0.0, sys.getallocatedblocks()

    def on_tick(self, now_s: float) -> None:
        """What outlives a tick is visited again only when memory has grown by half."""
        gc.collect(1)
        if now_s >= self._next_check_s:
            self._next_check_s = now_s + _CHECK_INTERVAL_S
            if sys.getallocatedblocks() > _GROWTH * self._blocks:
                gc.collect()
                self._blocks = sys.getallocatedblocks()
