"""`sdnplace measure`."""

import time
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from placement import InputError, Settings
from placement.errors import require_choice, require_number
from sdnplace.commands._shared import plan_layout, starting_point
from sdnplace.console import note, print_json, warn
from sdnplace.options.model import Json, with_model_flags
from sdnplace.options.report import PlotFile, ReportFile, check_report_and_plot, plot_title
from sdnplace.options.source import Source, with_source_flags
from sdnplace.options.testbed import (
    CapacityScale,
    Control,
    DelayScale,
    EastWest,
    Logs,
    QueueSize,
    SiteCount,
    Spare,
    check_east_west_and_bfd,
    check_links,
    with_east_west,
    with_links,
)

if TYPE_CHECKING:
    from mininet_scenarios.layout import Layout
    from mininet_scenarios.measure.compare import Measurement


_MAX_FLOWS = 50_000


@with_model_flags
@with_source_flags
def measure(
    context: Context,
    settings: Settings,
    source: Source,
    k: SiteCount = None,
    flows: Annotated[int, Option(metavar="N", help="How many new flows to time.")] = 200,
    control: Control = "in-band",
    east_west: EastWest = None,
    delay_scale: DelayScale = 1.0,
    capacity_scale: CapacityScale = None,
    queue_ms: QueueSize = None,
    arp: Annotated[
        str, Option(metavar="static|cold", help="With cold, each flow's time includes an ARP exchange.")
    ] = "static",
    spare: Spare = 0,
    against_nearest: Annotated[
        bool, Option("--against-nearest", help="Measure nearest assignment too, on the same sites and flows.")
    ] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the CSV file and the plot go.")] = Path("results"),
    report: ReportFile = None,
    plot: PlotFile = None,
    logs: Logs = None,
    as_json: Json = False,
) -> None:
    """Plan, emulate the network, and compare measured flow setup times with the model's. Needs root."""
    require_number("--flows", flows, 1, _MAX_FLOWS)
    require_choice("ARP mode", arp, ("static", "cold"))
    check_links(capacity_scale, queue_ms)
    check_east_west_and_bfd(east_west, None, control)
    check_report_and_plot(source, report=report, plot=plot, out=out, new_folders=[out, logs])
    network, k, settings, sites = starting_point(context, source, k, settings)
    if against_nearest and (settings.assign == "nearest" or spare):
        raise InputError(
            "--against-nearest compares BWM with nearest on fixed sites. Drop --assign and --spare."
        )
    layout = plan_layout(network, k, settings, control, delay_scale, spare, [out, logs], sites)
    layout = with_east_west(with_links(layout, capacity_scale, queue_ms), east_west)

    from mininet_scenarios.measure.compare import difference
    from sdnplace.render.measurement_report import write_measurement_report_and_plot
    from sdnplace.render.measurement_tables import print_difference, print_measurement

    measurement = _measure(layout, flows, arp, out, logs)
    document: dict[str, Any] = asdict(measurement)
    runs = [measurement]
    if not as_json:
        print_measurement(measurement, len(layout.network.links))
    if against_nearest:
        nearest = _measure(
            replace(layout, settings=replace(settings, assign="nearest")), flows, arp, out, logs
        )
        runs.append(nearest)
        gap = difference(measurement, nearest, settings.seed)
        document |= {"nearest": asdict(nearest), "bwm_less_nearest": asdict(gap)}
        if not as_json:
            print("With nearest assignment:\n")
            print_measurement(nearest, len(layout.network.links))
            print_difference(gap, measurement, nearest)
    if as_json:
        print_json(document)
    write_measurement_report_and_plot(report, plot, layout, runs)


def _measure(layout: "Layout", flows: int, arp: str, out: Path, logs: Path | None) -> "Measurement":
    from mininet_scenarios.measure import export, flow_setup
    from mininet_scenarios.measure.compare import compare
    from mininet_scenarios.system.namespaces import run_isolated
    from sdnplace.render.measurement_report import caveats

    measurement = compare(
        layout, run_isolated(flow_setup.measure, layout, flows, arp == "cold", keep_logs=logs)
    )
    title = plot_title(layout.network, len(measurement.solution.controllers), layout.settings)
    try:
        table = _new_file(out)
        export.write_csv(measurement, table)
        export.write_plot(measurement, title, table.with_suffix(".png"))
        note(f"Wrote {table} and {table.with_suffix('.png')}.")
    except OSError as error:
        warn(f"Can't write to {out}: {error.strerror}. The figures are only printed.")
    for sentence in caveats(measurement):
        warn(sentence)
    return measurement


def _new_file(folder: Path) -> Path:
    """Create a file under an unused name, so that no earlier or simultaneous run is overwritten."""
    stem, attempts = time.strftime("measure-%Y%m%d-%H%M%S"), count(2)
    path = folder / f"{stem}.csv"
    while True:
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            path = folder / f"{stem}-{next(attempts)}.csv"
        else:
            return path


COMMANDS = (measure,)
