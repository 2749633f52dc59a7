"""Score many placements at the speed of our own searches. NumPy and Numba load on first use."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from placement import plugins
from placement.api import DEFAULT_OBJECTIVES
from placement.network import Network
from placement.results import Solution
from placement.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from placement.kernels.arrays import Floats, Indices
    from placement.model.evaluator import Evaluator


class Scorer:
    """Finds a network's routes once, and then scores batches of placements. Threads may share it.

    A placement is a row of different integers that index `network.names`, in any order. The rows of one
    batch have the same length.

    Args:
        network: The network to score on.
        settings: The model's settings; `Settings()` by default.

    Example:
        >>> from placement import Scorer, load_network
        >>> Scorer(load_network("abilene")).score([[0, 2], [1, 8], [3, 4]]).shape
        (3, 2)
    """

    def __init__(self, network: Network, settings: Settings | None = None) -> None:
        from placement.model.evaluator import Evaluator

        self.network, self.settings = network, settings or Settings()
        self._evaluator = Evaluator(network, self.settings, 1)

    def __reduce__(self) -> tuple[type["Scorer"], tuple[Network, Settings]]:
        return type(self), (self.network, self.settings)

    @cached_property
    def delay_ms(self) -> "Floats":
        """The least delay between each two nodes, as a read-only matrix.

        Example:
            >>> from placement import Link, Network, Node, Scorer
            >>> Scorer(Network([Node("a"), Node("b")], [Link("a", "b", 5)])).delay_ms.tolist()
            [[0.0, 5.0], [5.0, 0.0]]
        """
        from placement.model.rows import read_only

        return read_only(self._evaluator.trees.delay_ms)

    @cached_property
    def hops(self) -> "Indices":
        """The fewest links between each two nodes, as a read-only matrix.

        Example:
            >>> from placement import Scorer, load_network
            >>> int(Scorer(load_network("abilene")).hops.max())
            5
        """
        from placement.model.rows import read_only
        from placement.model.trees import hop_counts

        return read_only(hop_counts(self._evaluator.graph))

    def score(
        self, placements: "ArrayLike", objectives: Sequence[plugins.Choice] = DEFAULT_OBJECTIVES
    ) -> "Floats":
        """Return a row for each placement, with the value that `evaluate` gives each objective.

        Args:
            placements: Integers of shape (m, k).
            objectives: Field names of `Metrics`, or plug-ins.

        Raises:
            InputError: A placement or an objective is not valid, or a plug-in fails.

        Example:
            >>> from placement import Link, Network, Node, Scorer
            >>> scorer = Scorer(Network([Node("a"), Node("b")], [Link("a", "b", 5)]))
            >>> scorer.score([[0], [1]], ["avg_latency_ms", "max_hops"]).tolist()
            [[2.5, 1.0], [2.5, 1.0]]
        """
        names = plugins.objective_names(objectives)
        evaluator, scores = self._scores(placements, objectives, names)
        return scores[:, list(map(evaluator.column, names))]

    def violations(self, placements: "ArrayLike") -> "Floats":
        """Return 0 for each placement within the limits, and else a number that orders as `plan` does.

        Its whole part is the count of violations, and its fraction grows with their total degree.

        Args:
            placements: Integers of shape (m, k).

        Raises:
            InputError: A placement is not valid, or a plug-in fails.

        Example:
            >>> from placement import Limits, Link, Network, Node, Scorer, Settings
            >>> network = Network([Node("a"), Node("b")], [Link("a", "b", 5)])
            >>> Scorer(network, Settings(limits=Limits(delay_ms=4))).violations([[0]]).tolist()
            [1.2]
        """
        from placement.kernels.scoring import TOTAL_DEGREE, VIOLATIONS
        from placement.solvers.dominance import violation_keys

        return violation_keys(self._scores(placements, (), ())[1][:, [VIOLATIONS, TOTAL_DEGREE]])

    def solution(self, placement: "ArrayLike", objectives: Sequence[plugins.Choice] = ()) -> Solution:
        """Return one placement's masters, control paths and metrics, by name.

        Args:
            placement: Integers of shape (k,).
            objectives: Plug-ins whose values are added to the metrics.

        Raises:
            InputError: The placement is not valid, or a plug-in fails.

        Example:
            >>> from placement import Scorer, load_network
            >>> Scorer(load_network("abilene")).solution([2, 0]).controllers
            ('Atlanta', 'Denver')
        """
        from placement.solvers.optimal.solve import solution_at

        evaluator, rows = self._prepared([placement], objectives)  # type: ignore[arg-type]
        return solution_at(evaluator, rows[0])

    def _prepared(
        self, placements: "ArrayLike", objectives: Sequence[plugins.Choice]
    ) -> tuple["Evaluator", "Indices"]:
        from placement.model.rows import checked_rows

        rows = checked_rows(placements, self.network.names)
        return self._evaluator.with_k(rows.shape[1]).with_plugins(self.settings, objectives), rows

    def _scores(
        self, placements: "ArrayLike", objectives: Sequence[plugins.Choice], names: Sequence[str]
    ) -> tuple["Evaluator", "Floats"]:
        evaluator, rows = self._prepared(placements, objectives)
        if not self.settings.rule.is_optimised or not len(rows):
            return evaluator, evaluator.scores(rows, names)

        from placement.solvers.optimal.solve import best_assignment

        return evaluator, evaluator.scores(
            rows, names, given=[best_assignment(evaluator, row) for row in rows]
        )
