"""A made-up day of demands that follows the sun, for networks with no measured one."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from placement.errors import InputError, require_number, require_whole
from placement.kernels.arrays import Floats
from placement.model.inputs import flow_shares
from placement.network import FIBRE_KM_PER_MS, Network
from placement.series import DAY_S, Period

_PEAK_HOUR, _NIGHT_SHARE = 15, 0.2
# Standard deviations of a logarithm: of a node's size, and of its activity from one period to the next.
_SIZE_SPREAD, _NOISE = 0.5, 0.05
_KM_PER_DEGREE = 85  # Of longitude, at a latitude of 40°.
_MAX_PERIODS = 1440


class _Scaled(Mapping[tuple[str, str], float]):
    """A shared matrix with a factor for each source, so that a day takes no more memory than one period."""

    def __init__(self, network: Network, base: Floats, activity: Floats) -> None:
        self._network, self._base, self._activity = network, base, activity

    def __getitem__(self, pair: tuple[str, str]) -> float:
        try:
            source, destination = map(self._network.index, pair)
        except InputError:
            raise KeyError(pair) from None
        return float(self._activity[source] * self._base[source, destination])

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return product(self._network.names, self._network.names)

    def __len__(self) -> int:
        return self._base.size

    def matrix(self) -> Floats:
        return self._activity[:, np.newaxis] * self._base


def demand_matrix(network: Network, demands: Mapping[tuple[str, str], float]) -> Floats:
    if isinstance(demands, _Scaled):
        return demands.matrix()
    matrix = np.zeros((len(network.nodes),) * 2)
    for (source, destination), weight in demands.items():
        matrix[network.index(source), network.index(destination)] = weight
    return matrix


def sunny_day(network: Network, count: int = 24, seed: int = 0) -> tuple[Period, ...]:
    """Each source follows its local time. The network's own demands, or a gravity model, are the peak."""
    require_whole("The number of periods", count, 1)
    require_number("The number of periods", count, 1, _MAX_PERIODS)
    random, size = np.random.default_rng(seed), len(network.nodes)
    masses = random.lognormal(0, _SIZE_SPREAD, size)
    base = np.outer(masses, masses) if network.demands is None else flow_shares(network)
    offsets_h, periods = _longitudes(network) / 15, []
    for start_s in np.arange(count) * DAY_S // count:
        daylight = (1 + np.cos((start_s / 3600 + offsets_h - _PEAK_HOUR) * np.pi / 12)) / 2
        activity = (_NIGHT_SHARE + (1 - _NIGHT_SHARE) * daylight) * random.lognormal(0, _NOISE, size)
        time = f"{start_s // 3600:02}:{start_s // 60 % 60:02}"
        periods.append(Period(time, _Scaled(network, base, activity), DAY_S / count))
    return tuple(periods)


def _longitudes(network: Network) -> Floats:
    """With no coordinates at all, the network's longest route is taken to run from west to east."""
    names = network.names
    if known := {node.name: node.lon for node in network.nodes if node.lon is not None}:
        return np.array(
            [
                known[name if name in known else min(known, key=lambda one: network.delay_ms(name, one))]
                for name in names
            ]
        )
    west = max(names, key=lambda name: network.delay_ms(names[0], name))
    return np.array([network.delay_ms(west, name) * FIBRE_KM_PER_MS / _KM_PER_DEGREE for name in names])
