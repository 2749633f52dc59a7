"""`sdnplace measure --replay`: which networks to bring up."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from placement import InputError, Network, Settings
from placement.series import Period
from sdnplace.options.report import plot_title
from sdnplace.options.solutions import Paths
from sdnplace.render.schedule_tables import warn_of_schedule

if TYPE_CHECKING:
    from mininet_scenarios.layout import Layout
    from sdnplace.measuring.comparisons import Outputs

_MAX_FLOWS_PER_S = 2000
# The leader's timers are compressed with the day. Idle rules would only slow the switches down.
_KEYS = {"stats_interval_s": 1, "flow_idle_s": 3}
_SHRINK_AFTER_S = 3


def replay_series(
    network: Network,
    series: Sequence[Period],
    counts: range,
    settings: Settings,
    seconds: float,
    repeats: int,
    lay_out: Callable[[tuple[str, ...], Paths], "Layout"],
    to: "Outputs",
) -> None:
    from mininet_scenarios.measure.replay_results import stages_of
    from placement.dynamic.schedule import schedule
    from sdnplace.measuring.replay import measure_replay

    if not (settings.flows_per_s and settings.controller_packet_ins_per_s):
        raise InputError("--replay needs --flows-per-s and --controller-packet-ins-per-s.")
    stages = stages_of(series, settings.flows_per_s, seconds)
    if (peak := max(stage.flows_per_s for stage in stages)) > _MAX_FLOWS_PER_S:
        raise InputError(
            f"The series peaks at {peak:.0f} flows a second, and the testbed sends up to {_MAX_FLOWS_PER_S}. "
            "Lower --flows-per-s and the controllers' rate by the same factor."
        )
    planned = schedule(
        network, [Period(one.time, one.demands, one.duration_s) for one in stages], counts, settings
    )
    warn_of_schedule(planned)
    fixed = planned.fixed.periods[0].solution
    layouts = {
        "fixed": lay_out(fixed.controllers, dict(fixed.control_paths)).with_defaults(
            replan_gain="off", **_KEYS
        )
    }
    if len(counts) > 1:
        # The elastic cluster has the fixed plan's sites, and then those that the schedule uses most.
        used = Counter(site for step in planned.afresh.periods for site in step.solution.controllers)
        sites = tuple(dict.fromkeys([*fixed.controllers, *(site for site, _ in used.most_common())]))[
            : counts[-1]
        ]
        layouts["elastic"] = replace(lay_out(sites, {}), spare_count=len(sites) - counts[0]).with_defaults(
            controllers=f"{counts[0]}..{counts[-1]}",
            max_packet_ins_per_s=settings.controller_packet_ins_per_s,
            shrink_after_s=_SHRINK_AFTER_S,
            **_KEYS,
        )
    title = plot_title(network, f"{counts[0]}..{counts[-1]}" if len(counts) > 1 else counts[0], settings)
    measure_replay(layouts, {"fixed": planned.fixed, "elastic": planned.afresh}, stages, repeats, title, to)
