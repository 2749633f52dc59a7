"""A finished comparison, as JSON and as tables of every run."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from placement import plugins
from placement.comparison.grid import Grid, Outcome, Task
from placement.comparison.history import checkpoints
from placement.comparison.scores import CaseResult, Run, judge_case
from placement.comparison.statistics import Summary, summarise
from placement.io.tables.csv_file import table_bytes
from placement.results import cost_sign

_TASK_COLUMNS = Task._fields


@dataclass(frozen=True)
class Report:
    grid: Grid
    objectives: Sequence[str]
    results: Sequence[CaseResult]
    summary: Summary
    failures: Sequence[Outcome]

    @classmethod
    def of(cls, grid: Grid, outcomes: Mapping[Task, Outcome]) -> "Report":
        objectives = plugins.objective_names(grid.job.objectives)
        results = [judge_case(grid, case, outcomes) for case in grid.cases]
        failures = [outcomes[task] for task in grid.tasks() if outcomes[task].error]
        return cls(grid, objectives, results, summarise(results, objectives), failures)

    @property
    def labels(self) -> dict[str, str]:
        """Return each solver's name in a table or a legend. A plug-in has its function's, if unique."""
        short = {solver: solver.rpartition(":")[2] for solver in self.grid.solvers}
        counts = Counter(short.values())
        papers_use = {"mfcpo": "NS-MFCPO", "nsga2": "NSGA-II"}
        return {
            solver: papers_use.get(solver, name if counts[name] == 1 else solver)
            for solver, name in short.items()
        }

    def runs(self) -> Iterator[tuple[CaseResult, Run]]:
        return ((result, run) for result in self.results for runs in result.runs.values() for run in runs)

    def document(self) -> dict[str, Any]:
        summary = self.summary
        return {
            "runs": [
                {
                    **run.outcome.task._asdict(),
                    "evaluations": run.outcome.evaluations,
                    "seconds": run.outcome.seconds,
                    "best": run.best,
                    "gap": run.gap,
                    "hypervolume": run.hypervolume,
                    "violations": int(run.outcome.costs[0][0]),
                }
                for _, run in self.runs()
                if not run.outcome.error
            ],
            "failures": [{**each.task._asdict(), "error": each.error} for each in self.failures],
            "cases": [
                {
                    **result.case._asdict(),
                    "gap_to": result.gap_to,
                    "reference": result.reference,
                    "certified": result.certified,
                    "violations": result.violations,
                    "solvers": {solver: asdict(cell) for solver, cell in row.items()},
                }
                for result, row in zip(self.results, summary.rows, strict=True)
            ],
            "measure": summary.measure,
            "mean_ranks": summary.mean_ranks,
            "test": summary.test,
            "p_value": summary.p_value,
        }

    def runs_csv(self) -> bytes:
        columns = [*_TASK_COLUMNS, "evaluations", "seconds", "violations", "hypervolume"]
        columns += [f"{kind}_{name}" for kind in ("best", "gap") for name in self.objectives]
        rows = []
        for result, run in self.runs():
            outcome = run.outcome
            values = [] if outcome.error else [outcome.evaluations, outcome.seconds, int(outcome.costs[0][0])]
            values += [] if outcome.error else [run.hypervolume]
            cells = [*outcome.task, *values, *run.best.values(), *run.gap.values()]
            cells += [None] * (len(columns) - len(cells))
            rows.append(["" if cell is None else cell for cell in (*cells, result.gap_to, outcome.error)])
        return table_bytes([*columns, "gap_to", "error"], rows, exact=True)

    def fronts_csv(self) -> bytes:
        most, signs = max(self.grid.counts), list(map(cost_sign, self.objectives))
        columns = [*_TASK_COLUMNS, "violations", *self.objectives, *(f"site_{at + 1}" for at in range(most))]
        rows = (
            [
                *run.outcome.task,
                int(costs[0]),
                *(sign * cost for sign, cost in zip(signs, costs[2:], strict=True)),
                *sites,
                *[""] * (most - len(sites)),
            ]
            for _, run in self.runs()
            for sites, costs in zip(run.outcome.sites, run.outcome.costs, strict=True)
        )
        return table_bytes(columns, rows, exact=True)

    def convergence_csv(self) -> bytes:
        counts = checkpoints(self.grid.job.evaluations)
        rows = (
            [*run.outcome.task, *point]
            for _, run in self.runs()
            if not run.outcome.error
            for point in zip(counts, run.hypervolume_curve, run.excess_curve, strict=True)
        )
        return table_bytes([*_TASK_COLUMNS, "evaluations", "hypervolume", "excess"], rows, exact=True)
