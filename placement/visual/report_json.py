"""Solutions in the compact form that `assets/solutions.js` unpacks. Switches are given by index."""

from collections import defaultdict
from typing import Any

from placement.recommend import explain_violations
from placement.results import METRIC_NAMES, Solution, cost_sign
from placement.visual.map_data import MapData
from placement.visual.style import caption_of

_END_OF_PATH = -1


class SolutionEncoder:
    """Control paths share suffixes, within a solution and across a front, so each suffix is stored once."""

    def __init__(self, map_data: MapData, delay_scale: float = 1.0) -> None:
        self._map_data, self._index, self._delay_scale = map_data, map_data.network.index, delay_scale
        self._steps: dict[tuple[int, int], int] = {}
        self._metric_names = METRIC_NAMES

    def solution(self, solution: Solution) -> dict[str, Any]:
        self._metric_names = tuple(vars(solution.metrics))
        names, violators = self._map_data.network.names, defaultdict(list)
        for violation in solution.violations:
            violators[violation.limit].append(self._index(violation.switch))
        return {
            "sites": list(map(self._index, solution.controllers)),
            "first_steps": [self._first_step(solution.control_paths[name]) for name in names],
            "backups": [self._index(solution.backups[name]) for name in names] if solution.backups else [],
            "violators": list(violators.items()),
            "broken_limits": explain_violations(solution.violations),
            **scores(solution),
        }

    def shared(self) -> dict[str, Any]:
        """Return what the solutions refer to. Call it after the last of them."""
        map_data, index = self._map_data, self._index
        return {
            "nodes": [(name, *map_data.positions[name]) for name in map_data.network.names],
            "links": [
                (index(link.a), index(link.b), link.delay_ms * self._delay_scale, mbps)
                for link, mbps in zip(map_data.network.links, map_data.capacities_mbps, strict=True)
            ],
            "background_mbps": map_data.background_mbps,
            "control_load_mbps": map_data.control_loads_mbps,
            "steps": list(self._steps),
            "metrics": {
                name: {"caption": str(caption_of(name)), "cost_sign": cost_sign(name)}
                for name in self._metric_names
            },
        }

    def _first_step(self, path: tuple[str, ...]) -> int:
        """A step is a switch and the number of the next step."""
        step = _END_OF_PATH
        for name in reversed(path):
            step = self._steps.setdefault((self._index(name), step), len(self._steps))
        return step


def scores(solution: Solution) -> dict[str, Any]:
    """The metrics are in the units of their captions."""
    metrics = {name: in_caption_units(name, value) for name, value in vars(solution.metrics).items()}
    return {"metrics": metrics, "violation_count": len(solution.violations)}


def in_caption_units(metric: str, value: float) -> float:
    """A user's objective isn't rounded, since its scale is unknown."""
    return round(value * caption_of(metric).factor, 6) if metric in METRIC_NAMES else value
