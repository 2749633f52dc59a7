"""Replay a series against the best fixed plan and against an elastic cluster, and save the results."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from statistics import fmean
from typing import Any

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.conditions import conditions
from mininet_scenarios.measure.records import Traffic
from mininet_scenarios.measure.replay import Replayed, Stage, replay
from mininet_scenarios.measure.replay_results import interval, summarise_replays
from mininet_scenarios.system import namespaces
from placement.dynamic.schedule import Course
from placement.io.atomic_write import open_atomic
from sdnplace.console import note, print_json, warn
from sdnplace.measuring.comparisons import Outputs
from sdnplace.measuring.runs import new_file
from sdnplace.options.report import write_plot
from sdnplace.render.replay_plot import draw_replay, print_replay

_BUSY_CPU_SHARE, _STOLEN_CPU_SHARE = 0.85, 0.02
_STRAY_MISS_SHARE = 0.04  # At 80 % of the rate, so many more packet-ins lengthen the wait by a quarter.


def measure_replay(
    layouts: Mapping[str, Layout],
    courses: Mapping[str, Course],
    stages: Sequence[Stage],
    repeats: int,
    title: str,
    to: Outputs,
) -> None:
    """Both mappings have "fixed", and perhaps "elastic". Their runs take turns on the machine."""
    seed, runs = layouts["fixed"].settings.seed, {name: list[Replayed]() for name in layouts}
    for number in range(repeats):
        for name, layout in layouts.items():
            logs = to.logs and to.logs / name
            if logs:
                logs.mkdir(exist_ok=True)
            runs[name].append(
                namespaces.run_isolated(
                    replay, layout, stages, seed + number, checks_daemons=True, keep_logs=logs
                )
            )
    summaries = {name: summarise_replays(layout, stages, runs[name]) for name, layout in layouts.items()}
    results = {name: result for name, (result, _) in summaries.items()}
    document: dict[str, Any] = {
        name: asdict(result)
        | {
            "sites": layouts[name].sites,
            "scheduled": {
                "flow_setup_ms": courses[name].flow_setup_ms,
                "controller_hours": courses[name].controller_hours,
                "controllers": [len(step.solution.controllers) for step in courses[name].periods],
            },
            "conditions": conditions(layouts[name], Traffic(result.sent // repeats, seed)),
        }
        for name, result in results.items()
    }
    if "elastic" in results:
        fixed, elastic = results["fixed"], results["elastic"]
        low_ms, high_ms = interval(summaries["elastic"][1] - summaries["fixed"][1])
        document["elastic_minus_fixed"] = {
            "measured_ms": elastic.measured_ms - fixed.measured_ms,
            "low_ms": low_ms,
            "high_ms": high_ms,
            "controller_hours": fmean(elastic.controller_hours) - fmean(fixed.controller_hours),
        }
    drawing = partial(draw_replay, results, courses)
    try:
        file = new_file(to.folder, "replay", ".json")
        with open_atomic(file) as stream:
            stream.write(json.dumps(document, indent=1).encode())
        note(f"Wrote {file}.")
        write_plot(to.plot or file.with_suffix(".png"), title, drawing)
    except OSError as error:
        warn(f"Can't write to {to.folder}: {error.strerror}. The figures are only printed.")
    if to.as_json:
        print_json(document)
    else:
        print_replay(results, document.get("elastic_minus_fixed"))
    for name, result in results.items():
        if result.lost:
            warn(f"The {name} run lost {result.lost} of {result.sent} first packets. Its times omit them.")
        if result.stray_miss_share > _STRAY_MISS_SHARE:
            warn(
                f"In the {name} run, {result.stray_miss_share:.0%} of the flows reached a switch before its "
                "rule, and queued again. The model leaves that load out. Try --set rule_margin_ms=3."
            )
        if result.busy_cpu_share > _BUSY_CPU_SHARE or result.stolen_cpu_share > _STOLEN_CPU_SHARE:
            warn(
                f"The machine may have been the limit in the {name} run. Lower the flows and the rate alike."
            )
