"""Build a mixed-integer linear program, and minimise it with HiGHS."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from placement.errors import InputError
from placement.kernels.arrays import Floats
from placement.solvers.effort import Effort
from placement.solvers.tolerance import GAP

# Estimates of one core's time.
_LP_NS, _LP_NS_PER_COEFFICIENT = 5e5, 2e3
_MILP_NS, _MILP_NS_PER_COEFFICIENT = 5e6, 4e4
_ITERATION_NS, _ITERATION_NS_PER_COEFFICIENT = 2e4, 8
_ITERATIONS_PER_NODE = 50

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": GAP / 10,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": GAP,
    "mip_heuristic_run_feasibility_jump": False,  # It takes longer than most of our programs do.
}
_Status = highspy.HighsModelStatus
# HiGHS's tolerances are absolute, so the costs are scaled to about this size, and each row likewise.
_TYPICAL_COST, _LARGEST_COEFFICIENT = 128, 16


@dataclass(frozen=True)
class Outcome:
    """No solution has a value below `bound`. `values` are those of the best one found, if any was."""

    values: Floats | None
    bound: float


class Program:
    def __init__(self) -> None:
        self.offset = 0.0
        self.costs: list[float] = []
        self.lows: list[float] = []
        self.highs: list[float] = []
        self._units: list[float] = []
        self._integers: list[int] = []
        self._row_starts, self._row_lows, self._row_highs = [0], list[float](), list[float]()
        self._indices, self._coefficients = list[int](), list[float]()

    def variable(self, cost: float = 0.0, low: float = 0.0, high: float = math.inf, unit: float = 1.0) -> int:
        """`unit` is the size of the variable's typical values."""
        self._units.append(unit or 1.0)
        self.costs.append(cost)
        self.lows.append(low)
        self.highs.append(high)
        return len(self.costs) - 1

    def binary(self, cost: float = 0.0) -> int:
        self._integers.append(len(self.costs))
        return self.variable(cost, high=1.0)

    def require(
        self, terms: Iterable[tuple[int, float]], low: float = -math.inf, high: float = math.inf
    ) -> None:
        """Keep a sum of (variable, coefficient) terms within bounds. Each variable may appear once."""
        for index, coefficient in terms:
            self._indices.append(index)
            self._coefficients.append(coefficient)
        self._row_starts.append(len(self._indices))
        self._row_lows.append(low)
        self._row_highs.append(high)

    def solve(self, effort: Effort, cutoff: float = math.inf, *, any_solution: bool = False) -> Outcome:
        """Look for the best solution below `cutoff`. The linear relaxation often settles that alone."""
        units, size = np.array(self._units), len(self._indices)
        costs = np.abs(self.costs) * units
        scale = float(_power_of_two(np.median(costs[costs > 0]) if costs.any() else 1.0)) / _TYPICAL_COST
        highs = self._loaded(units, scale)
        iteration_ns = _ITERATION_NS + _ITERATION_NS_PER_COEFFICIENT * size

        def run(fixed_ns: float) -> Any:
            highs.run()
            info = highs.getInfo()
            effort.spend(fixed_ns + iteration_ns * max(0, info.simplex_iteration_count))
            return info

        def interrupt_if_told(event: Any) -> None:
            if effort.must_stop():
                event.interrupt()

        highs.setOptionValue("presolve", "off")
        highs.cbSimplexInterrupt.subscribe(interrupt_if_told)
        bound = self.offset + scale * run(_LP_NS + _LP_NS_PER_COEFFICIENT * size).objective_function_value
        if highs.getModelStatus() != _Status.kOptimal:
            return Outcome(None, math.inf if highs.getModelStatus() == _Status.kInfeasible else -math.inf)
        values = units * highs.getSolution().col_value
        if bound >= cutoff:
            return Outcome(None, bound)
        if np.abs(values - values.round())[self._integers].max(initial=0) < 1e-9:
            return Outcome(values, bound)
        if effort.spent:
            return Outcome(None, bound)

        integers = np.array(self._integers, np.int32)
        highs.clearSolver()
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        highs.cbMipInterrupt.subscribe(interrupt_if_told)
        highs.setOptionValue("presolve", "on")
        highs.setOptionValue("objective_bound", float(cutoff - self.offset) / scale)
        highs.setOptionValue(
            "mip_max_nodes", 1 + int(min(1e9, effort.left_ns / iteration_ns / _ITERATIONS_PER_NODE))
        )
        if any_solution:
            highs.setOptionValue("mip_max_improving_sols", 1)
        info = run(_MILP_NS + _MILP_NS_PER_COEFFICIENT * size)
        if highs.getModelStatus() in (_Status.kInfeasible, _Status.kObjectiveBound):
            return Outcome(None, cutoff)
        if highs.getModelStatus() in (_Status.kOptimal, _Status.kSolutionLimit, _Status.kInterrupt):
            bound = max(bound, min(cutoff, self.offset + scale * info.mip_dual_bound))
        is_found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return Outcome(units * highs.getSolution().col_value if is_found else None, bound)

    def _loaded(self, units: Floats, scale: float) -> Any:
        model, highs = highspy.HighsLp(), highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        model.num_col_, model.num_row_ = len(self.costs), len(self._row_lows)
        model.col_cost_ = self.costs * units / scale
        model.col_lower_, model.col_upper_ = self.lows / units, self.highs / units
        coefficients, largest = self._coefficients * units[self._indices], np.zeros(model.num_row_)
        rows = np.repeat(np.arange(model.num_row_), np.diff(self._row_starts))
        np.maximum.at(largest, rows, np.abs(coefficients))
        # A row with no coefficients only asks whether 0 lies within its bounds.
        sizes = np.abs(np.nan_to_num([self._row_lows, self._row_highs], posinf=0, neginf=0)).max(axis=0)
        row_scales = _power_of_two(np.where(largest > 0, largest, sizes)) / _LARGEST_COEFFICIENT
        model.row_lower_, model.row_upper_ = self._row_lows / row_scales, self._row_highs / row_scales
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_ = self._row_starts, self._indices
        matrix.value_ = coefficients / row_scales[rows]
        if highs.passModel(model) == highspy.HighsStatus.kError:
            raise InputError("HiGHS can't take numbers this large. Check the units of loads and capacities.")
        return highs


def _power_of_two(sizes: Any) -> Any:
    """Scaling by a power of two rounds nothing."""
    return np.ldexp(1.0, np.frexp(sizes)[1])


def ones(variables: Sequence[int], sign: float = 1.0) -> list[tuple[int, float]]:
    return [(variable, sign) for variable in variables]
