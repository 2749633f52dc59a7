"""When this instance publishes its report."""

from collections.abc import Iterable
from importlib.metadata import version

from ryu_apps.cluster.membership import Membership
from ryu_apps.cluster.reuse import reusing
from ryu_apps.config.schema import Config
from ryu_apps.problems import Problems
from ryu_apps.records import Advice, Counters, HeartbeatAddress, Report, SwitchReport
from ryu_apps.switch.registry import Switches
from ryu_apps.timings import MIN_REPORT_INTERVAL_S, REPAIR_S

VERSION = version("sdn-placement")

_SWITCHES_PER_TICK = 100  # More would hold up packet-ins.
# With more switches, every instance would spend much of its time on noise, so most reports leave it out.
_INTERVALS_PER_FULL_REPORT = 20


class Reporter:
    """A change of state is reported at once, and measurements once in each statistics interval.

    Each switch's part is kept from one report to the next, so a report costs what has changed.
    """

    def __init__(
        self, config: Config, switches: Switches, problems: Problems, membership: Membership
    ) -> None:
        self.latest: Report | None = None
        self.site = config.site, 0  # And the port there. In band, they are found.
        self._config, self._switches, self._problems = config, switches, problems
        self._membership = membership
        self._heartbeat: HeartbeatAddress | None = None
        self._reported_state: object = None
        self._next_report_s = self._not_before_s = 0.0
        self._parts: dict[int, SwitchReport] = {}
        self._described: dict[int, object] = {}  # The state of each switch when its part was made.
        self._has_new_parts, self._intervals = False, 0
        self._unmeasured: list[int] | None = None  # The switches that the periodic report still waits for.

    def on_listening(self, now_s: float, heartbeat: HeartbeatAddress) -> None:
        self._heartbeat, self._next_report_s = heartbeat, now_s

    def on_link_lost(self, now_s: float) -> None:
        """The periodic report is not put off, so that a flapping link can't stop the reports."""
        self._not_before_s = now_s + REPAIR_S

    def is_due(self, now_s: float, plan_version: int) -> bool:
        """Call it on each tick: it also does a slice of the work for the next report."""
        marked = self._switches.changed
        changed = sorted(dpid for dpid in marked if self._described.get(dpid) != self._switch_state(dpid))
        marked.intersection_update(changed[_SWITCHES_PER_TICK:])
        self._has_new_parts |= bool(changed)
        if self._unmeasured is None and now_s >= self._next_report_s:
            self._unmeasured, self._intervals = list(self._switches), self._intervals + 1
            self._next_report_s = now_s + self._config.stats_interval_s
        self._describe(changed[:_SWITCHES_PER_TICK])
        if self._unmeasured:
            is_large = len(self._switches) > _SWITCHES_PER_TICK
            ignores_noise = is_large and self._intervals % _INTERVALS_PER_FULL_REPORT != 0
            batch = self._unmeasured[:_SWITCHES_PER_TICK]
            self._describe(dpid for dpid in batch if not (ignores_noise and self._is_current(dpid)))
            del self._unmeasured[:_SWITCHES_PER_TICK]
        if self._unmeasured == []:
            return True
        return now_s >= self._not_before_s and (
            self._has_new_parts or self._state(now_s, plan_version) != self._reported_state
        )

    def report(
        self,
        now_s: float,
        plan_version: int,
        counters: Counters,
        demands: tuple[tuple[int, int, float], ...],
        advice: Advice | None = None,
    ) -> Report:
        if self._unmeasured is None and len(self._switches) <= _SWITCHES_PER_TICK:
            # Fresh measurements cost little here, and take the place of the periodic report.
            self._describe(self._switches)
            self._next_report_s = now_s + self._config.stats_interval_s
        self._unmeasured, self._has_new_parts = self._unmeasured or None, False
        self._reported_state = self._state(now_s, plan_version)
        self._not_before_s = now_s + MIN_REPORT_INTERVAL_S
        failed_peers, suspected_by = self._membership.disputes()
        self.latest = Report(
            name=self._config.name,
            site=self.site[0],
            site_port=self.site[1],
            switches=dict(self._parts),
            plan_version=plan_version,
            counters=counters,
            demands=demands,
            heartbeat=self._heartbeat,
            problems=self._problems.current(now_s),
            failed_peers=failed_peers,
            suspected_by=suspected_by,
            version=VERSION,
            advice=advice,
            key_ids=self._config.keys.ids,
            api_url=self._config.api.url if self._config.api.is_on else None,
        )
        return self.latest

    def _describe(self, dpids: Iterable[int]) -> None:
        for dpid in dict.fromkeys(dpids):
            switch = self._switches.get(dpid)
            self._described[dpid] = self._switch_state(dpid)
            if part := switch and switch.report():
                self._parts[dpid] = reusing(self._parts.get(dpid), part)
            else:
                self._parts.pop(dpid, None)

    def _is_current(self, dpid: int) -> bool:
        switch, part = self._switches.get(dpid), self._parts.get(dpid)
        return switch is not None and part is not None and switch.measures_much_as(part)

    def _switch_state(self, dpid: int) -> object:
        switch = self._switches.get(dpid)
        return switch and (switch, switch.discrete_state())

    def _state(self, now_s: float, plan_version: int) -> object:
        return plan_version, self.site, self._problems.current(now_s), self._membership.disputes()
