"""When this instance publishes its report."""

from ryu_apps.cluster.membership import Membership
from ryu_apps.config.schema import Config
from ryu_apps.problems import Problems
from ryu_apps.records import Counters, HeartbeatAddress, Report
from ryu_apps.switch.registry import Switches

# Each report costs a write on every etcd member and a message to every instance, so a burst is sent as one.
_MIN_INTERVAL_S = 0.25
# Each instance routes around a lost link by itself. Reports and a new plan would compete with that.
_REPAIR_S = 0.4


class Reporter:
    """A change of state is reported at once, and measurements once in each statistics interval."""

    def __init__(
        self, config: Config, switches: Switches, problems: Problems, membership: Membership
    ) -> None:
        self.latest: Report | None = None
        self._config, self._switches, self._problems = config, switches, problems
        self._membership = membership
        self._heartbeat: HeartbeatAddress | None = None
        self._reported_state: object = None
        self._next_report_s = self._not_before_s = 0.0

    def on_listening(self, now_s: float, heartbeat: HeartbeatAddress) -> None:
        self._heartbeat, self._next_report_s = heartbeat, now_s

    def on_link_lost(self, now_s: float) -> None:
        """The periodic report is not put off, so that a flapping link can't stop the reports."""
        self._not_before_s = now_s + _REPAIR_S

    def is_due(self, now_s: float, plan_version: int) -> bool:
        if now_s >= self._next_report_s:
            return True
        return now_s >= self._not_before_s and self._state(now_s, plan_version) != self._reported_state

    def report(
        self, now_s: float, plan_version: int, counters: Counters, demands: tuple[tuple[int, int, float], ...]
    ) -> Report:
        self._reported_state = self._state(now_s, plan_version)
        self._next_report_s = now_s + self._config.stats_interval_s
        self._not_before_s = now_s + _MIN_INTERVAL_S
        failed_peers, suspected_by = self._membership.disputes()
        self.latest = Report(
            name=self._config.name,
            site=self._config.site,
            switches={dpid: report for dpid, switch in self._switches.items() if (report := switch.report())},
            plan_version=plan_version,
            counters=counters,
            demands=demands,
            heartbeat=self._heartbeat,
            problems=self._problems.current(now_s),
            failed_peers=failed_peers,
            suspected_by=suspected_by,
        )
        return self.latest

    def _state(self, now_s: float, plan_version: int) -> object:
        switches = [switch.discrete_state() for switch in self._switches.values()]
        return plan_version, switches, self._problems.current(now_s), self._membership.disputes()
