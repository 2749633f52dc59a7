"""What `measure` sets side by side: runs, assignment rules, and the solutions of a front."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.compare import difference
from mininet_scenarios.measure.figures import draw_front
from mininet_scenarios.measure.records import Traffic
from mininet_scenarios.measure.repeats import difference_across_runs
from sdnplace.console import print_json
from sdnplace.measuring.runs import Run, document_of, measurements, new_file, run_and_save
from sdnplace.options.report import plot_title, write_plot
from sdnplace.render import measurement_tables as tables
from sdnplace.render.measurement_report import write_front_report, write_measurement_report_and_plot


@dataclass(frozen=True)
class Outputs:
    folder: Path
    logs: Path | None
    report: Path | None
    plot: Path | None
    as_json: bool


def measure_layout(layout: Layout, traffic: list[Traffic], to: Outputs, *, against_nearest: bool) -> None:
    runs = _measure(layout, traffic, to)
    document, firsts = document_of(runs), [runs[0].measurement]
    if against_nearest:
        if not to.as_json:
            print("With nearest assignment:\n")
        settings = replace(layout.settings, assign="nearest")
        nearest = _measure(replace(layout, settings=settings, control_paths={}), traffic, to)
        firsts.append(nearest[0].measurement)
        gap = difference(firsts[0], firsts[1], settings.seed)
        gaps = difference_across_runs(measurements(runs), measurements(nearest)) if len(runs) > 1 else None
        document |= {"nearest": document_of(nearest), "bwm_less_nearest": asdict(gap)}
        document |= {"bwm_less_nearest_across_runs": asdict(gaps)} if gaps else {}
        if not to.as_json:
            tables.print_difference(layout.settings.rule.title, gap, firsts[0], firsts[1], gaps)
    if to.as_json:
        print_json(document)
    write_measurement_report_and_plot(to.report, to.plot, layout, firsts)


def measure_front(layouts: Mapping[int, Layout], traffic: list[Traffic], to: Outputs) -> None:
    """Every solution gets the same flows."""
    runs = {
        position: [run_and_save(layout, one, to.folder, to.logs) for one in traffic]
        for position, layout in layouts.items()
    }
    front: list[dict[str, Any]] = [{"position": at, **document_of(own)} for at, own in runs.items()]
    measured = {position: measurements(own) for position, own in runs.items()}
    if to.as_json:
        print_json({"front": front})
    else:
        tables.print_front(measured)
    first = next(iter(layouts.values()))
    if to.report is not None:
        write_front_report(to.report, first, {position: own[0] for position, own in measured.items()})
    title = plot_title(first.network, len(first.sites) - first.spare_count, first.settings)
    write_plot(to.plot or new_file(to.folder, "front", ".png"), title, partial(draw_front, front=measured))


def _measure(layout: Layout, traffic: list[Traffic], to: Outputs) -> list[Run]:
    runs = [run_and_save(layout, one, to.folder, to.logs) for one in traffic]
    if not to.as_json:
        tables.print_measurement(runs[0].measurement, len(layout.network.links))
        if len(runs) > 1:
            tables.print_across_runs(measurements(runs))
    return runs
