"""`sdnplace drill`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from placement import InputError, Settings
from placement.errors import require_choice, require_number
from sdnplace.commands._shared import plan_layout, starting_point
from sdnplace.console import note, print_json, print_table, warn
from sdnplace.options.instances import Instances, with_instance_flags
from sdnplace.options.model import Json, with_model_flags
from sdnplace.options.saved_plan import is_typed, resume
from sdnplace.options.solutions import Wanted, fitting_paths, with_placement_flags
from sdnplace.options.source import Source, with_source_flags
from sdnplace.options.testbed import (
    BfdInterval,
    DelayScale,
    Discover,
    EastWest,
    Logs,
    SiteCount,
    check_east_west_and_bfd,
    with_east_west,
)

if TYPE_CHECKING:
    from mininet_scenarios.layout import Layout

_DEFAULT_RUNS = {
    "handover": 100,
    "congestion": 3,
    "crash": 20,
    "freeze": 20,
    "cut-off": 20,
    "link-cut": 20,
    "store-outage": 3,
}
_CUTS = ("carrier", "silent", "split")
_DEFAULT_OUTAGE_S = 30
_SILENT_CUT_BFD_MS = 75
_MAX_RUNS = 10_000
_MAX_DURATION_S = 3600
_MISSING = {"on_planned_backups": "unknown"}
_LIMITS_ON_DETOURS = "delay_ms", "hops", "reliability"


@dataclass(frozen=True)
class _Drill:
    name: str
    runs: int
    steady_s: float | None
    cut: str | None
    outage_s: float | None

    def check(self) -> None:
        require_number("--runs", self.runs, 1, _MAX_RUNS)
        require_number("--steady-s", self.steady_s or 0, 0, _MAX_DURATION_S)
        require_number("--outage-s", self.outage_s or 0, 0, _MAX_DURATION_S)
        require_choice("cut", self.cut or _CUTS[0], _CUTS)
        for flag, value, drills in (
            ("--steady-s", self.steady_s or None, ("congestion", "freeze")),
            ("--cut", self.cut, ("link-cut",)),
            ("--outage-s", self.outage_s, ("store-outage",)),
        ):
            if value is not None and self.name not in drills:
                raise InputError(f"{flag} is for {' and '.join(drills)}, not for {self.name}.")

    def check_sites(self, k: int) -> None:
        if k < 2 and (self.name in ("handover", "crash", "freeze", "cut-off") or self.cut == "split"):
            raise InputError(f"The {self.cut or self.name} drill needs -k 2 or more.")

    def run(self, layout: "Layout", logs: Path | None) -> tuple[Sequence[Any], Any]:
        """Return the runs, and the result of the --steady-s phase if there is one."""
        from mininet_scenarios.drills import (
            congestion,
            crash_and_freeze,
            cut_off,
            handover,
            link_cut,
            store_outage,
        )
        from mininet_scenarios.system.namespaces import run_isolated

        def isolated(scenario: Any, *arguments: object) -> Any:
            return run_isolated(scenario, layout, *arguments, checks_daemons=True, keep_logs=logs)

        match self.name:
            case "handover":
                return isolated(handover.drill, self.runs), None
            case "congestion":
                layout = replace(layout, network=congestion.scaled_down(layout.network))
                runs, steady = isolated(congestion.drill, self.runs, self.steady_s or 0)
                return runs, steady
            case "cut-off":
                return isolated(cut_off.drill, self.runs), None
            case "link-cut":
                return isolated(link_cut.drill, self.runs, self.cut or _CUTS[0]), None
            case "store-outage":
                outage_s = _DEFAULT_OUTAGE_S if self.outage_s is None else self.outage_s
                return isolated(store_outage.drill, self.runs, outage_s), None
        runs = isolated(crash_and_freeze.drill, self.runs, self.name == "freeze")
        return runs, isolated(crash_and_freeze.soak, self.steady_s) if self.steady_s else None


@with_instance_flags
@with_placement_flags
@with_model_flags
@with_source_flags
def drill(
    context: Context,
    name: Annotated[str, Argument(metavar="NAME", help=f"{', '.join(_DEFAULT_RUNS)}.")],
    source: Source,
    settings: Settings,
    wanted: Wanted,
    instances: Instances,
    k: SiteCount = None,
    runs: Annotated[
        int | None,
        Option(
            metavar="N",
            help="How many runs: by default 20, 100 for handover, 3 for congestion and store-outage.",
        ),
    ] = None,
    steady_s: Annotated[
        float | None,
        Option(
            metavar="S",
            help="After the runs, hold a noisy load (congestion) or keep every core busy (freeze) this long.",
        ),
    ] = None,
    cut: Annotated[
        str | None, Option(metavar="|".join(_CUTS), help="link-cut: the fault. By default carrier.")
    ] = None,
    outage_s: Annotated[
        float | None,
        Option(metavar="S", help=f"store-outage: how long etcd is down. By default {_DEFAULT_OUTAGE_S}."),
    ] = None,
    east_west: EastWest = None,
    bfd_ms: BfdInterval = None,
    discover: Discover = False,
    delay_scale: DelayScale = 1.0,
    logs: Logs = None,
    as_json: Json = False,
) -> None:
    """Inject a fault or a handover into an emulated network, and measure outage and loss. Needs root."""
    require_choice("drill", name, list(_DEFAULT_RUNS))
    chosen = _Drill(name, _DEFAULT_RUNS[name] if runs is None else runs, steady_s, cut, outage_s)
    chosen.check()
    check_east_west_and_bfd(east_west, bfd_ms)
    if bfd_ms is None and cut == "silent":
        bfd_ms = _SILENT_CUT_BFD_MS
    start = wanted.given(instances.with_settings(resume(source, settings, context)), k)
    network, k, settings, sites = starting_point(start, source, k)
    chosen.check_sites(k)
    layout = plan_layout(network, k, settings, "in-band", delay_scale, 0, [logs, instances.pcap], sites)
    layout = replace(
        layout, bfd_ms=bfd_ms, discovers=discover, control_paths=fitting_paths(start) if sites else {}
    )
    layout = instances.applied_to(with_east_west(layout, east_west))
    if name == "congestion":
        layout = _free_to_detour(layout, is_typed(context, "priority") or "priority" in instances.keys)
    if layout.has_own_forwarding:
        warn("A drill leaves your app's rules in place. Unless they match ports, later flows need no setup.")
    instances.empty_captures(layout)
    results, steady = chosen.run(layout, logs)

    _warn_of_steal_time([result.stolen_cpu_share for result in results])
    rows = [asdict(result) for result in results]
    if as_json:
        print_json({"runs": rows} | ({"steady": asdict(steady)} if steady else {}))
        return
    print_table(
        list(rows[0]),
        ([_cell(value, _MISSING.get(key, "never")) for key, value in row.items()] for row in rows),
    )
    sent, lost, duplicated = (sum(row[key] for row in rows) for key in ("sent", "lost", "duplicated"))
    outages_ms = [row["outage_ms"] for row in rows]
    print(f"Of {sent} first packets, {lost} were lost and {duplicated} arrived twice.")
    print(f"The median outage was {median(outages_ms):.0f} ms, and the longest {max(outages_ms):.0f} ms.")
    if steady and name == "congestion":
        print(f"In {steady_s:g} s of noisy load on {_cell(steady.link)}, {steady.changes} paths moved.")
    elif steady:
        print(f"In {steady_s:g} s with every core busy, there were {steady.false_failovers} false failovers.")


def _free_to_detour(layout: "Layout", keeps_priority: bool) -> "Layout":
    """The default limits on delay and hops would forbid the detours that the congestion drill looks for."""
    settings, limits = layout.settings, layout.settings.limits
    if layout.control_paths:
        note("Only the given sites are used, because fixed control paths can't move off a loaded link.")
    off: dict[str, Any] = {name: "off" for name in _LIMITS_ON_DETOURS if getattr(limits, name) == "default"}
    settings = replace(settings, priority=settings.priority if keeps_priority else "PV4")
    return replace(layout, settings=replace(settings, limits=replace(limits, **off)), control_paths={})


def _warn_of_steal_time(shares: list[float]) -> None:
    from mininet_scenarios.system.scheduling import MAX_STOLEN_SHARE

    if disturbed := sum(share > MAX_STOLEN_SHARE for share in shares):
        warn(
            f"In {disturbed} of {len(shares)} runs, other virtual machines took over {MAX_STOLEN_SHARE:.0%} "
            f"of the processors' time, and up to {max(shares):.0%}. That lengthens outages, and can cause "
            "failovers. Run the drill again, or on a quieter machine, before you publish them."
        )


def _cell(value: object, missing: str = "") -> object:
    match value:
        case (str(a), str(b)):
            return f"{a} – {b}"
        case tuple():
            return ", ".join(str(_cell(each)) for each in value)
        case bool():
            return "yes" if value else "no"
    return missing if value is None else value


COMMANDS = (drill,)
