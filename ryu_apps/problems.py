"""What an instance can't serve, and why. One entry here reaches the log, `status`, the API and a metric."""

import logging
import math
from collections import Counter
from collections.abc import Callable

from ryu_apps.records import Problem

MAX_PROBLEMS = 500  # They travel in each report.

_LOG_INTERVAL_S = 60.0
_MAX_LINES_PER_KIND = 10  # In each interval.

_log = logging.getLogger("placement_app")

_Key = tuple[str, int | None, int | None, str]


def describe(problem: Problem, display_name: Callable[[int], str]) -> str:
    """Return the problem as a sentence, given what people call each switch."""
    if problem.dpid is None:
        return problem.detail
    switch = display_name(problem.dpid)
    subject = f"Switch {switch}" if problem.port is None else f"Port {problem.port} of switch {switch}"
    return f"{subject} {problem.detail}"


class Problems:
    """A problem lasts until its time to live ends, so its finder adds it again for as long as it holds."""

    def __init__(self, display_name: Callable[[int], str]) -> None:
        self._display_name = display_name
        self._current: dict[_Key, tuple[Problem, float]] = {}
        self._counts: Counter[str] = Counter()  # Of those, by kind.
        self._logged_s: dict[_Key, float] = {}
        self._lines: Counter[str] = Counter()
        self._interval_ends_s = -math.inf

    def add(self, now_s: float, problem: Problem, ttl_s: float) -> None:
        """It is logged when it begins, but not twice in a minute."""
        key = problem.kind, problem.dpid, problem.port, problem.detail if problem.dpid is None else ""
        if key not in self._current:
            self._log(now_s, key, problem)
            if len(self._current) >= MAX_PROBLEMS and not self._make_room(problem.kind):
                return
            self._counts[problem.kind] += 1
        self._current[key] = problem, now_s + ttl_s

    def current(self, now_s: float) -> tuple[Problem, ...]:
        for key in [key for key, (_, until_s) in self._current.items() if until_s <= now_s]:
            self._remove(key)
        return tuple(problem for problem, _ in self._current.values())

    def _make_room(self, kind: str) -> bool:
        """Drop one of a commoner kind, so that it can't hide the others."""
        commonest = max(self._counts, key=self._counts.__getitem__)
        if self._counts[commonest] <= self._counts[kind] + 1:
            return False
        self._remove(next(key for key in self._current if key[0] == commonest))
        return True

    def _remove(self, key: _Key) -> None:
        del self._current[key]
        self._counts[key[0]] -= 1

    def _log(self, now_s: float, key: _Key, problem: Problem) -> None:
        if now_s >= self._interval_ends_s:
            self._interval_ends_s, self._lines = now_s + _LOG_INTERVAL_S, Counter()
            self._logged_s = {
                one: at_s for one, at_s in self._logged_s.items() if now_s < at_s + _LOG_INTERVAL_S
            }
        if now_s < self._logged_s.get(key, -math.inf) + _LOG_INTERVAL_S:
            return
        self._lines[problem.kind] += 1
        if self._lines[problem.kind] <= _MAX_LINES_PER_KIND:
            self._logged_s[key] = now_s
            _log.warning("%s [%s]", describe(problem, self._display_name), problem.kind)
        elif self._lines[problem.kind] == _MAX_LINES_PER_KIND + 1:
            _log.warning("There are more problems of this kind; see `sdnplace status`. [%s]", problem.kind)
