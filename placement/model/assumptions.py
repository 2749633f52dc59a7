"""Say which of a result's inputs are our numbers, and not the user's."""

from placement.network import (
    ASSUMED_CONTROL_LOAD_MBPS,
    DEFAULT_CAPACITY_MBPS,
    DEFAULT_LINK_FAILURE,
    DEFAULT_NODE_FAILURE,
    Network,
    has_assumed_load,
)
from placement.settings import Settings


def assumptions(network: Network, settings: Settings) -> tuple[str, ...]:
    """Return a phrase for each input that the source left out, unless the settings replace it."""
    load = f"at most {ASSUMED_CONTROL_LOAD_MBPS:g}"
    if has_assumed_load(network):
        load = f"{network.nodes[0].control_load_mbps:.2g}"
    switches, links = ("switch", "switches", len(network.nodes)), ("link", "links", len(network.links))
    inputs = {
        "control_load_mbps": (f"a control load of {load} Mbps", switches),
        "capacity_mbps": (f"a capacity of {DEFAULT_CAPACITY_MBPS:g} Mbps", links),
        "node_failure": (f"a failure probability of {DEFAULT_NODE_FAILURE:g}", switches),
        "link_failure": (f"a failure probability of {DEFAULT_LINK_FAILURE:g}", links),
    }
    if settings.preset == "paper":
        del inputs["control_load_mbps"], inputs["capacity_mbps"]
    elif settings.control_load_mbps is not None:
        del inputs["control_load_mbps"]
    return tuple(
        f"{what} for {f'every {one}' if count >= total else f'{count} of {total} {many}'}"
        for name, (what, (one, many, total)) in inputs.items()
        if (count := network.assumed.get(name))
    )
