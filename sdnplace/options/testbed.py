"""Flags of the commands that run the testbed."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from placement import InputError
from placement.errors import require_choice, require_number
from sdnplace.console import warn

if TYPE_CHECKING:
    from mininet_scenarios.layout import Layout

DEFAULT_EAST_WEST = "in-band"
MAX_FLOWS, MAX_LOAD = 50_000, 3
_EAST_WEST_MODES = ("in-band", "side")
_MIN_BFD_MS, _MAX_BFD_MS = 10, 10_000
_MAX_CAPACITY_SCALE, _MAX_QUEUE_MS = 1000, 10_000
_MIN_CAPACITY_MBPS = 0.1

SiteCount = Annotated[
    int | None, Option("-k", metavar="K", help="How many controllers. A saved plan has its own.")
]
Control = Annotated[str, Option(metavar="in-band|out-of-band", help="How switches reach their controllers.")]
DelayScale = Annotated[float, Option(metavar="X", help="Multiply every link's delay.")]
CapacityScale = Annotated[
    float | None,
    Option(metavar="X", help="Multiply every capacity and load. With --load, the default fits this machine."),
]
QueueSize = Annotated[
    float | None, Option(metavar="MS", help="How much traffic a link's queue holds. By default 50 ms of it.")
]
Spare = Annotated[int, Option(metavar="N", help="Start this many extra instances as standbys.")]
Logs = Annotated[
    Path | None, Option(metavar="DIR", help="Keep the logs of controllers, switches and etcd here.")
]
EastWest = Annotated[
    str | None,
    Option(
        metavar="|".join(_EAST_WEST_MODES),
        help=f"How instances reach each other and etcd. By default {DEFAULT_EAST_WEST}.",
    ),
]
BfdInterval = Annotated[
    int | None, Option(metavar="MS", help="Run BFD on every link at this interval. 0 turns it off.")
]
Discover = Annotated[
    bool, Option("--discover", help="Start in-band control with no map, as `bootstrap --discover` does.")
]


def check_east_west_and_bfd(east_west: str | None, bfd_ms: int | None, control: str = "in-band") -> None:
    if east_west is not None:
        require_choice("east-west mode", east_west, _EAST_WEST_MODES)
    if east_west == "in-band" and control == "out-of-band":
        raise InputError("--east-west in-band needs the bootstrap rules of --control in-band.")
    if bfd_ms:
        require_number("--bfd-ms", bfd_ms, _MIN_BFD_MS, _MAX_BFD_MS)


def check_links(capacity_scale: float | None, queue_ms: float | None) -> None:
    if capacity_scale is not None:
        require_number("--capacity-scale", capacity_scale, 0, _MAX_CAPACITY_SCALE, above_low=True)
    if queue_ms is not None:
        require_number("--queue-ms", queue_ms, 0, _MAX_QUEUE_MS, above_low=True)


def with_links(layout: "Layout", capacity_scale: float | None, queue_ms: float | None) -> "Layout":
    layout = replace(layout, capacity_scale=capacity_scale or 1.0, queue_ms=queue_ms or layout.queue_ms)
    slowest = min(layout.scaled_network.links, key=lambda link: link.capacity_mbps)
    if slowest.capacity_mbps < _MIN_CAPACITY_MBPS:
        raise InputError(
            f"At {slowest.capacity_mbps:g} Mbps, {slowest} can't carry the controllers' own traffic. "
            f"Raise --capacity-scale, so that every link has at least {_MIN_CAPACITY_MBPS:g} Mbps."
        )
    return layout


def with_east_west(layout: "Layout", east_west: str | None) -> "Layout":
    """Where in band can't work, asking for it is an error, and the default falls back to the side network."""
    from ryu_apps.inband.etcd_cluster import MAX_RTT_MS

    if (east_west or DEFAULT_EAST_WEST) == "side" or not layout.in_band:
        return layout
    if (rtt_ms := layout.etcd_cluster.max_rtt_ms) <= MAX_RTT_MS:
        return replace(layout, east_west_in_band=True)
    reason = (
        f"The round trip between sites is up to {rtt_ms:.0f} ms, and etcd in band allows {MAX_RTT_MS} ms."
    )
    if east_west:
        raise InputError(f"{reason} Lower --delay-scale, or use --east-west side.")
    warn(f"{reason} Heartbeats and etcd use the side network instead.")
    return layout
