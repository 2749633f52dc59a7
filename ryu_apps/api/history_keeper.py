"""When the cluster's history is written. Until then it only compares two strings, whatever the network."""

import logging
import math
from collections.abc import Callable

from ryu_apps.cluster.history import advanced, basis_of, keeper_of
from ryu_apps.cluster.view import ClusterState
from ryu_apps.config.schema import Config
from ryu_apps.records import History

# One fault changes the view several times, and the repair needs the processor and etcd first.
_SETTLE_S = 1.0
# The view of an instance that has just got etcd back may be out of date.
_FRESH_S = 1.5

_log = logging.getLogger("placement_app")


class HistoryKeeper:
    """Every instance notes when a change began, so that a new leader dates it as the last one would have."""

    def __init__(self, config: Config) -> None:
        self.latest = History()  # It outlasts etcd's data, and is then written back.
        self.changed_at_s: float | None = None  # Since the epoch; None while `latest` is up to date.
        self._config = config
        self._stored: History | None = None
        self._due_s = self._synced_s = -math.inf

    def on_stored(self, now_s: float, stored: History) -> None:
        is_first, self._stored, self._synced_s = self._stored is None, stored, now_s
        if stored is self.latest or stored.serial < self.latest.serial:
            return
        for change in () if is_first else stored.changes:
            if change.is_loss and change.serial > self.latest.serial:
                _log.warning("%s", change.text)
        self.latest, self.changed_at_s = stored, None

    def on_tick(
        self, now_s: float, wall_clock_s: float, cluster: ClusterState
    ) -> Callable[[History], History] | None:
        """Return a change for the store's thread to make, if one is due."""
        base = self.latest
        if self._stored is None or (base.basis == basis_of(cluster) and self._stored is base):
            self.changed_at_s = None
            return None
        if self.changed_at_s is None:
            self.changed_at_s, self._due_s = wall_clock_s, now_s + _SETTLE_S
        if not self._due_s <= now_s < self._synced_s + _FRESH_S or keeper_of(cluster) != self._config.name:
            return None
        self._due_s, at_s = now_s + _SETTLE_S, self.changed_at_s
        return lambda stored: (
            stored if stored.serial > base.serial else advanced(self._config, base, cluster, at_s)
        )
