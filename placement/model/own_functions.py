"""Call a user's assignment rule and objectives, and check what they return."""

import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Real

import numpy as np

from placement import plugins
from placement.errors import InputError, shown
from placement.kernels.arrays import Indices
from placement.model.given_paths import Assignment, PathNames
from placement.network import Network
from placement.results import Solution
from placement.settings import Settings

# Costs are scaled and squared on the way to a recommendation, which must not overflow.
_MAX_VALUE = 1e100


class OwnRule:
    """It is loaded on first use, so that saved paths can be scored without it."""

    def __init__(self, network: Network, settings: Settings, paths: PathNames) -> None:
        self._network, self._settings, self._paths = network, settings, paths
        self._latest: dict[bytes, Assignment] = {}

    @cached_property
    def _function(self) -> plugins.Function:
        return plugins.load("rule", self._settings.assign, self._settings.plugin_timeout_s)

    def assignments(self, placements: Indices) -> list[Assignment]:
        keys, latest = [sites.tobytes() for sites in placements], self._latest
        if all(key in latest for key in keys):
            return [latest[key] for key in keys]
        caller = plugins.caller_for("rule", self._settings.assign, self._settings.plugin_timeout_s)
        names, function, found = self._network.names, self._function, []

        def copied(sites: tuple[str, ...]) -> object:
            result = function(self._network, sites)  # A rule may fill the same dictionary in every call.
            return dict(result) if isinstance(result, dict) else result

        calls = [(tuple(names[site] for site in sites),) for sites in placements.tolist()]
        for sites, (site_names,), result in zip(placements, calls, caller.map(copied, calls), strict=True):
            try:
                found.append(self._paths.parse(sites, result, sites_too=False))
            except InputError as error:
                raise caller.fault(f"gave a wrong result for {', '.join(site_names)}. {error}") from None
        self._latest = dict(zip(keys, found, strict=True))
        return found


class OwnObjective:
    def __init__(self, choice: plugins.Choice, timeout_s: float) -> None:
        self._choice, self._timeout_s = choice, timeout_s
        self._function = plugins.load("objective", choice, timeout_s)

    def values(self, network: Network, solutions: Sequence[Solution]) -> list[float]:
        caller = plugins.caller_for("objective", self._choice, self._timeout_s)
        values = caller.map(self._function, [(network, solution) for solution in solutions])
        for at, value in enumerate(values):
            number = value.item() if isinstance(value, np.ndarray | np.generic) and not value.ndim else value
            is_number = isinstance(number, Real) and not isinstance(number, bool)
            if not is_number or not abs(number) <= _MAX_VALUE:
                hint = " Use a large number for a placement that you don't want." * (
                    isinstance(number, float) and math.isinf(number)
                )
                raise caller.fault(
                    f"must return a finite number, but gave {shown(number)} for "
                    f"{', '.join(solutions[at].controllers)}.{hint}"
                )
            values[at] = float(number)
        return values


def own_objectives(objectives: Sequence[plugins.Choice], timeout_s: float) -> dict[str, OwnObjective]:
    """Return the plug-ins among the objectives, by their names."""
    names = plugins.objective_names(objectives) if len(objectives) else ()
    return {
        name: OwnObjective(choice, timeout_s)
        for name, choice in zip(names, objectives, strict=True)
        if plugins.is_plugin(choice)
    }
