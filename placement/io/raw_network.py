"""A network as its source lists it, before any repair. Every reader makes one."""

import math
import unicodedata
from dataclasses import dataclass, field, replace
from typing import Literal

from placement.errors import InputError, did_you_mean
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.tables.columns import Column
from placement.network import Node
from placement.series import Period

Role = Literal["switch", "external", "junction", "host"]
Values = dict[str, float]


@dataclass
class RawNode:
    label: str
    values: Values = field(default_factory=dict)  # Those of `Node`'s fields that are given.
    role: Role = "switch"


@dataclass(frozen=True)
class BareNumber:
    """A link's delay or length with no unit. The unit is settled once the whole network is known."""

    number: float
    column: Column


@dataclass
class RawLink:
    source: str
    target: str
    values: Values = field(default_factory=dict)  # Those of `Link`'s fields that are given.
    bare: BareNumber | None = None
    matrix_entry: float = 0  # As written, in whatever unit.
    sampled_at: dict[str, str] = field(default_factory=dict)  # Its date and time, by their columns' titles.


@dataclass
class RawNetwork:
    """Nodes are keyed by their ids. `where` is the location in the source that an error should name."""

    name: str
    origin: str
    notes: Notes
    nodes: dict[str, RawNode] = field(default_factory=dict)
    links: list[RawLink] = field(default_factory=list)
    demands: dict[tuple[str, str], float] = field(default_factory=dict)
    periods: list[Period] = field(default_factory=list)
    why_not_degrees: str = ""  # How we know that the source's coordinates are not places on Earth.
    is_numbered: bool = False  # Demand files may name the nodes by their positions.
    seems_to_be: str = ""  # For errors, where the format had to be guessed.
    default_delay_ms: float | None = None  # For formats whose links need no delay and have no length.
    assumed: dict[str, int] = field(default_factory=dict)  # What a saved network says was assumed for it.

    def add_node(self, where: str, key: str, node: RawNode) -> None:
        if key in self.nodes:
            raise InputError(f"{where}: the node id {key!r} is used twice. Give each node its own.")
        require_within_limit(self.origin, len(self.nodes) + 1, "nodes")
        try:
            Node(f"{node.label} #{key}")  # Whichever of the two ends up in the name must be fit for one.
        except InputError:
            raise InputError(
                f"{where}: the name {node.label or key!r} holds a line break or control character."
            ) from None
        if ("lat" in node.values) != ("lon" in node.values):
            raise InputError(
                f"{where}: {node.label or key} needs both a latitude and a longitude, or neither."
            )
        lat, lon = node.values.get("lat", 0), node.values.get("lon", 0)
        if not self.why_not_degrees and (math.fabs(lat) > 90 or math.fabs(lon) > 180):
            self.why_not_degrees = f"{node.label or key} is at latitude {lat:g}, longitude {lon:g}"
        self.nodes[key] = node

    def add_link(self, where: str, link: RawLink) -> None:
        require_within_limit(self.origin, len(self.links) + 1, "links")
        self.require_nodes(where, link.source, link.target)
        self.links.append(link)

    def add_link_by_names(self, where: str, link: RawLink) -> None:
        """For sources that have no list of nodes."""
        for name in (link.source, link.target):
            if name not in self.nodes:
                self.add_node(where, name, RawNode(name))
        self.add_link(where, link)

    def add_demand(self, where: str, source: str, destination: str, weight: float) -> None:
        require_within_limit(where, len(self.demands) + 1, "demands")
        self.require_nodes(where, source, destination)
        if (source, destination) in self.demands:
            self.notes.repair("Added up the demands that were listed more than once for a pair of nodes.")
        self.demands[source, destination] = self.demands.get((source, destination), 0) + weight

    def require_nodes(self, where: str, *keys: str) -> None:
        for key in keys:
            if key not in self.nodes:
                raise InputError(f"{where}: {self.name} has no node {key!r}.{did_you_mean(key, self.nodes)}")

    def keep_only(self, keys: set[str]) -> None:
        self.nodes = {key: node for key, node in self.nodes.items() if key in keys}
        self.links = [link for link in self.links if link.source in keys and link.target in keys]
        kept = {pair: weight for pair, weight in self.demands.items() if keys.issuperset(pair)}
        if self.demands and not kept:
            raise InputError(f"Every demand of {self.origin} is to or from a node that had to be dropped.")
        if len(kept) < len(self.demands):
            self.notes.repair(
                f"Dropped the demands to and from dropped nodes: {len(self.demands) - len(kept)}."
            )
        self.demands = kept
        self.periods = [
            replace(one, demands={pair: weight for pair, weight in one.demands.items() if pair in kept})
            for one in self.periods
        ]

    def with_role(self, role: Role) -> set[str]:
        return {key for key, node in self.nodes.items() if node.role == role}


def as_name(value: object) -> str:
    """A name stays as typed, except for outer spaces, no-break spaces and Unicode normalization."""
    return unicodedata.normalize("NFC", str(value)).replace("\u00a0", " ").strip()
