"""How many flows have recently entered at one switch for another."""

import heapq
from collections import defaultdict

_HALF_LIFE_S = 300.0
_FORGET_BELOW = 0.1
_MAX_PAIRS_REPORTED = 2000


class Demand:
    def __init__(self) -> None:
        self._flows: defaultdict[tuple[int, int], float] = defaultdict(float)
        self._decayed_s: float | None = None

    def count(self, pair: tuple[int, int]) -> None:
        self._flows[pair] += 1

    def report(self, now_s: float) -> tuple[tuple[int, int, float], ...]:
        kept = 1.0 if self._decayed_s is None else 0.5 ** ((now_s - self._decayed_s) / _HALF_LIFE_S)
        self._decayed_s = now_s
        decayed = {pair: flows * kept for pair, flows in self._flows.items() if flows * kept >= _FORGET_BELOW}
        self._flows = defaultdict(float, decayed)
        busiest = heapq.nlargest(_MAX_PAIRS_REPORTED, decayed, key=decayed.__getitem__)
        return tuple((*pair, round(decayed[pair], 2)) for pair in busiest)
