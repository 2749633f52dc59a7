"""Detect an unresponsive switch, which TCP would take minutes to report."""

from ryu_apps.timings import DISCONNECT_S, LATE_S, UNRESPONSIVE_S

_SLACK_ROUND_TRIPS = 3


class Keepalive:
    """A late switch triggers beacons, an unresponsive one a new master, and a timed-out one a disconnect."""

    def __init__(self) -> None:
        self._waited_s: float | None = None
        self._overdue_s = 0.0

    @property
    def is_waiting(self) -> bool:
        return self._waited_s is not None

    @property
    def is_late(self) -> bool:
        return self._overdue_s > LATE_S

    @property
    def is_unresponsive(self) -> bool:
        return self._overdue_s > UNRESPONSIVE_S

    @property
    def is_timed_out(self) -> bool:
        return self._overdue_s > DISCONNECT_S

    def expect_reply(self) -> None:
        self._waited_s = self._waited_s or 0.0

    def on_message(self) -> None:
        self._waited_s, self._overdue_s = None, 0.0

    def on_tick(self, ran_s: float, rtt_ms: float) -> None:
        """`ran_s` leaves out our own pause, which must never make a switch look unresponsive."""
        if self._waited_s is not None:
            self._waited_s += ran_s
            self._overdue_s = self._waited_s - _SLACK_ROUND_TRIPS * rtt_ms / 1000
