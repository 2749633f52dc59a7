"""`sdnplace measure`, and what the commands that run real switches share."""

import tempfile
import time
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from placement import InputError, Network, Settings
from placement.errors import require_choice, require_number
from sdnplace.commands.plan import plan_with_progress
from sdnplace.console import note, print_json, warn
from sdnplace.options.model import Json, with_model_flags
from sdnplace.options.report import PlotFile, ReportFile, check_pictures, plot_title
from sdnplace.options.saved_plan import resume
from sdnplace.options.source import Source, with_source_flags

if TYPE_CHECKING:
    from mininet_scenarios.layout import Layout
    from mininet_scenarios.measure.compare import Measurement

SiteCount = Annotated[
    int | None, Option("-k", metavar="K", help="How many controllers. A saved plan has its own.")
]
Control = Annotated[str, Option(metavar="in-band|out-of-band", help="How switches reach their controllers.")]
DelayScale = Annotated[float, Option(metavar="X", help="Multiply every link's delay.")]
Spare = Annotated[int, Option(metavar="N", help="Start this many more instances, which stand by.")]
Logs = Annotated[
    Path | None, Option(metavar="DIR", help="Keep the logs of controllers, switches and etcd here.")
]

_MOST_FLOWS = 50_000


@with_model_flags
@with_source_flags
def measure(
    context: Context,
    settings: Settings,
    source: Source,
    k: SiteCount = None,
    flows: Annotated[int, Option(metavar="N", help="How many fresh flows to time.")] = 200,
    control: Control = "in-band",
    delay_scale: DelayScale = 1.0,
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
    """Plan, emulate the network, and set measured flow setup times beside modelled ones. Needs root."""
    require_number("--flows", flows, 1, _MOST_FLOWS)
    check_pictures(source, report=report, plot=plot, out=out, folders_to_come=[out, logs])
    network, k, settings, sites = starting_point(context, source, k, settings)
    if against_nearest and (settings.assign == "nearest" or spare):
        raise InputError(
            "--against-nearest compares BWM with nearest on fixed sites. Drop --assign and --spare."
        )
    layout = plan_layout(network, k, settings, control, delay_scale, spare, [out, logs], sites)

    from mininet_scenarios.measure.compare import difference
    from sdnplace.render.measurement_report import keep_measurement_pictures
    from sdnplace.render.measurement_tables import print_difference, print_measurement

    measurement = _measure(layout, flows, out, logs)
    document: dict[str, Any] = asdict(measurement)
    runs = [measurement]
    if not as_json:
        print_measurement(measurement, len(layout.network.links))
    if against_nearest:
        nearest = _measure(replace(layout, settings=replace(settings, assign="nearest")), flows, out, logs)
        runs.append(nearest)
        gap = difference(measurement, nearest, settings.seed)
        document |= {"nearest": asdict(nearest), "bwm_less_nearest": asdict(gap)}
        if not as_json:
            print("With nearest assignment:\n")
            print_measurement(nearest, len(layout.network.links))
            print_difference(gap, measurement, nearest)
    if as_json:
        print_json(document)
    keep_measurement_pictures(report, plot, layout, runs)


def starting_point(
    context: Context, source: Source, k: int | None, flags: Settings
) -> tuple[Network, int, Settings, tuple[str, ...]]:
    """The sites are those of a saved plan or a snapshot, unless -k asks for another number."""
    start = resume(source, flags, context)
    # A measurement is set beside the plain model, and finds the processing times out for itself.
    settings = replace(start.settings, flow_model="generalized", hop_ms=0.0, request_ms=0.0)
    if start.sites and k in (None, len(start.sites)):
        return start.network, len(start.sites), settings, start.sites
    if k is None:
        raise InputError("Give the number of controllers with -k K, or a saved plan as SRC.")
    if start.sites:
        note(f"Planning afresh: {source.name} has {len(start.sites)} controllers, and -k asks for {k}.")
    return start.network, k, settings, ()


def plan_layout(
    network: Network,
    k: int,
    settings: Settings,
    control: str,
    delay_scale: float,
    spare: int,
    folders: list[Path | None],
    sites: tuple[str, ...] = (),
) -> "Layout":
    """Whatever can be refused is refused before the long work starts. Without `sites`, they are planned."""
    from mininet_scenarios.layout import Layout, check_emulable
    from mininet_scenarios.system.requirements import require_testbed
    from placement import plan
    from ryu_apps.config.values import CONTROL_MODES

    require_choice("control mode", control, CONTROL_MODES)
    check_emulable(network, delay_scale)
    require_number("--spare", spare, 0, max(0, len(network.nodes) - k))
    require_testbed()
    sites = sites or plan_with_progress(network, k, settings).recommended.controllers
    # Spares stand where further controllers would.
    larger = plan(network, k + spare, settings).recommended.controllers if spare else ()
    spares = [site for site in larger if site not in sites][:spare]
    for folder in filter(None, folders):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"Can't write to {folder}: {error.strerror}. Choose another folder.") from None
    return Layout(network, (*sites, *spares), settings, delay_scale, control == "in-band", spare)


def _measure(layout: "Layout", flows: int, out: Path, logs: Path | None) -> "Measurement":
    from mininet_scenarios.measure import export, flow_setup
    from mininet_scenarios.measure.compare import compare
    from mininet_scenarios.system.namespaces import run_isolated
    from sdnplace.render.measurement_report import caveats

    measurement = compare(layout, run_isolated(flow_setup.measure, layout, flows, keep_logs=logs))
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
    """Claim a name, so that no earlier or simultaneous run is overwritten."""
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
