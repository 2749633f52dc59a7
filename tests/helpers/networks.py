"""Small networks, settings and sample files that several test modules share."""

from pathlib import Path

from placement import Limits, Link, Network, Node, Settings


def network_of(*links, **options):
    links = [link if isinstance(link, Link) else Link(*link) for link in links]
    return Network(
        [Node(name) for name in {end for link in links for end in (link.a, link.b)}], links, **options
    )


SITES = ("Atlanta", "Chicago", "Salt Lake City", "Washington DC")
RING = network_of(("a", "b", 2), ("b", "c", 3), ("c", "d", 4), ("d", "e", 5), ("e", "a", 6))
A, B, C, D, E = range(1, 6)

NEAREST = Settings(assign="nearest", limits=Limits.off())
TRIANGLE = network_of(("a", "c", 1), ("a", "b", 2), ("b", "c", 2))

FILES = Path(__file__).parents[1] / "engine" / "networks"
DEGREE_MS = 0.555975  # 2π · 6371 km / 360, at 200 km/ms.
