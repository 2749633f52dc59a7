"""Seeded random networks, such as `waxman:100,seed=3`.

NetworkX has these models, but doesn't promise the same graph from one version to the next. NumPy does promise
that of `RandomState`'s numbers, so a published name keeps its meaning.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray

from placement.errors import InputError, require_choice, require_number, require_whole
from placement.io.notes import Notes, counted
from placement.io.raw_network import RawLink, RawNetwork, RawNode
from placement.network import FIBRE_KM_PER_MS, MAX_NODES

Points = NDArray[np.float64]
Pairs = Iterator[tuple[int, int]]

_DEFAULT_MEAN_DEGREE = 4
_MIN_ALPHA = 1e-6
_MAX_SIDE_KM = 1_000_000


def _distances(points: Points, node: int) -> Points:
    distances: Points = np.sqrt(((points - points[node]) ** 2).sum(axis=1))
    return distances


def _waxman(points: Points, random: RandomState, notes: Notes, alpha: float, beta: float | None) -> Pairs:
    require_number("Waxman's alpha", alpha, _MIN_ALPHA)
    nodes = range(len(points))
    scale = alpha * max(_distances(points, node).max() for node in nodes)

    def closeness(node: int) -> Points:
        weights: Points = np.exp(-_distances(points, node)[:node] / scale)
        return weights

    if beta is None:
        wanted_links = _DEFAULT_MEAN_DEGREE * len(points) / 2
        beta = wanted_links / max(wanted_links, sum(closeness(node).sum() for node in nodes))
    require_number("Waxman's beta", beta, 0, 1, above_low=True)
    part = np.arange(len(points))
    for node in nodes:
        others = np.flatnonzero(random.random_sample(node) < beta * closeness(node))
        part[np.isin(part, part[others])] = node
        yield from ((node, other) for other in others.tolist())
    if joins := list(_shortest_joins(points, part)):
        notes.remark(f"Added {counted(len(joins), 'link')} to connect the parts of the Waxman graph.")
    yield from joins


def _shortest_joins(points: Points, part: NDArray[np.int_]) -> Pairs:
    """Prim's algorithm, in which a node brings its whole part with it."""
    away, nearest = np.full(len(points), np.inf), np.zeros(len(points), int)
    is_joined, newest = np.zeros(len(points), bool), 0
    while True:
        for node in np.flatnonzero(part == part[newest]).tolist():
            distances = _distances(points, node)
            nearest[distances < away] = node
            away, is_joined[node] = np.minimum(away, distances), True
        if is_joined.all():
            return
        newest = int(np.where(is_joined, np.inf, away).argmin())
        yield newest, int(nearest[newest])


def _barabasi_albert(points: Points, random: RandomState, notes: Notes, m: int) -> Pairs:
    require_whole("Barabási and Albert's m", m, 1)
    if m >= len(points):
        raise InputError(f"With m = {m}, a Barabási–Albert network needs at least {m + 1} switches.")
    ends: list[int] = []  # A node is here once for each of its links.
    for node in range(1, len(points)):
        others = {0} if node <= m else set()
        while node > m and len(others) < m:
            others.add(ends[int(random.random_sample() * len(ends))])
        for other in sorted(others):
            ends += node, other
            yield node, other


GENERATORS: dict[str, tuple[Callable[..., Pairs], dict[str, Any]]] = {
    "waxman": (_waxman, {"alpha": 0.15, "beta": None}),
    "barabasi-albert": (_barabasi_albert, {"m": 2}),
}


def generate(source: str, notes: Notes) -> RawNetwork:
    model, _, arguments = source.lower().partition(":")
    links_of, defaults = GENERATORS[model]
    count, values = _parse(model, arguments, {"seed": 0, "km": 3000, **defaults})
    seed, side_km = values.pop("seed"), values.pop("km")
    require_number("The number of switches", count, 2, MAX_NODES)
    require_whole("The network's seed", seed, 0)
    require_number("The network's seed", seed, 0, 2**32 - 1)
    require_number("The side of the square in km", side_km, 0, _MAX_SIDE_KM, above_low=True)
    random, raw = RandomState(seed), RawNetwork(source, source, notes)
    points = random.random_sample((count, 2))
    names = [f"n{node:0{len(str(count - 1))}}" for node in range(count)]
    for name in names:
        raw.add_node(source, name, RawNode(name))
    for a, b in links_of(points, random, notes, **values):
        delay_ms = round(float(_distances(points[[a, b]], 0)[1]) * side_km / FIBRE_KM_PER_MS, 6)
        raw.add_link(source, RawLink(names[a], names[b], {"delay_ms": delay_ms}))
    return raw


def _parse(model: str, arguments: str, defaults: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    count, *parts = (part.strip() for part in arguments.split(","))
    usage = f"Give the number of switches, and then any of {', '.join(defaults)}, as in {model}:100,seed=3."
    if not re.fullmatch(r"[0-9]{1,9}", count):
        raise InputError(f"{count!r} is not a number of switches. {usage}")
    given: dict[str, float] = {}
    for part in parts:
        name, _, text = (word.strip() for word in part.partition("="))
        try:
            value = int(text) if re.fullmatch(r"[0-9]{1,18}", text) else float(text)
        except ValueError:
            raise InputError(f"Can't read {part!r}. {usage}") from None
        require_choice(f"parameter of {model}", name, defaults)
        if name in given:
            raise InputError(f"The parameter {name} is given twice.")
        given[name] = value
    return int(count), defaults | given
