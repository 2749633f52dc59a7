"""`reproduce --wire`: BWM against nearest assignment on real packets, from idle to overload."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.figures import draw_load_sweep
from mininet_scenarios.measure.records import Traffic
from mininet_scenarios.measure.repeats import Spread, across_runs, difference_across_runs
from placement.io.atomic_write import write_files
from placement.io.tables.csv_file import write_table
from placement.visual.matplotlib_setup import render
from sdnplace.console import note, print_json, print_table
from sdnplace.measuring.capacity import with_background
from sdnplace.measuring.runs import Run, measurements, repeated, run_once
from sdnplace.options.report import plot_title
from sdnplace.render.measurement_tables import with_interval

_RULES = "bwm", "nearest"

_Sweep = dict[float, list[Run]]


def sweep_loads(
    layout: Layout, loads: Sequence[float], flows: int, runs: int, out: Path, as_json: bool
) -> None:
    """The two rules take turns, so that both meet the same noise."""
    traffic = list(repeated(Traffic(flows, layout.settings.seed, loads=tuple(loads)), runs))
    layout = with_background(layout, traffic, None)
    layouts = layout, replace(layout, settings=replace(layout.settings, assign="nearest"))
    sweeps: dict[str, _Sweep] = {rule: {load: [] for load in loads} for rule in _RULES}
    for number, one in enumerate(traffic, 1):
        for rule, own in zip(_RULES, layouts, strict=True):
            note(f"Run {number} of {runs}, {rule}.")
            for load, run in zip(loads, run_once(own, one, None), strict=True):
                sweeps[rule][load].append(run)
        _save(layout, sweeps, out)  # After each run, so that an interruption loses little.
    gaps = _gaps(sweeps)
    if as_json:
        print_json({"loads": _summary(sweeps), "finding": finding(gaps)})
        return
    rows = []
    for load, gap in gaps.items():
        figures = [across_runs(measurements(sweeps[rule][load])) for rule in _RULES]
        means = (one[name].mean for name in ("mean_ms", "p95_ms", "mlucp") for one in figures)
        rows.append([f"{load:g}", with_interval(gap, 1, signed=True), *means])
    columns = (f"{name}, {rule}" for name in ("mean_ms", "p95_ms", "mlucp") for rule in _RULES)
    print_table(["load", "BWM minus nearest, ms", *columns], rows)
    print(finding(gaps))


def finding(gaps: Mapping[float, Spread]) -> str:
    """A difference counts only if its whole interval is on one side of zero."""
    if any(gap.low is None for gap in gaps.values()):
        return "One run gives no interval. Use --runs 2 or more."
    groups: dict[str, list[str]] = {"faster": [], "slower": [], "not shown to differ": []}
    for load, gap in gaps.items():
        verdict = (
            "faster" if (gap.high or 0) < 0 else "slower" if (gap.low or 0) > 0 else "not shown to differ"
        )
        groups[verdict].append(f"{load:g}")
    parts = (f"{verdict} at a load of {', '.join(loads)}" for verdict, loads in groups.items() if loads)
    return f"Against nearest assignment, BWM's mean flow setup is {'; '.join(parts)}."


def _gaps(sweeps: Mapping[str, _Sweep]) -> dict[float, Spread]:
    return {
        load: difference_across_runs(*(measurements(sweeps[rule][load]) for rule in _RULES))
        for load in sweeps["bwm"]
    }


def _summary(sweeps: Mapping[str, _Sweep]) -> list[dict[str, Any]]:
    def figures(runs: list[Run]) -> dict[str, Any]:
        return {name: asdict(one) for name, one in across_runs(measurements(runs)).items()}

    return [
        {
            "load": load,
            "bwm_less_nearest": asdict(gap),
            **{rule: figures(sweeps[rule][load]) for rule in _RULES},
        }
        for load, gap in _gaps(sweeps).items()
    ]


def _save(layout: Layout, sweeps: Mapping[str, _Sweep], out: Path) -> None:
    rows = [
        (rule, load, name, one.mean, *("" if bound is None else bound for bound in (one.low, one.high)))
        for rule, sweep in sweeps.items()
        for load, runs in sweep.items()
        for name, one in across_runs(measurements(runs)).items()
    ]
    write_table(out / "wire.csv", ["assign", "load", "figure", "mean", "low", "high"], rows)
    bwm, nearest = ({load: measurements(runs) for load, runs in sweeps[rule].items()} for rule in _RULES)
    title = f"{plot_title(layout.network, len(layout.sites), layout.settings)} against nearest assignment"
    documents = {rule: [run.document for runs in sweeps[rule].values() for run in runs] for rule in _RULES}
    write_files(
        {
            out / "wire.json": json.dumps({"loads": _summary(sweeps), "runs": documents}).encode(),
            out / "wire.png": render(partial(draw_load_sweep, bwm=bwm, nearest=nearest), title, ".png"),
        }
    )
