"""The report and the plot of a measurement, with its run under nearest assignment if there is one."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.compare import Measurement, difference
from mininet_scenarios.measure.export import draw_measurements
from mininet_scenarios.system.scheduling import MAX_STOLEN_SHARE
from placement import Network
from placement.visual.map_data import MapData
from placement.visual.pages import measurement_page
from placement.visual.report_json import SolutionEncoder
from sdnplace.options.report import (
    assignment_rule,
    network_size,
    network_title,
    plot_title,
    rule_heading,
    write_plot,
    write_report,
)
from sdnplace.render.measurement_tables import calibration_sentence, change_sentence, load_sentences

_PROBLEMS_SHOWN = 5
_MAX_BUSY_SHARE = 0.85
_MAX_SHORTFALL = 0.03  # Of a link's capacity.


def caveats(measurement: Measurement) -> list[str]:
    """Return the warnings that belong with the figures."""
    sentences = measurement.problems[:_PROBLEMS_SHOWN]
    if more := len(measurement.problems) - len(sentences):
        sentences.append(f"The controllers report {more} more problems, which are in the JSON file.")
    if measurement.stolen_cpu_share > MAX_STOLEN_SHARE:
        sentences.append(
            f"Other virtual machines took {measurement.stolen_cpu_share:.0%} of the processors' time, which "
            "lengthens the measured times. Measure again, or on a quieter machine, before you publish them."
        )
    if load := measurement.load:
        busy_share = measurement.busy_cpu_share
        signs = {
            f"its processors were {busy_share:.0%} busy": busy_share > _MAX_BUSY_SHARE,
            "a link carried less than it was offered": (load.largest_gap or 0) < -_MAX_SHORTFALL,
        }
        if seen := " and ".join(sign for sign, is_seen in signs.items() if is_seen):
            sentences.append(
                f"At a load of {load.load:g}, the machine may be the limit and not the links: {seen}. "
                "Lower --capacity-scale."
            )
        if load.changed_paths:
            sentences.append(
                f"At a load of {load.load:g}, {load.changed_paths} control paths changed while the flows "
                "were timed. The models use the last ones."
            )
    if measurement.lost:
        sentences.append(f"{measurement.lost} of {measurement.sent} first packets never arrived.")
    if unanswered := sum(
        bool(one.model_round_trip_ms) and not one.round_trip_ms for one in measurement.flows
    ):
        sentences.append(f"The replies to {unanswered} first packets never arrived.")
    return sentences


def write_measurement_report_and_plot(
    report: Path | None, plot: Path | None, layout: Layout, runs: Sequence[Measurement]
) -> None:
    if report is not None:
        named = dict(zip(_run_names(layout), runs, strict=False))
        gap = asdict(difference(runs[0], runs[1], layout.settings.seed)) if len(runs) > 1 else None
        write_report(report, _page(layout, named, difference=gap, runs_caption=gap and "Assignment"))
    if plot is not None:
        title = plot_title(layout.network, len(runs[0].solution.controllers), layout.settings)
        write_plot(
            plot, title, partial(draw_measurements, runs=dict(zip(_run_names(layout), runs, strict=False)))
        )


def write_front_report(report: Path, layout: Layout, runs: Mapping[int, Measurement]) -> None:
    """`runs` are by the solution's position on the front."""
    named = {str(position): run for position, run in runs.items()}
    write_report(report, _page(layout, named, difference=None, runs_caption="Solution"))


def _page(layout: Layout, runs: Mapping[str, Measurement], **more: object) -> str:
    network, settings = layout.network, layout.settings
    encoder = SolutionEncoder(MapData(network, settings), layout.delay_scale)
    conditions = [
        network_size(network),
        assignment_rule(settings),
        f"{'in-band' if layout.in_band else 'out-of-band'} control",
        *([f"delays × {layout.delay_scale:g}"] if layout.delay_scale != 1 else []),
        *([f"{layout.probe} probes"] if layout.probe != "udp" else []),
        *(Path(app).name for app in layout.apps),
    ]
    data: dict[str, Any] = {
        "subtitle": " · ".join(conditions),
        "rule": _run_names(layout)[0],
        "runs": [_encoded_run(encoder, network, *named) for named in runs.items()],
        **more,
    }
    k = len(next(iter(runs.values())).solution.controllers)
    title = f"{network_title(network)}, k = {k}, measured"
    return measurement_page(title, data | encoder.shared())


def _run_names(layout: Layout) -> tuple[str, str]:
    return rule_heading(layout.settings), "Nearest"


def _encoded_run(encoder: SolutionEncoder, network: Network, name: str, run: Measurement) -> dict[str, Any]:
    flows = [
        (
            *map(network.index, (flow.src, flow.dst)),
            *(round(time_ms, 3) for time_ms in (flow.measured_ms, flow.model_ms, flow.calibrated_ms)),
        )
        for flow in run.flows
    ]
    masters = run.solution.assignment.items()
    return {
        "name": name,
        "solution": encoder.solution(run.solution),
        "flows": flows,
        "sent": run.sent,
        "confirmed_count": sum(run.roles.get(switch) == [site] for switch, site in masters),
        "summary": run.summary and asdict(run.summary),
        "calibration": calibration_sentence(run),
        "inter_controller": [
            (network.index(one.a), network.index(one.b), one.measured_ms, one.model_ms)
            for one in run.inter_controller
        ],
        "inter_controller_ms": run.inter_controller_ms,
        "changes": change_sentence(run),
        "load": load_sentences(run.load) if run.load else [],
        "warnings": caveats(run),
    }
