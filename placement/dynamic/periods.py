"""Score rows of masters under each period's demands, in the order in which a schedule compares them."""

from collections.abc import Sequence

import numpy as np

from placement.dynamic.sun import demand_matrix
from placement.errors import InputError
from placement.kernels.arrays import Costs, Floats, Indices
from placement.kernels.scoring import CONTROLLER_UTILIZATION, TOTAL_DEGREE, VIOLATIONS
from placement.model.evaluator import Evaluator
from placement.model.masters import score_rows
from placement.model.memory import require_memory
from placement.results import cost_sign
from placement.series import DAY_S, Period

COST = "controller_cost"
# A period's flow setup time counts by its flows, and every other key by its length.
_BY_FLOWS = "flow_setup_ms"
_DECIMALS, _LONGEST_PERIOD = 9, 720_720  # The second divides evenly by every number up to 16.


class Periods:
    """`flows_per_s` of the settings is the mean over the series, and each period has its share by demand."""

    def __init__(
        self,
        evaluator: Evaluator,
        periods: Sequence[Period],
        objectives: Sequence[str],
        target_utilization: float,
    ) -> None:
        count, self._objectives = evaluator.node_count, objectives
        self._key_names = ["overload", "violations", "degree", "beyond the target", *objectives]
        require_memory(count, 8 * len(periods) * count**2)
        matrices = [demand_matrix(evaluator.network, period.demands) for period in periods]
        self.durations_s = np.array([period.duration_s or DAY_S / len(periods) for period in periods])
        self._time_shares = self.durations_s / self.durations_s.sum()
        totals = np.array([matrix.sum() for matrix in matrices])
        if not (mean_total := totals @ self._time_shares):
            raise InputError("Every demand of the series is zero.")
        self.loads = totals / mean_total
        self.flow_shares = self.loads * self._time_shares
        mean = (
            sum(share * matrix for share, matrix in zip(self._time_shares, matrices, strict=True))
            / mean_total
        )
        flows_per_s = evaluator.model.flows_per_s
        self.mean = evaluator.with_flows(mean, flows_per_s)
        self.evaluators = [
            evaluator.with_flows(np.divide(matrix, total, out=matrix) if total else mean, flows_per_s * load)
            for matrix, total, load in zip(matrices, totals, self.loads, strict=True)
        ]
        # Without it, the least cost would be that of controllers whose queues are about to overflow.
        self._target = target_utilization if COST in objectives else np.inf

    def __len__(self) -> int:
        return len(self.evaluators)

    def keys(self, period: int, rows: Indices, *, waiting: bool = True) -> Floats:
        """An overload comes first, since it loses flows, and then the other limits."""
        evaluator = self.evaluators[period]
        scores = score_rows(evaluator, rows, self._objectives, waiting=waiting)
        utilization = scores[:, CONTROLLER_UTILIZATION]
        return np.column_stack(
            [
                utilization * (utilization > 1 - 1e-9),
                scores[:, VIOLATIONS],
                scores[:, TOTAL_DEGREE],
                np.maximum(0, utilization - self._target),
                *(cost_sign(name) * scores[:, evaluator.column(name)] for name in self._objectives),
            ]
        )

    def total_keys(self, periods: Sequence[int], rows: Indices, *, waiting: bool) -> Floats:
        return sum(
            (self._weights(one) * self.keys(one, rows, waiting=waiting) for one in periods), np.zeros(1)
        )

    def table(self, rows: Indices) -> Costs:
        """Return the weighted keys of each period and row, as whole numbers whose sums are exact.

        Keys in which no rows differ are left out.
        """
        keys = np.round([self.keys(period, rows) for period in range(len(self))], _DECIMALS)
        lengths = (
            np.rint(_LONGEST_PERIOD * self.durations_s / self.durations_s.max()).clip(1).astype(np.int64)
        )
        lengths = lengths[:, np.newaxis] // np.gcd.reduce(lengths)
        columns = [np.zeros(keys.shape[:2], np.int64)]
        for values, name in zip(np.moveaxis(keys, 2, 0), self._key_names, strict=True):
            if np.ptp(values, axis=1).any():
                values = values * self.loads[:, np.newaxis] if name == _BY_FLOWS else values
                room = 2.0**61 / lengths.sum() / max(1.0, np.abs(values).max())
                scale = 10.0 ** min(_DECIMALS, np.floor(np.log10(room)))
                columns.append(np.rint(values * scale).astype(np.int64) * lengths)
        return np.stack(columns[1:] or columns, axis=2)

    def _weights(self, period: int) -> Floats:
        shares = [self.flow_shares if name == _BY_FLOWS else self._time_shares for name in self._key_names]
        return np.array([share[period] for share in shares])
