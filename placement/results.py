"""What the engine returns. `dataclasses.asdict` of each is its JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, make_dataclass
from functools import cache


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """A solution's scores. Each can be an objective of `plan`; docs/model.md defines them.

    The value of a user's objective is one more field, under its name in `Plan.objectives`.

    Attributes:
        flow_setup_ms: The mean flow setup time, weighted by demand.
        inter_controller_ms: The greatest delay between two sites.
        avg_latency_ms: The mean one-way delay of the control paths.
        max_latency_ms: The greatest one-way delay of a control path.
        mlucp: The maximum link utilization on control paths, as a fraction of capacity.
        path_loss: The summed failure probabilities along a control path, averaged over the switches.
        imbalance_mbps: The largest domain's control load minus the smallest domain's.
        max_hops: The greatest number of links on a control path.
        min_reliability: The lowest reliability of a control path. Only this metric is maximised.
        avg_inter_controller_ms: The mean delay between two sites.
        failover_latency_ms: The greatest control latency after `Settings.controller_failures` failures.
        cut_off_switches: The most switches that two failures can disconnect from every controller.
        link_failure_latency_ms: The greatest control latency after one link's failure.
        max_controller_utilization: The busiest controller's packet-ins, as a fraction of its rate, or 0.
        controller_cost: The summed cost of the sites, which is their number unless the nodes give costs.

    Example:
        >>> from placement import Link, Network, Node, evaluate
        >>> metrics = evaluate(Network([Node("a"), Node("b")], [Link("a", "b", 5)]), ["a"]).metrics
        >>> metrics.avg_latency_ms, metrics.max_latency_ms, metrics.mlucp
        (2.5, 5.0, 0.1)
    """

    flow_setup_ms: float
    inter_controller_ms: float
    avg_latency_ms: float
    max_latency_ms: float
    mlucp: float
    path_loss: float
    imbalance_mbps: float
    max_hops: float
    min_reliability: float
    # The engine always gives these. They are None only if read from a saved plan that lacks them.
    avg_inter_controller_ms: float | None = None
    failover_latency_ms: float | None = None
    cut_off_switches: float | None = None
    link_failure_latency_ms: float | None = None
    max_controller_utilization: float | None = None
    controller_cost: float | None = None


METRIC_NAMES = tuple(metric.name for metric in fields(Metrics))

CAPACITY_LIMIT, RATE_LIMIT = "controller_capacity_mbps", "controller_packet_ins_per_s"
BACKUP_CAPACITY_LIMIT, BACKUP_RATE_LIMIT = "backup_capacity_mbps", "backup_packet_ins_per_s"
BACKUPS_LIMIT = "backups"


def metrics_of(values: Mapping[str, float | None]) -> Metrics:
    """Any name that `Metrics` lacks becomes a field too, so that a user's objective is read like ours."""
    return _metrics_type(tuple(name for name in values if name not in METRIC_NAMES))(**values)  # type: ignore[arg-type]


@cache
def _metrics_type(own_names: tuple[str, ...]) -> type[Metrics]:
    if not own_names:
        return Metrics
    return make_dataclass(
        "Metrics",
        [(name, float) for name in own_names],
        bases=(Metrics,),
        namespace={"__reduce__": lambda metrics: (metrics_of, (vars(metrics),))},
        frozen=True,
        kw_only=True,
    )


def cost_sign(metric: str) -> int:
    """Return what to multiply a metric by, for less to be better."""
    return -1 if metric == "min_reliability" else 1


@dataclass(frozen=True, kw_only=True)
class Violation:
    """One limit that a switch's control path, or the controller at that switch, violates.

    Attributes:
        switch: The switch, or the controller's site.
        limit: A field name of `Limits`, or "controller_capacity_mbps" or "controller_packet_ins_per_s". Where
            backups must fit, also "backup_capacity_mbps", "backup_packet_ins_per_s", or "backups" if k is 1.
        value: The value of the path or the controller.
        allowed: The limit's value.
        degree: The excess, as a fraction of the limit.

    Example:
        >>> from placement import Limits, Link, Network, Node, Settings, evaluate
        >>> network = Network([Node("a"), Node("b")], [Link("a", "b", 5)])
        >>> evaluate(network, ["a"], Settings(limits=Limits(delay_ms=4, hops=1))).violations
        (Violation(switch='b', limit='delay_ms', value=5.0, allowed=4.0, degree=0.25),)
    """

    switch: str
    limit: str
    value: float
    allowed: float
    degree: float


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A placement, with each switch's master and control path.

    Attributes:
        controllers: The sites, sorted by name.
        assignment: For each switch, the site of its master.
        control_paths: For each switch, the nodes from it to its master's site.
        violations: The limits that are violated. A feasible solution has none.
        metrics: The solution's scores.
        backups: For each switch, the site that takes it if its master fails. It is empty if k is 1.

    Example:
        >>> from placement import Link, Network, Node, evaluate
        >>> solution = evaluate(Network([Node("a"), Node("b")], [Link("a", "b", 5)]), ["a"])
        >>> solution.assignment, solution.control_paths
        ({'a': 'a', 'b': 'a'}, {'a': ('a',), 'b': ('b', 'a')})
    """

    controllers: tuple[str, ...]
    assignment: Mapping[str, str]
    control_paths: Mapping[str, tuple[str, ...]]
    violations: tuple[Violation, ...]
    metrics: Metrics
    backups: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A Pareto front and a recommendation, as `plan` returns them.

    Attributes:
        front: The non-dominated solutions, sorted by their objectives.
        chosen: The index in `front` of the recommended solution.
        reason: A sentence that explains the recommendation.
        objectives: The names of the metrics that were optimised.
        solver: The solver that ran: its name or plug-in, or for "auto" one of "exact", "mfcpo", "covering",
            "swaps" and "milp".
        exact: Whether the front is proven optimal for the assignment rule.
        evaluations: How many placements were evaluated, or pruned by the exact solver.
        seconds: How long planning took.
        polished: Whether local search ran after NS-MFCPO.
        stopped: Whether the time limit or the caller ended the work early.
        bounds: For some objectives, a value that is proven not to be bettered by any sites, masters and paths
            that meet every limit.
        infeasible: Whether it is proven that no sites, masters and paths meet every limit.
        remedies: Sentences that say which k, and which flags of `sdnplace plan`, would meet the limits.
        assumed: A phrase for each input that the network's source left out, with the value that was assumed.
        balanced: Whether the default limits couldn't be met, and the front is one solution that balances the
            first objective against the worst latency. `exact` then speaks of the search within the limits.
        advice: Sentences on controllers that serve only their own switch, on a smaller k that does as well,
            and on flags that are known to do clearly better.

    Example:
        >>> from placement import load_network, plan
        >>> result = plan(load_network("abilene"), 2)
        >>> result.solver, result.exact, result.evaluations
        ('exact', True, 55)
    """

    front: tuple[Solution, ...]
    chosen: int
    reason: str
    objectives: tuple[str, ...]
    solver: str
    exact: bool
    evaluations: int
    seconds: float
    polished: bool = False
    stopped: bool = False
    bounds: Mapping[str, float] = field(default_factory=dict)
    infeasible: bool = False
    remedies: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    balanced: bool = False
    advice: tuple[str, ...] = ()

    @property
    def recommended(self) -> Solution:
        """The solution nearest to the ideal point, which is `front[chosen]`.

        Example:
            >>> from placement import load_network, plan
            >>> plan(load_network("internet2"), 2, required=["Miami", "Boston"]).recommended.controllers
            ('Boston', 'Miami')
        """
        return self.front[self.chosen]
