"""`sdnplace plan`."""

from dataclasses import asdict
from typing import Annotated, Any

from typer import Option

import placement
from placement import Network, Plan, Settings
from placement.api import DEFAULT_OBJECTIVES
from sdnplace.options import ControllerCount, Json, with_full_model_flags
from sdnplace.output import print_json, print_table, progress_bar, warn
from sdnplace.solution_tables import print_solution, warn_of_violations
from sdnplace.sources import Source, with_source_flags


@with_full_model_flags
@with_source_flags
def plan(
    settings: Settings,
    source: Source,
    k: ControllerCount,
    solver: Annotated[
        str, Option(metavar="auto|exact|mfcpo", help="auto is exact where that takes seconds.")
    ] = "auto",
    objectives: Annotated[str, Option(metavar="A,B", help="The metrics to optimise.")] = ",".join(
        DEFAULT_OBJECTIVES
    ),
    evaluations: Annotated[int | None, Option(metavar="N", help="The search's budget.")] = None,
    as_json: Json = False,
) -> None:
    """Find the best placements of K controllers, and recommend one."""
    names = [name.strip() for name in objectives.split(",")]
    result = plan_with_progress(
        source.load(), k, settings, solver=solver, objectives=names, evaluations=evaluations
    )
    if as_json:
        print_json(asdict(result))
        return
    proof = "every placement was tried" if result.exact else "found by NS-MFCPO, not proven optimal"
    print(f"Front: {proof} ({result.evaluations:,} evaluations, {result.seconds:.1f} s)\n")
    print_table(
        ["", "controllers", *result.objectives, "violations"],
        (
            [
                "*" if solution is result.recommended else "",
                ", ".join(solution.controllers),
                *(getattr(solution.metrics, name) for name in result.objectives),
                len(solution.violations),
            ]
            for solution in result.front
        ),
    )
    print(f"* Recommended: {', '.join(result.recommended.controllers)}. {result.reason}\n")
    print_solution(result.recommended)


def plan_with_progress(network: Network, k: int, settings: Settings, **options: Any) -> Plan:
    with progress_bar("Planning") as progress:
        result = placement.plan(network, k, settings, progress=progress, **options)
    if result.recommended.violations:
        warn(f"No placement{'' if result.exact else ' was found that'} meets every limit with k = {k}.")
    warn_of_violations(result.recommended)
    return result


COMMANDS = (plan,)
