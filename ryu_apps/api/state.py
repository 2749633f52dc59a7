"""What the controller tells its API process. It is never stored."""

from dataclasses import dataclass, replace

from ryu_apps.api.counters import Statistics
from ryu_apps.cluster.view import ClusterState
from ryu_apps.records import History, Report, SwitchReport

WITH_HOSTS = "with hosts"  # Asks for a state that is not trimmed.


@dataclass(frozen=True)
class PlanChange:
    version: int
    reason: str
    at_s: float  # Since the epoch.


@dataclass(frozen=True)
class State:
    """`cluster` goes stale while the instance is not in the cluster; `waiting_for` never does."""

    cluster: ClusterState
    is_in_cluster: bool
    waiting_for: tuple[int, ...]  # Switches that the plan gives this instance, and that it doesn't serve.
    changes: tuple[PlanChange, ...]  # The latest is last.
    statistics: Statistics
    rejected_messages: dict[str, int]  # By the error's name.
    history: History  # As it is stored.
    changed_at_s: float | None  # Since the epoch: when `cluster` began to differ from `history`.
    topology_number: int = 0
    late_s: float = 0.0  # Set by the API process: how old this is, if the controller has given no newer one.


class Trimmer:
    """Leaves out the hosts' ports, which only one route shows, and which are most of a large report."""

    def __init__(self) -> None:
        # By the identity of the original, which is kept so that no other object can take it.
        self._known: dict[int, tuple[SwitchReport, SwitchReport]] = {}

    def trim(self, state: State) -> State:
        before, self._known = self._known, {}

        def switch(whole: SwitchReport) -> SwitchReport:
            known = self._known[id(whole)] = before.get(id(whole)) or (whole, _with_link_ports(whole))
            return known[1]

        def report(whole: Report) -> Report:
            return replace(whole, switches={dpid: switch(one) for dpid, one in whole.switches.items()})

        cluster = replace(
            state.cluster,
            reports={name: report(one) for name, one in state.cluster.reports.items()},
            failed={name: report(one) for name, one in state.cluster.failed.items()},
            own_report=state.cluster.own_report and report(state.cluster.own_report),
        )
        return replace(state, cluster=cluster)


def _with_link_ports(switch: SwitchReport) -> SwitchReport:
    if not switch.ports:
        return switch
    return replace(switch, ports={at: one for at, one in switch.ports.items() if one.peer or one.neighbours})
