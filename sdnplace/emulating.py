"""The commands that run real switches."""

import statistics
import tempfile
import time
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from placement import InputError, Settings
from placement.errors import require_choice, require_number
from sdnplace.options import ControllerCount, Json, Source, load, with_model_flags
from sdnplace.output import note, print_json, print_table, warn
from sdnplace.planning import plan_with_progress, print_domains

if TYPE_CHECKING:
    from mininet_scenarios.comparison import Measurement
    from mininet_scenarios.layout import Layout

Control = Annotated[str, Option(metavar="in-band", help="How switches reach their controllers.")]
DelayScale = Annotated[float, Option(metavar="X", help="Multiply every link's delay.")]
Logs = Annotated[
    Path | None, Option(metavar="DIR", help="Keep the logs of controllers, switches and etcd here.")
]

_MOST_FLOWS = 50_000  # Each needs a source port of its own.
_FLOWS_SHOWN = 10
_NOTICEABLE_STEAL = 0.02


@with_model_flags
def measure(
    settings: Settings,
    source: Source,
    k: ControllerCount,
    flows: Annotated[int, Option(metavar="N", help="How many fresh flows to time.")] = 200,
    control: Control = "in-band",
    delay_scale: DelayScale = 1.0,
    out: Annotated[Path, Option(metavar="DIR", help="Where the CSV file and the plot go.")] = Path("results"),
    logs: Logs = None,
    as_json: Json = False,
) -> None:
    """Plan, emulate the network, and set measured flow setup times beside modelled ones. Needs root."""
    require_number("--flows", flows, 1, _MOST_FLOWS)
    layout = _plan_layout(source, k, settings, control, delay_scale, out, logs)

    from mininet_scenarios import artifacts, scenarios
    from mininet_scenarios.comparison import compare
    from mininet_scenarios.isolation import run_isolated

    measurement = compare(layout, run_isolated(scenarios.measure, layout, flows, keep_logs=logs))
    if as_json:
        print_json(asdict(measurement))
    else:
        _print_measurement(layout, measurement)
    try:
        table = _new_file(out)
        artifacts.write_csv(measurement, table)
        artifacts.write_plot(measurement, f"{layout.network.name}, k = {k}", table.with_suffix(".png"))
    except OSError as error:
        raise InputError(
            f"Can't write to {out}: {error.strerror}. Choose another folder with --out."
        ) from None
    note(f"Wrote {table} and {table.with_suffix('.png')}.")
    if measurement.stolen_cpu_share > _NOTICEABLE_STEAL:
        warn(
            f"Other virtual machines took {measurement.stolen_cpu_share:.0%} of the processors' time, which "
            "lengthens the measured times. Measure again, or on a quieter machine, before you publish them."
        )
    if measurement.lost:
        warn(f"{measurement.lost} of {measurement.sent} first packets never arrived.")


@with_model_flags
def testbed(
    settings: Settings,
    source: Source,
    k: ControllerCount,
    control: Control = "in-band",
    delay_scale: DelayScale = 1.0,
    logs: Logs = None,
) -> None:
    """Plan, emulate the network, and leave it up at Mininet's prompt. Needs root."""
    layout = _plan_layout(source, k, settings, control, delay_scale, logs)

    from mininet_scenarios import scenarios
    from mininet_scenarios.isolation import run_isolated

    print_table(
        ["node", "switch", "host", "controller"],
        (
            (
                name,
                layout.switch_node(name),
                layout.host_node(name),
                layout.controller_node(name) if name in layout.sites else "",
            )
            for name in layout.network.names
        ),
    )
    run_isolated(scenarios.prompt, layout, interactive=True, keep_logs=logs)


def _plan_layout(
    source: str, k: int, settings: Settings, control: str, delay_scale: float, *folders: Path | None
) -> "Layout":
    """Whatever can be refused is refused before the long work starts."""
    from mininet_scenarios.layout import Layout, check_emulable
    from mininet_scenarios.requirements import require_testbed

    require_choice("control mode", control, ["in-band"])
    network = load(source)
    check_emulable(network, delay_scale)
    require_testbed()
    sites = plan_with_progress(network, k, settings).recommended.controllers
    for folder in filter(None, folders):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"Can't write to {folder}: {error.strerror}. Choose another folder.") from None
    return Layout(network, sites, settings, delay_scale)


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


def _print_measurement(layout: "Layout", measurement: "Measurement") -> None:
    import numpy as np

    from mininet_scenarios.comparison import median_relative_error

    solution, flows = measurement.solution, measurement.flows
    confirmed = sum(measurement.roles[name] == [site] for name, site in solution.assignment.items())
    print_domains(solution)
    print(f"Links discovered: {len(measurement.discovered_links)} of {len(layout.network.links)}")
    print(f"Switches that report just their planned master: {confirmed} of {len(solution.assignment)}")
    print(f"First packets that arrived: {len(flows)} of {measurement.sent}")
    print(f"Stray misses, where a packet outran its rule: {measurement.stray_misses}\n")
    if not flows:
        return
    columns = "measured_ms", "model_ms", "calibrated_ms"
    print_table(
        ["first flows", *columns],
        (
            [f"{flow.src} > {flow.dst}", *(getattr(flow, name) for name in columns)]
            for flow in flows[:_FLOWS_SHOWN]
        ),
    )
    times_ms = [[getattr(flow, name) for flow in flows] for name in columns]
    print_table(
        [f"all {len(flows)} flows", *columns],
        [
            ["mean", *map(statistics.fmean, times_ms)],
            ["median", *map(statistics.median, times_ms)],
            ["95th percentile", *(float(np.percentile(column, 95)) for column in times_ms)],
        ],
    )
    plain, calibrated = (median_relative_error(times_ms[0], modelled_ms) for modelled_ms in times_ms[1:])
    fit = measurement.calibration
    print(f"Median relative error: {plain:.1%} for the model, {calibrated:.1%} once calibrated")
    print(f"Calibrated on other flows: {fit.hop_ms:.3f} ms a hop, {fit.request_ms:.3f} ms a request")
