"""The report and the plot of a plan or a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from placement import Network, Plan, Settings, Solution
from placement.model.assumptions import assumptions
from placement.model.evaluator import Evaluator
from placement.plugins import Choice
from placement.results import cost_sign
from placement.sweep import Step, Sweep
from placement.visual.map_data import MapData
from placement.visual.pages import plan_page
from placement.visual.report_json import SolutionEncoder, in_caption_units, scores
from sdnplace.options.report import (
    assignment_rule,
    network_size,
    network_title,
    plot_title,
    rule_heading,
    write_plot,
    write_report,
)
from sdnplace.render.explanation import reasons, weighing
from sdnplace.render.plan_tables import (
    PLAN_SCOPE,
    bound_sentences,
    front_status,
    infeasibility_warnings,
    verdict,
)


def write_plan_report_and_plot(
    report: Path | None,
    plot: Path | None,
    network: Network,
    settings: Settings,
    result: Plan | Sweep,
    objectives: Sequence[Choice] = (),
) -> None:
    """`objectives` must hold any plug-ins among the plan's, to score nearest assignment by them too."""
    map_data = MapData(network, settings)
    if report is not None:
        write_report(report, plan_report(map_data, result, objectives))
    if plot is not None:
        from placement.visual.plan_plots import draw_plan, draw_sweep

        drawing = (
            partial(draw_sweep, sweep=result)
            if isinstance(result, Sweep)
            else partial(draw_plan, map_data=map_data, plan=result)
        )
        write_plot(plot, plot_title(network, _counts(result), settings), drawing)


def write_map_plot(plot: Path, network: Network, settings: Settings, solution: Solution) -> None:
    from placement.visual.plan_plots import draw_solution

    drawing = partial(draw_solution, map_data=MapData(network, settings), solution=solution)
    write_plot(plot, plot_title(network, len(solution.controllers), settings), drawing)


def plan_report(map_data: MapData, result: Plan | Sweep, objectives: Sequence[Choice] = ()) -> str:
    encoder, plans = SolutionEncoder(map_data), _plans(result)
    network, settings, nearest = map_data.network, map_data.settings, None
    if not settings.rule.is_nearest:
        # One evaluator serves every front, because making one computes every route.
        by_distance = replace(settings, assign="nearest")
        nearest = Evaluator(network, by_distance, 1).with_plugins(by_distance, objectives)
    data: dict[str, Any] = {
        "subtitle": f"{network_size(network)} · {assignment_rule(settings)}",
        "objectives": plans[0].objectives,
        "plans": [_encoded_plan(encoder, plan, nearest) for plan in plans],
        "rule": rule_heading(settings),
        "assumed": assumptions(network, settings),
        "clustering": _clustering(settings, nearest),
        "first_shown": 0,
    }
    if isinstance(result, Sweep):
        data["sweep"] = {"verdict": verdict(result), "steps": list(map(_encoded_step, result.steps))}
        data["first_shown"] = (result.least_feasible_k or result.steps[-1].k) - result.steps[0].k
    return plan_page(f"{network_title(map_data.network)}, k = {_counts(result)}", data | encoder.shared())


def _plans(result: Plan | Sweep) -> list[Plan]:
    return [step.plan for step in result.steps] if isinstance(result, Sweep) else [result]


def _counts(result: Plan | Sweep) -> str:
    counts = [len(plan.recommended.controllers) for plan in _plans(result)]
    return f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])


def _encoded_plan(encoder: SolutionEncoder, plan: Plan, nearest: Evaluator | None) -> dict[str, Any]:
    front = list(map(encoder.solution, plan.front))
    if nearest:
        nearest = nearest.with_k(len(plan.recommended.controllers))
        for packed in front:
            packed["nearest"] = scores(nearest.solution(np.array(packed["sites"], np.int32)))
    return {
        "front": front,
        "chosen": plan.chosen,
        "reason": plan.reason,
        "standing": front_status(plan),
        "warnings": infeasibility_warnings(plan) if plan.recommended.violations else [],
        "bounds": bound_sentences(plan.front, plan.bounds, PLAN_SCOPE),
        "advice": plan.advice,
    }


def _clustering(settings: Settings, evaluator: Evaluator | None) -> dict[str, Any]:
    """Return what the page needs to explain a switch's master. Nearest assignment has no evaluator."""
    weights = tuple(settings.weights.values) if evaluator else (1.0, 0.0, 0.0)
    return {
        "is_nearest": evaluator is None,
        "weights": weights,
        "min_spans": evaluator.model.min_spans.tolist() if evaluator else [0] * len(weights),
        "capacity_mbps": settings.controller_capacity_mbps or None,
        "weighing": weighing(settings, weights),
        "reasons": reasons(settings),
    }


def _encoded_step(step: Step) -> dict[str, Any]:
    def in_units(values: Mapping[str, float]) -> list[float]:
        return [in_caption_units(name, value) for name, value in values.items()]

    change = step.gain and in_units({name: -cost_sign(name) * gain for name, gain in step.gain.items()})
    return {"k": step.k, "feasible": step.feasible, "best": in_units(step.best), "change": change}
