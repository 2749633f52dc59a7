"""Put the periods of a series in order, and tell their lengths from their times."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timezone
from itertools import pairwise
from statistics import median

from placement.io.notes import Notes
from placement.series import DAY_S, Period

Demands = dict[tuple[str, str], float]

_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_DATE_FORMATS = "%Y%m%d-%H%M", "%Y/%m/%d %H:%M:%S", "%Y/%m/%d %H:%M", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M"
# Unix times from 2001 to 2033, in seconds. No index or hour is that large.
_UNIX_S = range(10**9, 2 * 10**9)


def as_periods(by_time: Mapping[str, Demands], notes: Notes, unit_s: float | None = None) -> list[Period]:
    """`unit_s` is that of times which are bare numbers, if it is known."""
    times = list(by_time)
    instants = _dates_s(times) or _clock_times_s(times)
    if instants:
        unit_s = 1
    elif instants := _numbers(times):
        unit_s = unit_s or (1 if all(int(one) in _UNIX_S for one in instants) else None)
    else:
        notes.remark("Took the periods in the order of the file, since their times are not dates or numbers.")
        return [Period(time, demands) for time, demands in by_time.items()]

    merged: dict[float, tuple[str, Demands]] = {}
    for instant, time in sorted(zip(instants, times, strict=True), key=lambda pair: pair[0]):
        demands = merged.setdefault(instant, (time, {}))[1]  # 8:00 and 08:00 are one period.
        for pair, weight in by_time[time].items():
            demands[pair] = demands.get(pair, 0) + weight
    gaps = [later - earlier for earlier, later in pairwise(merged)]
    if not gaps or unit_s is None:
        return [Period(*period) for period in merged.values()]
    lengths = zip(merged.values(), [*gaps, median(gaps)], strict=True)
    return [Period(time, demands, gap * unit_s) for (time, demands), gap in lengths]


def is_time(text: str) -> bool:
    return bool(_dates_s([text]) or _clock_times_s([text]))


def _dates_s(times: Sequence[str]) -> list[float]:
    """A date with no zone counts as UTC, so that the result doesn't depend on the machine."""
    instants = []
    for time in times:
        if (date := _date(time)) is None:
            return []
        instants.append(date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp())
    return instants


def _date(time: str) -> datetime | None:
    if re.match(r"\d{4}-\d\d-\d\d", time):
        with suppress(ValueError):
            return datetime.fromisoformat(re.sub(r" ?(Z|UTC)$", "+00:00", time))
    for form in _DATE_FORMATS:
        with suppress(ValueError):
            return datetime.strptime(time, form)
    return None


def _clock_times_s(times: Sequence[str]) -> list[float]:
    instants: list[float] = []
    for time in times:
        if not (match := _CLOCK.fullmatch(time)):
            return []
        hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
        instants.append(3600 * hour + 60 * int(match[2]) + int(match[3] or 0))
    # A series that rises but for one long step back has passed midnight. Any other is just not sorted.
    steps_back = [earlier - later for earlier, later in pairwise(instants) if later < earlier]
    if (
        len(instants) > 2
        and len(steps_back) == 1
        and steps_back[0] > DAY_S / 2
        and instants[-1] < instants[0]
    ):
        return [one + DAY_S * (one < instants[0]) for one in instants]
    return instants


def _numbers(times: Sequence[str]) -> list[float]:
    is_numeric = all(re.fullmatch(r"-?\d{1,18}([.,]\d+)?", time) for time in times)
    return [float(time.replace(",", ".")) for time in times] if is_numeric else []
