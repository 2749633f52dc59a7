"""`sdnplace evaluate`."""

from dataclasses import asdict

import placement
from placement import Settings
from sdnplace.options import Json, Sites, with_full_model_flags
from sdnplace.output import print_json, print_table
from sdnplace.solution_tables import print_solution, warn_of_violations
from sdnplace.sources import Source, with_source_flags


@with_full_model_flags
@with_source_flags
def evaluate(
    settings: Settings,
    source: Source,
    at: Sites,
    as_json: Json = False,
) -> None:
    """Cluster the switches around given sites, and score the result."""
    solution = placement.evaluate(source.load(), at, settings)
    warn_of_violations(solution)
    if as_json:
        print_json(asdict(solution))
    else:
        print_solution(solution)
        print_table(
            ["switch", "control path"],
            ((name, " > ".join(path)) for name, path in solution.control_paths.items()),
        )


COMMANDS = (evaluate,)
