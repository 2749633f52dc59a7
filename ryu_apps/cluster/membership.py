"""Who is in the cluster: the store's word, corrected by heartbeats."""

import logging

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.records import Report

# Long enough for every instance to write its report to an etcd that has come back empty.
_GRACE_S = 10.0
_FIRST_BEAT_PATIENCE_S = 10.0

_log = logging.getLogger("placement_app")


class Membership:
    def __init__(self, own_name: str) -> None:
        self.liveness = Liveness()
        self._own_name = own_name
        self._reports: dict[str, Report] = {}
        self._missing_since_s: dict[str, float] = {}
        self._warn_at_s: dict[str, float] = {}

    def reports(self) -> dict[str, Report]:
        return {name: report for name, report in self._reports.items() if name not in self.liveness.silent}

    def silent_reports(self) -> dict[str, Report]:
        return {name: report for name, report in self._reports.items() if name in self.liveness.silent}

    def on_reports(self, now_s: float, stored: dict[str, Report]) -> None:
        missing = (self._reports.keys() - stored.keys()) & self.liveness.alive
        self._missing_since_s = {name: self._missing_since_s.get(name, now_s) for name in missing}
        excused = (name for name, since_s in self._missing_since_s.items() if now_s < since_s + _GRACE_S)
        self._reports = {name: self._reports[name] for name in excused} | stored
        self._warn_of_the_unheard(now_s)

    def on_liveness(self, liveness: Liveness) -> frozenset[str]:
        """Return the peers that have just fallen silent."""
        before, self.liveness = self.liveness, liveness
        for name in sorted(liveness.silent - before.silent):
            _log.warning("Instance %s has fallen silent.", name)
        for name in sorted(liveness.alive & before.silent):
            _log.info("Instance %s is heard again.", name)
        return liveness.silent - before.silent

    def _warn_of_the_unheard(self, now_s: float) -> None:
        unheard = self._reports.keys() - {self._own_name, *self.liveness.alive, *self.liveness.silent}
        self._warn_at_s = {
            name: self._warn_at_s.get(name, now_s + _FIRST_BEAT_PATIENCE_S) for name in unheard
        }
        for name, at_s in self._warn_at_s.items():
            if now_s >= at_s:
                self._warn_at_s[name] = float("inf")
                _log.warning(
                    "No heartbeat has come from %s, so its death would be noticed late. "
                    "Check heartbeat_address, cluster_key and any firewall.",
                    name,
                )
