"""What people call the columns of a table and the attributes of a graph, and the units that they use."""

import difflib
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from placement.network import FIBRE_KM_PER_MS, MAX_DELAY_MS


def _units(spellings: Mapping[float, str]) -> dict[str, float]:
    return {unit: scale for scale, units in spellings.items() for unit in units.split()}


def _rate_spellings(*prefixes: str) -> str:
    suffixes = ["", "bps", "bs", "bsec", "bit", "bitps"]
    suffixes += [bit + time for bit in ("bit", "bits") for time in ("s", "sec", "persec", "persecond")]
    return " ".join(prefix + suffix for prefix in prefixes for suffix in suffixes)


_TIME = _units(
    {
        1: "ms msec msecs millis millisecond milliseconds",
        1e-3: "us usec usecs micros microsecond microseconds",
        1e-6: "ns nsec nanosecond nanoseconds",
        1e3: "s sec secs second seconds",
    }
)
_RATE = _units(
    {
        1: _rate_spellings("m", "mega"),
        1e-6: _rate_spellings(""),
        1e-3: _rate_spellings("k", "kilo"),
        1e3: _rate_spellings("g", "giga"),
        1e6: _rate_spellings("t", "tera"),
    }
)
_LENGTH = _units({1: "km kilometres kilometers", 1e-3: "m metres meters", 1.609344: "mi mile miles"})
# What --unit takes.
UNITS = ("ms", "us", "s", "km", "m", "mi")
_SHARE = _units({0.01: "percent pct"})
# Far above any real value, and far below what would overflow when added up.
_MAX_VALUE = 1e18
_DEGREES = "deg degree degrees"

# GB/s is bytes by the standard, but often bits in network diagrams.
BYTE_RATE = re.compile(r"[kKMGT]B(/s|ps)")


@dataclass(frozen=True, eq=False)
class Field:
    """`units` scale to our own unit, which is assumed, with a note, if `assumed_unit` names it."""

    name: str
    synonyms: str = ""
    units: Mapping[str, float] = field(default_factory=dict)  # Text has none.
    assumed_unit: str = ""
    low: float = 0
    high: float = math.inf
    is_hint: bool = False  # Used only in some files, so it is never the reason to refuse one.
    may_be_blank: bool = False


def _end_spellings(*words: str) -> str:
    things = ("", "node", "id", "name", "site", "city", "switch", "router", "pop", "dpid")
    return " ".join(word + thing for word in words for thing in things)


SOURCE = Field(
    "source",
    _end_spellings("source", "src", "from", "start", "origin")
    + " a u node1 nodea anode aend enda endpoint1 endpointa sitea site1 switch1 switcha city1 citya",
)
TARGET = Field(
    "target",
    _end_spellings("target", "dst", "dest", "destination", "to", "end")
    + " b v node2 nodeb nodez bnode znode bend zend endb endz endpoint2 endpointb endpointz siteb sitez site2"
    " switch2 switchb switchz city2 cityb cityz",
)
DELAY = Field(
    "delay_ms", "delay delays latency lat propagationdelay propdelay", _TIME, "ms", high=MAX_DELAY_MS
)
ROUND_TRIP = Field("rtt_ms", "rtt roundtrip roundtriptime roundtripdelay", _TIME, "ms", high=MAX_DELAY_MS)
DISTANCE = Field("distance_km", "distance dist length", _LENGTH, "km", high=MAX_DELAY_MS * FIBRE_KM_PER_MS)
# A number with no column name, which could be a delay or a length.
UNNAMED = Field("number", "", _TIME | _LENGTH, "ms")
WEIGHT = Field("weight", "cost", UNNAMED.units, is_hint=True)
DATE = Field("date", "day", is_hint=True)
TIME = Field("time", "timestamp ts datetime epoch hour sample measuredat run round", is_hint=True)
CAPACITY = Field(
    "capacity_mbps", "capacity cap fwdcap bandwidth bw speed rate bitrate", _RATE, "Mbps", high=_MAX_VALUE
)
BACKGROUND = Field(
    "background_mbps", "background backgroundload load traffic", _RATE, "Mbps", high=_MAX_VALUE
)
FAILURE = Field(
    "failure_probability",
    "failure failureprob failprob failprobability pfail pfailure probabilityoffailure unavailability "
    "probfailure probfail proboffailure probabilityfailure",
    _SHARE,
    high=1,
)
NAME = Field("name", "node label site switch city router pop hostname sitename switchname")
ID = Field("id")
TYPE = Field("type", "kind role devicetype", is_hint=True)
LATITUDE = Field("lat", "latitude", _units({1: f"{_DEGREES} n", -1: "s"}), low=-math.inf)
LONGITUDE = Field("lon", "longitude long lng", _units({1: f"{_DEGREES} e", -1: "w"}), low=-math.inf)
CONTROL_LOAD = Field("control_load_mbps", "controlload load controltraffic", _RATE, "Mbps", high=_MAX_VALUE)
DEMAND = Field(
    "demand",
    "demands weight value demandvalue traffic volume flows rate bw bandwidth mbps",
    _RATE,
    high=_MAX_VALUE,
)

CONTROLLER_RATE = Field(
    "controller_packet_ins_per_s",
    "controllerrate packetinspers packetinspersecond",
    _units({1: "pps"}),
    may_be_blank=True,
)
CONTROLLER_COST = Field("controller_cost", "sitecost", _units({1: "$ € £ usd eur gbp"}), may_be_blank=True)

# In order of preference.
DELAY_FIELDS = (DELAY, ROUND_TRIP, DISTANCE, WEIGHT)
LINK_FIELDS = (*DELAY_FIELDS, CAPACITY, BACKGROUND, FAILURE, DATE, TIME)
NODE_FIELDS = (LATITUDE, LONGITUDE, CONTROL_LOAD, FAILURE, CONTROLLER_RATE, CONTROLLER_COST)


@dataclass(frozen=True)
class Column:
    title: str
    field: Field
    unit: str | None = None
    assumed_unit: str | None = None  # In place of the field's. If it is empty, none may be assumed.


def recognise(title: str, fields: tuple[Field, ...]) -> Column | None:
    """Match a title in any case or spacing, with or without a unit."""
    words = _words(title)
    found = _spellings(fields).get("".join(words))
    if found is None or BYTE_RATE.search(title):
        return None
    known, unit = found
    if unit is not None and len(unit) == 1 and words[-1] != unit:  # "RTTs" are not in seconds.
        return Column(title, known) if unit == "s" else None
    return Column(title, known, unit)


def choose_columns(
    titles: Sequence[str], fields: tuple[Field, ...], fixed: Mapping[str, Column | None] | None = None
) -> dict[Field, Column]:
    """Our own name for a field beats a synonym. A ValueError says that two titles are as good.

    `fixed` has the titles to which a format gives a meaning of its own, or none.
    """
    fixed = fixed or {}
    matches: dict[Field, list[Column]] = {}
    for column in filter(None, (recognise(title, fields) for title in titles if title not in fixed)):
        matches.setdefault(column.field, []).append(column)
    matches |= {column.field: [column] for column in map(fixed.get, titles) if column}
    for superseded in [known for known in DELAY_FIELDS if known in matches][1:]:
        del matches[superseded]
    chosen = {}
    for known, columns in matches.items():
        best = [one for one in columns if _words(one.title) == _words(known.name)] or columns
        if not known.units:  # "src_city" only describes "src".
            stem = min((_words(one.title) for one in best), key=len)
            best = [one for one in best if _words(one.title) == stem or _words(one.title)[:-1] != stem]
        if len(best) > 1 and not known.is_hint:
            raise ValueError(
                f"{known.name} is there twice, as {best[0].title!r} and {best[1].title!r}. "
                "Remove or rename one"
            )
        chosen[known] = best[0]
    return chosen


def likely_field(title: str, fields: Sequence[Field]) -> Field | None:
    """Return the field that an unknown title seems to be meant as: misspelt, or in a unit that we lack."""
    words = _words(title)
    for known in (known for known in fields if not known.is_hint):
        spellings = [one for one in ("".join(_words(known.name)), *known.synonyms.split()) if len(one) > 3]
        before_brackets = "".join(_words(re.split(r"[(\[]", title)[0]))
        if (
            before_brackets in spellings
            or (len(words) == 2 and words[0] == _words(known.name)[0] and words[0] in spellings)
            or any(
                difflib.get_close_matches(typed, [one for one in spellings if len(one) > 6], 1, 0.85)
                for typed in ("".join(words), before_brackets, "".join(words[:-1]))
            )
        ):
            return known
    return None


def names_a_host(kind: object) -> bool:
    """Say whether a node's type is that of an end system, where no controller can be attached."""
    return "".join(_words(str(kind))) in ("host", "endhost", "pc", "client", "workstation")


def unit_key(text: str) -> str:
    return re.sub(r"[\s/°º]", "", _folded(text.replace("º", "°")))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("%", " percent")


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", _folded(title))


@cache
def _spellings(fields: tuple[Field, ...]) -> dict[str, tuple[Field, str | None]]:
    bare: dict[str, tuple[Field, str | None]] = {}
    with_unit: dict[str, tuple[Field, str | None]] = {}
    for known in fields:
        bases = known.synonyms.split() + ([] if known.assumed_unit else ["".join(_words(known.name))])
        for base in (prefix + one for prefix in ("", "link", "node", "oneway") for one in bases):
            # Among links, "lat" is a latency only if a unit of time follows.
            if not (known is DELAY and base.endswith("lat")):
                bare.setdefault(base, (known, None))
            with_unit |= {base + joint + unit: (known, unit) for unit in known.units for joint in ("", "in")}
    units_alone = {"ms": DELAY, "km": DISTANCE, "mbps": CAPACITY, "gbps": CAPACITY}
    return {unit: (known, unit) for unit, known in units_alone.items() if known in fields} | with_unit | bare
