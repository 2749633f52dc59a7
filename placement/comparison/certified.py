"""The table of certified results: for built-in networks, the best solutions and the bounds that prove them.

Each is for all nodes as candidates, no limits and the default model, over any masters and control paths.
"""

import hashlib
from functools import cache
from pathlib import Path

import msgspec

from placement.network import Network
from placement.settings import Settings

PATH = Path(__file__).with_name("certified.json")
FORMAT = 1


class Entry(msgspec.Struct, frozen=True, omit_defaults=True):
    """`masters` has a digit for each switch, in name order: the position of its master among the `sites`.

    Without it, each switch has its nearest site. Every control path is the least-delay one.
    """

    network: str
    k: int
    objective: str
    value: float
    bound: float
    sites: list[str]
    masters: str = ""


class Table(msgspec.Struct):
    format: int
    digests: dict[str, str]  # by network
    entries: list[Entry]


@cache
def shipped() -> Table:
    return msgspec.json.decode(PATH.read_bytes(), type=Table)


def digest(network: Network) -> str:
    """Stand for all that the table's objectives depend on. The last bits of a delay vary by platform."""
    links = [(link.a, link.b, f"{link.delay_ms:.9e}") for link in network.links]
    demands = [(*pair, f"{weight:.9e}") for pair, weight in sorted((network.demands or {}).items())]
    content = list(network.names), links, demands, float(network.base_demand)
    return hashlib.sha256(msgspec.json.encode(content)).hexdigest()[:16]


def certified_bounds(network: Network, k: int, settings: Settings) -> dict[str, float]:
    """Return the table's bounds that hold here. Limits, processing times and queues only raise a cost."""
    table, own = shipped(), digest(network)
    has_same_flows = settings.setup == "per-domain" and settings.preset == "default"
    return {
        entry.objective: entry.bound
        for entry in table.entries
        if (entry.k, table.digests[entry.network]) == (k, own)
        and (has_same_flows or entry.objective != "flow_setup_ms")
    }
