"""Keep the evaluators of the last few calls, so that a loop over `evaluate` finds the routes only once."""

import threading
from collections import deque
from collections.abc import Mapping, Sequence

from placement.model.evaluator import Evaluator
from placement.network import Network
from placement.plugins import Choice
from placement.settings import Settings

_MAX_KEPT = 4
# The tables take 28 bytes for each pair of nodes, so those that are kept stay under 256 MB.
_MAX_KEPT_PAIRS = 9_000_000

_kept: deque[tuple[Evaluator, Mapping[tuple[str, str], float] | None]] = deque(maxlen=_MAX_KEPT)
_lock = threading.Lock()


def recent_evaluator(
    network: Network, settings: Settings, k: int, objectives: Sequence[Choice] = ()
) -> Evaluator:
    with _lock:
        # The demands are the only part of a network that can be changed in place.
        found = [
            one
            for one, demands in _kept
            if one.network is network and one.settings == settings and demands == network.demands
        ]
    if not found:
        found.append(Evaluator(network, settings, k))
        with _lock:
            _kept.append((found[0], network.demands and dict(network.demands)))
            while sum(one.node_count**2 for one, _ in _kept) > _MAX_KEPT_PAIRS:
                _kept.popleft()
    return found[0].with_k(k).with_plugins(settings, objectives)
