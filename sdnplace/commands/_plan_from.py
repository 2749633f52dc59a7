"""`sdnplace plan --from PLAN --max-moves N`."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from placement import InputError, Network, Plan, Settings
from placement.io.schema import decode
from placement.io.text.decode import read_text
from placement.io.text.json_text import parse_json
from sdnplace.options.groups import flag_group
from sdnplace.render.schedule_tables import print_plan_from


@dataclass(frozen=True)
class InForce:
    """The plan to start from. Without `max_moves`, any number of switches may move."""

    control_paths: Mapping[str, tuple[str, ...]]
    max_moves: int | None

    @property
    def k(self) -> int:
        return len({path[-1] for path in self.control_paths.values()})

    def plan(
        self,
        network: Network,
        k: int | range,
        settings: Settings,
        options: dict[str, Any],
        interrupted: Callable[[], bool],
    ) -> Plan:
        from placement.dynamic.moves import plan_from

        if isinstance(k, range):
            raise InputError("--from is for one k. Give -k one number, or use `sdnplace schedule`.")
        if options["solver"] != "auto":
            raise InputError("--from has a search of its own. Drop --solver.")
        deadline_s = time.perf_counter() + (options["time_limit_s"] or math.inf)
        return plan_from(
            network,
            k,
            self.control_paths,
            len(network.nodes) if self.max_moves is None else self.max_moves,
            settings,
            must_stop=lambda: interrupted() or time.perf_counter() >= deadline_s,
            **{name: options[name] for name in ("objectives", "candidates", "required", "evaluations")},
        )

    def print(self, plan: Plan, as_json: bool) -> None:
        old = {name: path[-1] for name, path in self.control_paths.items()}
        print_plan_from(
            plan, old, len(plan.recommended.assignment) if self.max_moves is None else self.max_moves, as_json
        )


def _in_force(
    from_file: Annotated[
        Path | None,
        Option("--from", metavar="PLAN", help="Start from this saved plan or snapshot, and list the moves."),
    ] = None,
    max_moves: Annotated[
        int | None, Option(metavar="N", help="With --from: how many switches may change master.")
    ] = None,
) -> InForce | None:
    if from_file is None:
        if max_moves is not None:
            raise InputError("--max-moves counts changes from a plan. Give that plan with --from PLAN.")
        return None
    document = parse_json(from_file, read_text(from_file))
    record = decode(from_file, document)
    paths = record.control_paths if record else _printed_paths(document)
    if not paths:
        raise InputError(
            f"{from_file} holds no plan. Save one with `sdnplace plan --out` or `sdnplace snapshot`."
        )
    return InForce(paths, max_moves)


def _printed_paths(document: Any) -> dict[str, tuple[str, ...]]:
    """Also take what `plan --json` and `evaluate --json` print."""
    try:
        solution = document["front"][document["chosen"]] if "front" in document else document
        paths = dict(solution["control_paths"].items())
    except (AttributeError, LookupError, TypeError):
        return {}
    are_paths = all(
        isinstance(path, list) and path and all(isinstance(step, str) for step in path)
        for path in paths.values()
    )
    return {name: tuple(path) for name, path in paths.items()} if are_paths else {}


with_in_force_flags = flag_group("in_force", _in_force)
