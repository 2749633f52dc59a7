"""Fit the links' capacities to what the machine can carry under background traffic."""

import os
from collections.abc import Iterable
from dataclasses import replace

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure import background
from mininet_scenarios.measure.records import Traffic
from placement import InputError
from sdnplace.console import note, warn
from sdnplace.options.testbed import with_links

# In multiples of the default. Switches run in the real-time class, so a flood would stall the machine.
_WARN_ABOVE, _REFUSE_ABOVE_PER_CORE = 1.5, 2


def with_background(layout: Layout, runs: Iterable[Traffic], capacity_scale: float | None) -> Layout:
    """The default scale depends on the seeds and not on the load, so that loads can be compared."""
    if layout.settings.preset == "paper":
        raise InputError("The paper's preset draws its own capacities, so it can't be used with --load.")
    unscaled, runs = replace(layout, capacity_scale=1.0, has_background=True), list(runs)
    full_per_s = max(
        background.forwarded_frames_per_s(unscaled, background.streams(unscaled, one.seed, 1)) for one in runs
    )
    if not full_per_s:
        raise InputError("--load needs a demand between two different switches.")
    fitting = float(f"{min(1, background.FORWARDED_FRAMES_PER_S / full_per_s):.2g}")
    if capacity_scale is None and fitting < 1:
        note(f"Scaled the capacities by {fitting:g}, so that this machine can fill the links.")
    scale = capacity_scale or fitting
    per_s = full_per_s * scale * max(load or 0 for one in runs for load in one.loads)
    excess = f"The switches would have to forward {per_s:,.0f} frames a second"
    if per_s > background.FORWARDED_FRAMES_PER_S * _REFUSE_ABOVE_PER_CORE * len(os.sched_getaffinity(0)):
        raise InputError(f"{excess}, which this machine can't. Use --capacity-scale {fitting:g}.")
    if per_s > background.FORWARDED_FRAMES_PER_S * _WARN_ABOVE:
        warn(f"{excess}, so the machine may be the limit, and not the links. Lower --capacity-scale.")
    return with_links(unscaled, scale, layout.queue_ms)
