"""The commands that need only the engine."""

from dataclasses import asdict, replace
from typing import Annotated, Any

from typer import Option

import placement
from placement import Network, Plan, Settings, Solution
from placement.advice import explain_violations
from placement.api import DEFAULT_EVALUATIONS, DEFAULT_OBJECTIVES
from sdnplace.options import ControllerCount, Json, Sites, Source, load, with_model_flags
from sdnplace.output import print_json, print_table, progress_bar, warn

FlowModel = Annotated[str, Option(metavar="generalized|baseline", help="The model of flow setup time.")]
HopTime = Annotated[float, Option(metavar="X", help="Processing time in each switch.")]
RequestTime = Annotated[float, Option(metavar="X", help="Processing time of each request to a controller.")]


def topology(source: Source, as_json: Json = False) -> None:
    """Show a network as it was read."""
    network = load(source)
    nodes = [{"name": node.name, "lat": node.lat, "lon": node.lon} for node in network.nodes]
    columns = "a", "b", "delay_ms", "capacity_mbps"
    links = [{column: getattr(link, column) for column in columns} for link in network.links]
    if as_json:
        print_json({"nodes": nodes, "links": links, "notes": network.notes})
    else:
        print(f"{network.name}: {len(nodes)} nodes, {len(links)} links\n")
        print_table(columns, (list(link.values()) for link in links))


@with_model_flags
def evaluate(
    settings: Settings,
    source: Source,
    at: Sites,
    flow_model: FlowModel = "generalized",
    hop_ms: HopTime = 0.0,
    request_ms: RequestTime = 0.0,
    as_json: Json = False,
) -> None:
    """Cluster the switches around given sites, and score the result."""
    solution = placement.evaluate(load(source), at, _with_timing(settings, flow_model, hop_ms, request_ms))
    _warn_of_violations(solution)
    if as_json:
        print_json(asdict(solution))
    else:
        _print_solution(solution)
        print_table(
            ["switch", "control path"],
            ((name, " > ".join(path)) for name, path in solution.control_paths.items()),
        )


@with_model_flags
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
    evaluations: Annotated[int, Option(metavar="N", help="The search's budget.")] = DEFAULT_EVALUATIONS,
    flow_model: FlowModel = "generalized",
    hop_ms: HopTime = 0.0,
    request_ms: RequestTime = 0.0,
    as_json: Json = False,
) -> None:
    """Find the best placements of K controllers, and recommend one."""
    settings = _with_timing(settings, flow_model, hop_ms, request_ms)
    names = [name.strip() for name in objectives.split(",")]
    result = plan_with_progress(
        load(source), k, settings, solver=solver, objectives=names, evaluations=evaluations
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
    _print_solution(result.recommended)


def plan_with_progress(network: Network, k: int, settings: Settings, **options: Any) -> Plan:
    with progress_bar("Planning") as progress:
        result = placement.plan(network, k, settings, progress=progress, **options)
    if result.recommended.violations:
        warn(f"No placement{'' if result.exact else ' was found that'} meets every limit with k = {k}.")
    _warn_of_violations(result.recommended)
    return result


def print_domains(solution: Solution) -> None:
    domains = {
        site: [name for name, master in solution.assignment.items() if master == site]
        for site in solution.controllers
    }
    print_table(
        ["controller", "switches", "domain"],
        ((site, len(names), ", ".join(names)) for site, names in domains.items()),
    )


def _with_timing(settings: Settings, flow_model: Any, hop_ms: float, request_ms: float) -> Settings:
    return replace(settings, flow_model=flow_model, hop_ms=hop_ms, request_ms=request_ms)


def _warn_of_violations(solution: Solution) -> None:
    for sentence in explain_violations(solution.violations):
        warn(sentence)


def _print_solution(solution: Solution) -> None:
    print_domains(solution)
    print_table(["metric", "value"], asdict(solution.metrics).items())
