"""Notice a switch that has stopped answering, which TCP would take minutes to tell us."""

_LATE_S = 0.7
_SILENT_S = 3.0
_LOST_S = 60.0
_SLACK_ROUND_TRIPS = 3


class Watchdog:
    """A late switch calls for beacons, a silent one for another master, and a lost one is hung up on."""

    def __init__(self) -> None:
        self._waited_s: float | None = None
        self._overdue_s = 0.0

    @property
    def is_late(self) -> bool:
        return self._overdue_s > _LATE_S

    @property
    def is_silent(self) -> bool:
        return self._overdue_s > _SILENT_S

    @property
    def is_lost(self) -> bool:
        return self._overdue_s > _LOST_S

    def expect_answer(self) -> None:
        self._waited_s = self._waited_s or 0.0

    def on_heard(self) -> None:
        self._waited_s, self._overdue_s = None, 0.0

    def on_tick(self, tick_s: float, rtt_ms: float) -> None:
        """Time is counted in ticks, so a pause of our own accuses no switch."""
        if self._waited_s is not None:
            self._waited_s += tick_s
            self._overdue_s = self._waited_s - _SLACK_ROUND_TRIPS * rtt_ms / 1000
