"""A network of switches, checked and kept in name order so that no result depends on input order."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from placement.errors import InputError, did_you_mean, require_number, shown
from placement.routes import Routes
from placement.series import Period

if TYPE_CHECKING:
    from networkx import Graph

DEFAULT_CAPACITY_MBPS = 1500.0
# The paper's load, which its own networks keep.
DEFAULT_CONTROL_LOAD_MBPS = 150.0
# For a switch that is read with no load: 25 new flows a second, at 500 bytes of OpenFlow for each.
ASSUMED_CONTROL_LOAD_MBPS = 0.1
DEFAULT_NODE_FAILURE = 0.01
DEFAULT_LINK_FAILURE = 0.02

# The engine keeps tables of n² entries, and adds route costs in 64-bit integers.
MAX_NODES = 10_000
MAX_DELAY_MS = 100_000.0
# Far beyond any real controller, and far from what would overflow a wait or a sum of costs.
MIN_RATE_PER_S, MAX_PER_S, MAX_COST = 1e-3, 1e12, 1e12

# Starts SRC for a Mininet topology, and the name of any network that came from Mininet.
MININET_PREFIX = "mininet:"

EARTH_RADIUS_KM = 6371.0
FIBRE_KM_PER_MS = 200.0

# Control characters, line breaks, and what UTF-8 or XML can't hold.
_UNFIT_IN_NAMES = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Node:
    """A switch, which is also a possible site for a controller.

    Args:
        name: Text that is not blank and has no control characters.
        lat: The latitude in degrees. Give both coordinates or neither.
        lon: The longitude in degrees.
        control_load_mbps: The control traffic between the switch and its master. The default is the paper's,
            which is far more than OpenFlow sends; `load_network` assumes 0.1.
        failure_probability: The probability that the node has failed, from 0 to 1.
        controller_packet_ins_per_s: The rate of a controller at this site, in place of that in `Settings`.
        controller_cost: The cost of a controller at this site. None counts as 1.

    Raises:
        InputError: The name is not valid, a number is out of range, or only one coordinate is given.

    Example:
        >>> from placement import Node
        >>> Node("Bern", 46.95, 7.45, control_load_mbps=80)
        Node(name='Bern', lat=46.95, lon=7.45, control_load_mbps=80, failure_probability=0.01)
    """

    name: str
    lat: float | None = None
    lon: float | None = None
    _: KW_ONLY
    control_load_mbps: float = DEFAULT_CONTROL_LOAD_MBPS
    failure_probability: float = DEFAULT_NODE_FAILURE
    controller_packet_ins_per_s: float | None = field(default=None, repr=False)
    controller_cost: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A node's name must be text that is not empty, not {shown(self.name)}.")
        if _UNFIT_IN_NAMES.search(self.name):
            raise InputError(f"The node name {self.name!r} holds a line break or control character.")
        if self.lat is not None or self.lon is not None:
            require_number(f"The latitude of {self.name}", self.lat, -90, 90)
            require_number(f"The longitude of {self.name}", self.lon, -180, 180)
        require_number(f"The control load of {self.name}", self.control_load_mbps)
        require_number(f"The failure probability of {self.name}", self.failure_probability, 0, 1)
        if (rate := self.controller_packet_ins_per_s) is not None:
            require_number(f"The rate of a controller at {self.name}", rate, MIN_RATE_PER_S, MAX_PER_S)
        if self.controller_cost is not None:
            require_number(f"The cost of a controller at {self.name}", self.controller_cost, 0, MAX_COST)


@dataclass(frozen=True)
class Link:
    """An undirected link. Its ends are stored in name order.

    Args:
        a: The name of the node at one end.
        b: The name of the node at the other end.
        delay_ms: The one-way delay, from 0 to 100,000.
        capacity_mbps: The capacity, above 0.
        background_mbps: The load on the link besides control traffic.
        failure_probability: The probability that the link has failed, from 0 to 1.

    Raises:
        InputError: A number is out of range.

    Example:
        >>> from placement import Link
        >>> link = Link("Zürich", "Bern", 0.5)
        >>> link.a, link.b, link.capacity_mbps
        ('Bern', 'Zürich', 1500.0)
    """

    a: str
    b: str
    delay_ms: float
    capacity_mbps: float = DEFAULT_CAPACITY_MBPS
    _: KW_ONLY
    background_mbps: float = 0.0
    failure_probability: float = DEFAULT_LINK_FAILURE

    def __post_init__(self) -> None:
        first, second = sorted((self.a, self.b))
        object.__setattr__(self, "a", first)
        object.__setattr__(self, "b", second)
        require_number(f"The delay of {self}", self.delay_ms, 0, MAX_DELAY_MS)
        require_number(f"The capacity of {self}", self.capacity_mbps, above_low=True)
        require_number(f"The background load of {self}", self.background_mbps)
        require_number(f"The failure probability of {self}", self.failure_probability, 0, 1)

    def __str__(self) -> str:
        return f"the link {self.a} – {self.b}"


@dataclass(frozen=True)
class Network:
    """A connected network with at most one link between two nodes. Nodes and links are sorted by name.

    Args:
        nodes: From 1 to 10,000 nodes with different names.
        links: The links between them.
        name: Used in messages and titles.
        demands: The weight of the flows from each source to each destination. By default all ordered pairs
            have the same weight.
        notes: What was repaired or assumed when the network was read.
        assumed: For each input that the source left out, how many nodes or links lack it. The keys are
            "control_load_mbps", "capacity_mbps", "node_failure" and "link_failure".
        base_demand: A weight that every ordered pair has on top of `demands`.
        periods: The demands of each period, if they were read from a series. `demands` is then their sum.

    Raises:
        InputError: The network is empty, too large or disconnected, a name is repeated or unknown, a link
            is repeated or is a self-loop, a demand is negative, or all demands are zero.

    Example:
        >>> from placement import Link, Network, Node
        >>> network = Network([Node("b"), Node("a")], [Link("a", "b", 2.5)], demands={("a", "b"): 1})
        >>> [node.name for node in network.nodes]
        ['a', 'b']
    """

    nodes: Sequence[Node]
    links: Sequence[Link]
    _: KW_ONLY
    name: str = "network"
    demands: Mapping[tuple[str, str], float] | None = None
    notes: Sequence[str] = ()
    assumed: Mapping[str, int] = field(default_factory=dict, compare=False)
    base_demand: float = 0.0
    periods: Sequence[Period] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", tuple(sorted(self.nodes, key=lambda node: node.name)))
        object.__setattr__(self, "links", tuple(sorted(self.links, key=lambda link: (link.a, link.b))))
        object.__setattr__(self, "notes", tuple(self.notes))
        self._check_nodes()
        self._check_links()
        self._check_demands()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the nodes, sorted.

        Example:
            >>> from placement import load_network
            >>> load_network("abilene").names[:3]
            ('Atlanta', 'Chicago', 'Denver')
        """
        return tuple(node.name for node in self.nodes)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def index(self, name: str) -> int:
        """Return the position of a node in `nodes`.

        Args:
            name: The node's name.

        Raises:
            InputError: No node has that name.

        Example:
            >>> from placement import load_network
            >>> load_network("abilene").index("Denver")
            2
        """
        if name not in self._positions:
            raise InputError(f"{self.name} has no node {shown(name)}.{did_you_mean(name, self.names)}")
        return self._positions[name]

    @cached_property
    def _routes(self) -> Routes:
        return Routes((link.a, link.b, link.delay_ms) for link in self.links)

    def route(self, source: str, destination: str) -> tuple[str, ...]:
        """Return the nodes of the least-delay route, with both its ends.

        Args:
            source: The name of the first node.
            destination: The name of the last node.

        Raises:
            InputError: A name is unknown.

        Example:
            >>> from placement import load_network
            >>> load_network("abilene").route("Seattle", "Kansas City")
            ('Seattle', 'Denver', 'Kansas City')
        """
        self.index(source), self.index(destination)
        return self._routes.between(source, destination)

    def delay_ms(self, source: str, destination: str) -> float:
        """Return the one-way delay of the least-delay route. The routes from a source are found only once.

        Args:
            source: The name of the first node.
            destination: The name of the last node.

        Raises:
            InputError: A name is unknown.

        Example:
            >>> from placement import load_network
            >>> round(load_network("abilene").delay_ms("Seattle", "Denver"), 1)
            8.2
        """
        self.index(source), self.index(destination)
        return self._routes.delays_ms(source)[destination]

    def to_networkx(self) -> "Graph":
        """Return a new graph whose nodes are the names. Its attributes are the fields of `Node` and `Link`.

        Example:
            >>> from placement import load_network
            >>> graph = load_network("abilene").to_networkx()
            >>> round(graph.edges["Seattle", "Denver"]["delay_ms"], 1), graph.nodes["Denver"]["lat"]
            (8.2, 39.74)
        """
        import networkx as nx

        graph = nx.Graph(name=self.name)
        graph.add_nodes_from((node.name, numbers_of(node)) for node in self.nodes)
        graph.add_edges_from((link.a, link.b, numbers_of(link)) for link in self.links)
        for (source, destination), weight in sorted(
            all_demands(self.names, self.demands, self.base_demand).items()
        ):
            graph.graph.setdefault("demands", {}).setdefault(source, {})[destination] = float(weight)
        return graph

    def _check_nodes(self) -> None:
        if not 1 <= len(self.nodes) <= MAX_NODES:
            raise InputError(f"{self.name} has {len(self.nodes)} nodes; it must have 1 to {MAX_NODES}.")
        name, count = Counter(self.names).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} nodes are named {name!r}. Give each its own name.")

    def _check_links(self) -> None:
        seen = set()
        for link in self.links:
            ends = self.index(link.a), self.index(link.b)
            if link.a == link.b:
                raise InputError(f"Remove {link}: it joins a node to itself.")
            if ends in seen:
                raise InputError(f"Merge the copies of {link}: it is given more than once.")
            seen.add(ends)
        parts = connected_parts(self.names, self.links)
        if len(parts) > 1:
            raise InputError(f"{self.name} is not connected: no route joins {parts[0][0]} and {parts[1][0]}.")

    def _check_demands(self) -> None:
        require_number("The base demand", self.base_demand)
        if self.demands is None:
            return
        for (source, destination), weight in self.demands.items():
            self.index(source), self.index(destination)
            require_number(f"The demand from {source} to {destination}", weight)
        if not self.base_demand and not any(self.demands.values()):
            raise InputError("Every demand is zero. Give one a weight, or leave the demands out.")


def numbers_of(part: Node | Link) -> dict[str, float]:
    """Return the numeric fields of a node or a link, by name."""
    return {name: float(value) for name, value in vars(part).items() if not isinstance(value, str | None)}


def all_demands(
    names: Sequence[str], demands: Mapping[tuple[str, str], float] | None, base_demand: float
) -> Mapping[tuple[str, str], float]:
    """Return each pair's whole weight, or nothing if all pairs weigh alike."""
    if not demands or not base_demand:
        return demands or {}
    return {(a, b): base_demand + demands.get((a, b), 0) for a in names for b in names}


def has_assumed_load(network: Network) -> bool:
    """Return whether the source gave no switch a control load."""
    return network.assumed.get("control_load_mbps") == len(network.nodes)


def has_assumed_failures(network: Network) -> bool:
    """Return whether the source gave no failure probability at all."""
    counts = (network.assumed.get(name, 0) for name in ("node_failure", "link_failure"))
    return tuple(counts) == (len(network.nodes), len(network.links))


def connected_parts(names: Sequence[str], links: Sequence[Link]) -> list[list[str]]:
    """Return the connected parts, largest first and each in name order."""
    import networkx as nx

    graph = nx.Graph((link.a, link.b) for link in links)
    graph.add_nodes_from(names)
    parts = (sorted(part) for part in nx.connected_components(graph))
    return sorted(parts, key=lambda part: (-len(part), part))


def great_circle_delay_ms(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Return the delay in fibre between two (latitude, longitude) points."""
    lat1, lon1, lat2, lon2 = map(math.radians, (*one, *other))
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    haversine = min(1.0, math.sin((lat2 - lat1) / 2) ** 2 + across)
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(haversine)) / FIBRE_KM_PER_MS
