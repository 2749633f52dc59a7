"""One thread that waits for sockets, timers and calls from other threads, on either framework."""

import ctypes
import heapq
import logging
import math
import os
import select
from collections import deque
from collections.abc import Callable
from itertools import count
from time import CLOCK_MONOTONIC, monotonic
from typing import Any

from ryu_apps.runtime.framework import IS_RYU, hub

READABLE, WRITABLE = select.EPOLLIN, select.EPOLLOUT

_TFD_TIMER_ABSTIME = 1
_MIN_WAIT_S = 0.0002  # A poll that is quicker may have found its events waiting.

_log = logging.getLogger("placement_app")


class _Timer:
    """A timerfd. The timeouts of epoll and of eventlet are rounded up to whole milliseconds."""

    def __init__(self) -> None:
        self._libc = ctypes.PyDLL(None, use_errno=True)  # Which keeps the GIL during these short calls.
        self.fd: int = self._libc.timerfd_create(CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self.fd < 0:
            raise OSError(ctypes.get_errno(), "Can't create a timer")
        self._itimerspec = (ctypes.c_long * 4)()
        self.due_s = math.inf

    def set(self, due_s: float) -> None:
        """This also clears an earlier expiry."""
        self.due_s = due_s
        due_ns = math.ceil(due_s * 1e9) if due_s < math.inf else 0
        self._itimerspec[2], self._itimerspec[3] = divmod(due_ns, 10**9)
        self._libc.timerfd_settime(self.fd, _TFD_TIMER_ABSTIME, self._itimerspec, None)


class _GreenWait:
    """Lets the other green threads run until an epoll has events.

    Eventlet's own wait registers the epoll anew each time, for which the kernel visits all of its sockets.
    """

    def __init__(self, fd: int) -> None:
        self._waiter: Any = None
        self._hub = hub.eventlet.hubs.get_hub()
        self._hub.add(self._hub.READ, fd, self._wake, lambda _: None, None)

    def wait(self) -> None:
        self._waiter = hub.eventlet.getcurrent()
        try:
            self._hub.switch()
        finally:
            self._waiter = None

    def _wake(self, _: int) -> None:
        if self._waiter is not None:
            self._waiter.switch()


class EventLoop:
    """Only `call` and `watch` are for other threads. An exception in a callback is logged."""

    def __init__(self) -> None:
        # Eventlet removes epoll from the module that it patches.
        self._epoll = (hub.eventlet.patcher.original("select") if IS_RYU else select).epoll()
        self._watchers: dict[int, Callable[[int], None]] = {}
        self._calls: deque[tuple[Callable[..., None], tuple[Any, ...]]] = deque()
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._turns = count()
        self._green_wait: _GreenWait | None = None
        # What this round finds in a socket arrived after this time, unless the process was held up.
        self.unread_since_s = self._polled_s = monotonic()
        self._timer, self._wakeup = _Timer(), os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._epoll.register(self._timer.fd, READABLE)
        self.watch(self._wakeup, READABLE, self._run_calls)

    def call(self, function: Callable[..., None], *arguments: Any) -> None:
        """Calls run in the order given, in the next round."""
        self._calls.append((function, arguments))
        os.eventfd_write(self._wakeup, 1)

    def call_at(self, due_s: float, function: Callable[[], None]) -> None:
        heapq.heappush(self._timers, (due_s, next(self._turns), function))

    def watch(self, fd: int, events: int, on_ready: Callable[[int], None]) -> None:
        """With no events, stop watching."""
        if events:
            change = self._epoll.modify if fd in self._watchers else self._epoll.register
            self._watchers[fd] = on_ready
            change(fd, events)
        elif self._watchers.pop(fd, None):
            self._epoll.unregister(fd)

    def run_round(self) -> None:
        timers = self._timers
        if (due_s := timers[0][0] if timers else math.inf) != self._timer.due_s:
            self._timer.set(due_s)
        before_s = monotonic()
        if IS_RYU:  # The other green threads run only while this one waits their way.
            self._green_wait = self._green_wait or _GreenWait(self._epoll.fileno())
            self._green_wait.wait()
        ready, now_s = self._epoll.poll(0 if IS_RYU else -1), monotonic()
        self.unread_since_s = now_s if now_s > before_s + _MIN_WAIT_S else self._polled_s
        self._polled_s = now_s
        for fd, events in ready:
            if on_ready := self._watchers.get(fd):
                _run(on_ready, events)
            while timers and timers[0][0] <= monotonic():
                _run(heapq.heappop(timers)[2])

    def _run_calls(self, _: int) -> None:
        os.eventfd_read(self._wakeup)
        for _ in range(len(self._calls)):
            function, arguments = self._calls.popleft()
            _run(function, *arguments)


def _run(function: Callable[..., None], *arguments: Any) -> None:
    try:
        function(*arguments)
    except Exception:
        _log.exception("An event could not be handled.")
