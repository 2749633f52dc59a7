"""`sdnplace measure`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from placement import InputError, Settings
from placement.errors import require_choice, require_number
from sdnplace.commands._replay import replay_series
from sdnplace.commands._shared import plan_layout, plan_with_progress, starting_point
from sdnplace.options.instances import Instances, with_instance_flags
from sdnplace.options.model import Json, parse_counts, with_model_flags
from sdnplace.options.report import PlotFile, ReportFile, check_report_and_plot
from sdnplace.options.saved_plan import Resumed, is_typed, resume
from sdnplace.options.series import load_series
from sdnplace.options.solutions import Paths, Wanted, fitting_paths, sites_of, with_solution_flags
from sdnplace.options.source import Source, with_source_flags
from sdnplace.options.testbed import (
    MAX_FLOWS,
    MAX_LOAD,
    CapacityScale,
    Control,
    DelayScale,
    EastWest,
    Logs,
    QueueSize,
    Spare,
    check_east_west_and_bfd,
    check_links,
    with_east_west,
    with_links,
)

if TYPE_CHECKING:
    from mininet_scenarios.layout import Layout

_MAX_REPEATS, _MAX_REPLAY_S = 1000, 86_400


@with_instance_flags
@with_solution_flags
@with_model_flags
@with_source_flags
def measure(
    context: Context,
    settings: Settings,
    source: Source,
    wanted: Wanted,
    instances: Instances,
    count: Annotated[
        str | None,
        Option(
            "-k", metavar="K", help="How many controllers, or A..B with --replay. A saved plan has its own."
        ),
    ] = None,
    flows: Annotated[int, Option(metavar="N", help="How many new flows to time.")] = 200,
    control: Control = "in-band",
    east_west: EastWest = None,
    delay_scale: DelayScale = 1.0,
    load: Annotated[
        float | None,
        Option(metavar="X", help="Send background traffic that offers the busiest link X of its capacity."),
    ] = None,
    capacity_scale: CapacityScale = None,
    queue_ms: QueueSize = None,
    arp: Annotated[
        str, Option(metavar="static|cold", help="With cold, each flow's time includes an ARP exchange.")
    ] = "static",
    repeat: Annotated[
        int, Option(metavar="N", help="Measure N times, with new flows, and give intervals across the runs.")
    ] = 1,
    replay: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Replay the series of --demands in this time, against instances with a rate.",
        ),
    ] = None,
    spare: Spare = 0,
    against_nearest: Annotated[
        bool, Option("--against-nearest", help="Measure nearest assignment too, on the same sites and flows.")
    ] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the result files go.")] = Path("results"),
    report: ReportFile = None,
    plot: PlotFile = None,
    logs: Logs = None,
    as_json: Json = False,
) -> None:
    """Plan, emulate the network, and compare measured flow setup times with the model's. Needs root."""
    require_number("--flows", flows, 1, MAX_FLOWS)
    require_number("--load", load or 0, 0, MAX_LOAD)
    require_number("--repeat", repeat, 1, _MAX_REPEATS)
    require_choice("ARP mode", arp, ("static", "cold"))
    check_links(capacity_scale, queue_ms)
    check_east_west_and_bfd(east_west, None, control)
    folders = [out, logs, instances.pcap]
    check_report_and_plot(source, report=report, plot=plot, out=out, new_folders=folders)
    if wanted.positions is not None and against_nearest:
        raise InputError("--against-nearest is for one solution. Drop it or --solutions.")
    counts = None if count is None else parse_counts(count)
    if instances.flows_per_s and settings.flows_per_s not in (None, instances.flows_per_s):
        raise InputError("--rate and --flows-per-s both give the new flows a second. Drop one.")
    if settings.controller_packet_ins_per_s and not settings.flows_per_s:
        settings = replace(settings, flows_per_s=instances.flows_per_s)
    first_k: int | None
    if replay is not None:
        require_number("--replay", replay, 1, _MAX_REPLAY_S)
        others = (
            "flows",
            "load",
            "arp",
            "spare",
            "against_nearest",
            "report",
            "at",
            "placement_file",
            "solutions",
        )
        if typed := [name for name in context.params if name in others and is_typed(context, name)]:
            flag = typed[0].removesuffix("_file").replace("_", "-")
            raise InputError(f"--replay plans and sends by the series. Drop --{flag}.")
        if counts is None:
            raise InputError("Give -k one number for a fixed plan, or a range to add an elastic cluster.")
        network, series = load_series(source, settings.seed)
        counts = counts if isinstance(counts, range) else range(counts, counts + 1)
        start, first_k = instances.with_settings(Resumed(network, settings)), counts[0]
    elif isinstance(counts, range):
        raise InputError("-k takes a range only with --replay.")
    else:
        start, first_k = (
            wanted.given(instances.with_settings(resume(source, settings, context)), counts),
            counts,
        )
    network, k, settings, sites = starting_point(start, source, first_k)
    if settings.flows_per_s and any(node.controller_packet_ins_per_s for node in network.nodes):
        raise InputError("The testbed's instances all have one rate. Take the rates out of the node table.")
    if against_nearest and (settings.rule.is_nearest or spare):
        raise InputError(
            "--against-nearest compares another rule with nearest assignment, on fixed sites. "
            "Drop --assign nearest and --spare."
        )

    if (
        replay is None
        and network.demands
        and not any(weight and a != b for (a, b), weight in network.demands.items())
    ):
        raise InputError("Flows are drawn by the demands, and none of those is between two switches.")

    def lay_out(sites: tuple[str, ...], paths: Paths) -> "Layout":
        layout = plan_layout(network, k, settings, control, delay_scale, spare, folders, sites)
        layout = with_links(replace(layout, control_paths=paths), capacity_scale, queue_ms)
        layout = instances.applied_to(with_east_west(layout, east_west))
        layout = replace(layout, flows_per_s=layout.flows_per_s or settings.flows_per_s)
        rate = settings.controller_packet_ins_per_s
        return layout.with_defaults(serve_packet_ins_per_s=rate) if rate else layout

    from sdnplace.measuring.comparisons import Outputs, measure_front, measure_layout

    outputs = Outputs(out, logs, report, plot, as_json)
    if replay is not None and isinstance(counts, range):
        replay_series(network, series, counts, settings, replay, repeat, lay_out, outputs)
        return
    if wanted.positions is None:
        layouts = {0: lay_out(sites, fitting_paths(start) if sites else {})}
    else:
        front = wanted.chosen(
            lambda: (sites and start.front) or plan_with_progress(network, k, settings).front
        )
        layouts = {position: lay_out(sites_of(paths), paths) for position, paths in front.items()}

    from mininet_scenarios.measure.records import Traffic
    from sdnplace.measuring.capacity import with_background
    from sdnplace.measuring.runs import repeated

    traffic = list(repeated(Traffic(flows, settings.seed, arp == "cold", (load,)), repeat))
    if load is not None:
        scale = with_background(next(iter(layouts.values())), traffic, capacity_scale).capacity_scale
        layouts = {at: replace(one, capacity_scale=scale, has_background=True) for at, one in layouts.items()}
    for layout in layouts.values():
        instances.empty_captures(layout)
    if wanted.positions is None:
        measure_layout(layouts[0], traffic, outputs, against_nearest=against_nearest)
    else:
        measure_front(layouts, traffic, outputs)


COMMANDS = (measure,)
