"""Solutions in the compact form that `assets/solutions.js` unpacks. Switches are given by index."""

from collections import defaultdict
from typing import Any

from placement.recommend import explain_violations
from placement.results import Solution, cost_sign
from placement.visual.map_data import Atlas
from placement.visual.style import CAPTIONS

_END_OF_PATH = -1


class Packer:
    """Control paths share suffixes, within a solution and across a front, so each suffix is stored once."""

    def __init__(self, atlas: Atlas, delay_scale: float = 1.0) -> None:
        self._atlas, self._index, self._delay_scale = atlas, atlas.network.index, delay_scale
        self._steps: dict[tuple[int, int], int] = {}

    def solution(self, solution: Solution) -> dict[str, Any]:
        violators = defaultdict(list)
        for violation in solution.violations:
            violators[violation.limit].append(self._index(violation.switch))
        return {
            "sites": list(map(self._index, solution.controllers)),
            "first_steps": [
                self._first_step(solution.control_paths[name]) for name in self._atlas.network.names
            ],
            "utilization_permille": [round(1000 * share) for share in self._atlas.utilizations(solution)],
            "violators": list(violators.items()),
            "broken_limits": explain_violations(solution.violations),
            **scores(solution),
        }

    def shared(self) -> dict[str, Any]:
        """Return what the solutions refer to. Call it after the last of them."""
        atlas, index = self._atlas, self._index
        return {
            "nodes": [(name, *atlas.positions[name]) for name in atlas.network.names],
            "links": [
                (index(link.a), index(link.b), round(link.delay_ms * self._delay_scale, 4), round(mbps, 3))
                for link, mbps in zip(atlas.network.links, atlas.capacities_mbps, strict=True)
            ],
            "steps": list(self._steps),
            "metrics": {
                name: {"caption": str(caption), "cost_sign": cost_sign(name)}
                for name, caption in CAPTIONS.items()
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
    metrics = {
        name: round(value * CAPTIONS[name].factor, 6) for name, value in vars(solution.metrics).items()
    }
    return {"metrics": metrics, "violation_count": len(solution.violations)}
