"""`sdnplace drill`."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Annotated, Any

from typer import Argument, Option

from placement import InputError, Limits, Settings
from placement.errors import require_choice, require_number
from sdnplace.emulating import DelayScale, Logs, plan_layout
from sdnplace.options import ControllerCount, Json
from sdnplace.output import print_json, print_table
from sdnplace.sources import Source, with_source_flags

_DEFAULT_RUNS = {"handover": 100, "congestion": 3}
_MOST_RUNS = 10_000
_LONGEST_STEADY_S = 3600

# Limits on delay and hops would forbid the very detours that the drill looks for.
_DETOURS_ALLOWED = Limits(delay_ms="off", hops="off", reliability="off")


@with_source_flags
def drill(
    name: Annotated[str, Argument(metavar="NAME", help="handover or congestion.")],
    source: Source,
    k: ControllerCount,
    runs: Annotated[
        int | None, Option(metavar="N", help="By default 100 handovers, or 3 loaded links.")
    ] = None,
    steady_s: Annotated[float, Option(metavar="S", help="congestion: then hold a noisy load this long.")] = 0,
    delay_scale: DelayScale = 1.0,
    seed: Annotated[int, Option(metavar="N", help="Seeds the drill's choices.")] = 0,
    logs: Logs = None,
    as_json: Json = False,
) -> None:
    """Disturb an emulated network under a stream of new flows, and count the cost. Needs root."""
    require_choice("drill", name, list(_DEFAULT_RUNS))
    runs = _DEFAULT_RUNS[name] if runs is None else runs
    require_number("--runs", runs, 1, _MOST_RUNS)
    require_number("--steady-s", steady_s, 0, _LONGEST_STEADY_S)
    if name == "handover" and (k < 2 or steady_s):
        raise InputError("The handover drill needs -k 2 or more, and takes no --steady-s.")

    from mininet_scenarios.drills import congestion, handover
    from mininet_scenarios.isolation import run_isolated

    layout = plan_layout(source.load(), k, Settings(seed=seed), "in-band", delay_scale, 0, [logs])
    results: Sequence[Any]
    steady = None
    if name == "handover":
        results = run_isolated(handover.drill, layout, runs, keep_logs=logs)
    else:
        settings = Settings(priority="PV4", limits=_DETOURS_ALLOWED, seed=seed)
        layout = replace(layout, network=congestion.slimmed(layout.network), settings=settings)
        results, steady = run_isolated(congestion.drill, layout, runs, steady_s, keep_logs=logs)

    rows = [asdict(result) for result in results]
    if as_json:
        print_json({"runs": rows} | ({"steady": asdict(steady)} if steady else {}))
        return
    print_table(list(rows[0]), ([_cell(value) for value in row.values()] for row in rows))
    sent, lost, duplicated = (sum(row[key] for row in rows) for key in ("sent", "lost", "duplicated"))
    print(f"Of {sent} first packets, {lost} were lost and {duplicated} arrived twice.")
    if steady:
        print(f"In {steady_s:g} s of noisy load on {_cell(steady.link)}, {steady.changes} paths moved.")


def _cell(value: object) -> object:
    return " – ".join(value) if isinstance(value, tuple) else "never" if value is None else value


COMMANDS = (drill,)
