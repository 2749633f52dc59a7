"""A port's load, from its byte counters."""

from ryu_apps.openflow.messages import PortStats

_UNSUPPORTED = 2**64 - 1


def coarse_load(load_mbps: float, capacity_mbps: float) -> int:
    """Return utilization in tenths: a change in that is reported to the leader at once."""
    return round(10 * load_mbps / capacity_mbps)


class LoadMeter:
    """`load_mbps` is that of the busier direction between the last two readings."""

    def __init__(self, load_mbps: float = 0.0) -> None:
        self.load_mbps = load_mbps
        self._last: tuple[float, PortStats] | None = None

    def read(self, now_s: float, counters: PortStats) -> None:
        last, self._last = self._last, (now_s, counters)
        if last is None:
            return
        then_s, before = last
        at_s = now_s
        if before.duration_s is not None and counters.duration_s is not None:
            # The switch's own clock is free of the control path's jitter.
            then_s, at_s = before.duration_s, counters.duration_s
        pairs = (before.rx_bytes, counters.rx_bytes), (before.tx_bytes, counters.tx_bytes)
        growth = [new - old for old, new in pairs if _UNSUPPORTED not in (old, new)]
        # After a reset the last value is kept until the next reading.
        if growth and min(growth) >= 0 and at_s > then_s:
            self.load_mbps = max(growth) * 8 / (at_s - then_s) / 1e6
