"""The types that each kernel is compiled for, so that it can be compiled before any job calls it."""

from collections.abc import Callable
from typing import Any, get_args, get_type_hints

import numba
import numpy as np

# The annotations give all but an array's dimensions. Those that aren't listed here have one.
_DIMENSIONS = {
    "Trees": dict.fromkeys(("order", "parent_link", "cost", "delay_ms", "first_link"), 2),
    "Model": {"flow_share": 2},
    "PathStore": {"first": 2},
    "Clustering": {"criteria": 2, "candidate_criteria": 2},
    "SetupLanes": {"table": 2},
    "SiteBounds": {"key": 2, "latency_ms": 2, "packet_in_ms": 2},
    "Suffixes": {"farthest_ms": 2, "summed_ms": 2, "sites": 2},
    "Flows": {"ends": 2, "entering_share": 2},
    "SearchSpace": {"binomials": 2},
    "Scratch": {"master": 2, "packet_in_ms": 2, "bounds": 2},
    "DomainCosts": {"own_ms": 2, "packet_in_ms": 2},
    "Cuts": {"flow_ms": 2, "numbers": 2, "indices": 2},
    "Columns": {"cost_ms": 2, "membership": 2},
    "count_flows": {"flow_share": 2},
    "fill_cut_off_counts": {"placements": 2, "scratch": 2, "counts": 2},
    "fill_hop_counts": {"hops": 2},
    "fill_least_delays": {"last_ms": 2, "least_ms": 2},
    "fill_setup_bounds": {
        **dict.fromkeys(("ends", "entering_share", "own_ms", "packet_in_ms", "placements", "beliefs"), 2),
        "messages": 3,
    },
    "fill_swap_changes": {"delay_ms": 2, "swaps": 2, "changes": 2},
    "fill_trees": {"first_links": 2},
    "prune": {"thresholds": 2, "survivors": 2},
    "score_placements": {"placements": 2, "masters": 2, "scores": 2},
    "swap_while_better": {"delay_ms": 2, "change": 2},
}


def signature_of(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, _examples(function)))


def _examples(owner: Any) -> list[Any]:
    """Return a value of the right type for each parameter of a kernel, or each field of a named tuple."""
    dimensions, examples = _DIMENSIONS.get(owner.__name__, {}), []
    for name, kind in get_type_hints(owner).items():
        if name == "return":
            continue
        if hasattr(kind, "_fields"):
            examples.append(kind(*_examples(kind)))
        elif kind in (bool, int, float):
            examples.append(kind())
        else:
            # NDArray[X] is an alias of ndarray[shape, dtype[X]], which NumPy may or may not have expanded.
            while parts := get_args(kind):
                kind = parts[-1]
            examples.append(np.empty((2,) * dimensions.get(name, 1), kind))
    return examples
