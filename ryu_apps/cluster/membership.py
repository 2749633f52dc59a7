"""Who is in the cluster: the reports in the store, corrected by heartbeats."""

import logging
from collections.abc import Iterator

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.records import HeartbeatAddress, Problem, Report
from ryu_apps.timings import GRACE_S

HEARTBEAT_TIMEOUT = "Heartbeat timeout"  # The soak drill counts this in the logs.

_FIRST_HEARTBEAT_TIMEOUT_S = 10.0
# A peer that resumes may write to etcd a moment before its heartbeats arrive.
_DISPUTE_S = 2.0

_log = logging.getLogger("placement_app")


class Membership:
    """`liveness` is that of the heartbeats, without the failures of peers that have left or restarted."""

    def __init__(self, own_name: str) -> None:
        self.liveness = self._heard = Liveness()
        self._own_name = own_name
        self._reports: dict[str, Report] = {}
        self._failed_runs: dict[str, HeartbeatAddress | None] = {}  # As each peer had it when it failed.
        self._missing_since_s: dict[str, float] = {}
        self._unheard_since_s: dict[str, float] = {}
        self._disputed_since_s: dict[str, float] = {}
        self._left: set[str] = set()

    def reports(self) -> dict[str, Report]:
        return {name: report for name, report in self._reports.items() if not self._has_failed(report)}

    def failed_reports(self) -> dict[str, Report]:
        return {name: report for name, report in self._reports.items() if self._has_failed(report)}

    def disputes(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return the peers that we take for failed, and those that take us for failed."""
        suspecting = (name for name, one in self._reports.items() if self._own_name in one.failed_peers)
        return tuple(sorted(self.liveness.failed & self._reports.keys())), tuple(sorted(suspecting))

    def problems(self, now_s: float) -> Iterator[Problem]:
        disputed = self.liveness.failed & self.reports().keys()
        self._disputed_since_s = {name: self._disputed_since_s.get(name, now_s) for name in disputed}
        for name in sorted(one for one in disputed if now_s >= self._disputed_since_s[one] + _DISPUTE_S):
            detail = f"Instance {name} writes to etcd, but its heartbeats don't reach {self._own_name}."
            yield Problem("heartbeats_lost", f"{detail} If it fails, the failover will be slow.")
        for name, since_s in sorted(self._unheard_since_s.items()):
            if now_s >= since_s + _FIRST_HEARTBEAT_TIMEOUT_S:
                detail = f"No heartbeat received from {name} at {self._own_name}, so failover would be slow."
                yield Problem(
                    "heartbeats_lost", f"{detail} Check heartbeat_address, cluster_key and any firewall."
                )

    def _has_failed(self, report: Report) -> bool:
        """A peer that knows of the lost heartbeats was alive after they stopped: it is only partitioned."""
        is_aware = self._own_name in (*report.failed_peers, *report.suspected_by)
        return report.name in self.liveness.failed and not is_aware

    def on_reports(self, now_s: float, stored: dict[str, Report]) -> None:
        missing = (self._heard.alive | self._heard.failed) - stored.keys()
        self._missing_since_s = {name: self._missing_since_s.get(name, now_s) for name in missing}
        self._left = {name for name, since_s in self._missing_since_s.items() if now_s >= since_s + GRACE_S}
        in_grace = (missing - self._left) & self._heard.alive & self._reports.keys()
        self._reports = {name: self._reports[name] for name in in_grace} | stored
        self._update_liveness()
        unheard = self._reports.keys() - {self._own_name, *self.liveness.alive, *self.liveness.failed}
        self._unheard_since_s = {name: self._unheard_since_s.get(name, now_s) for name in unheard}

    def on_liveness(self, liveness: Liveness) -> None:
        before, self._heard = self._heard, liveness
        runs = {name: one.heartbeat for name, one in self._reports.items()} | self._failed_runs
        for name in liveness.alive | liveness.failed:
            self._unheard_since_s.pop(name, None)
        self._failed_runs = {name: runs[name] for name in liveness.failed & runs.keys()}
        self._update_liveness()
        for name in sorted(liveness.failed - before.failed):
            _log.warning("%s: instance %s has failed.", HEARTBEAT_TIMEOUT, name)
        for name in sorted(liveness.alive & before.failed):
            _log.info("Heartbeats from instance %s have resumed.", name)

    def _update_liveness(self) -> None:
        runs = {name: one.heartbeat for name, one in self._reports.items()}
        restarted = {name for name, run in self._failed_runs.items() if runs.get(name, run) != run}
        failed = self._heard.failed - self._left - restarted
        self.liveness = self._heard._replace(
            failed=failed, is_isolated=self._heard.is_isolated and bool(failed)
        )
