"""Format 2 of a report or a plan: a small head and many parts, so that a change rewrites only a few.

The head is the record's envelope with its short fields. Each long field is a part, and the switches are dealt
into parts by datapath id. Measurements change all the time and everywhere, so the decimal numbers are cut out
of every part, and stored together in one more. Parts are compressed, and have the format of their head.
"""

import re
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import msgspec

from ryu_apps.cluster.reuse import reusing
from ryu_apps.records import (
    FORMAT_VERSION,
    Assignment,
    ClusterPlan,
    FormatError,
    Report,
    SwitchReport,
    decode,
)

SPLIT_FORMAT = 2
HEAD = ""  # The name of the head among the parts.

_NUMBERS = "numbers"
# A record is written in one transaction, of at most 128 operations. A prime spreads regular ids evenly.
_SWITCH_PARTS = 61
_MAX_HEAD_FIELD_BYTES = 200
_DECIMAL = re.compile(rb"([:,]\d+\.\d+)")
_GAP = b"\0"  # JSON never contains it.
_SLICE_S = 0.005

_Record = TypeVar("_Record", Report, ClusterPlan)
_Item = TypeVar("_Item")


class Envelope(msgspec.Struct):
    format: int
    data: msgspec.Raw = msgspec.Raw(b"null")
    reads: int = FORMAT_VERSION  # The latest format that its writer reads.
    stamp_ms: int = 0  # See rollback.py.


class _Part(NamedTuple):
    values: dict[Any, Any]
    compressed: bytes
    numbers: bytes  # Its line in the part that holds the numbers.
    template: bytes = b""  # What was compressed.


# A record's parts as they were last split or joined. With it, only those that differ are worked on again.
PartCache = dict[str, _Part]


def split(
    record: Report | ClusterPlan, version: int, stamp_ms: int = 0, cache: PartCache | None = None
) -> dict[str, bytes]:
    """Return the values to store, by the name of the part. In format 1, the head holds everything."""
    if version == FORMAT_VERSION:
        return {HEAD: _head(version, record, stamp_ms)}
    cache = {} if cache is None else cache
    short: dict[str, Any] = {}
    groups: defaultdict[str, dict[Any, Any]] = defaultdict(dict)
    for dpid in sorted(record.switches):
        groups[f"switches.{dpid % _SWITCH_PARTS}"][dpid] = record.switches[dpid]
    for name in (field.name for field in fields(record) if field.name != "switches"):
        value = msgspec.Raw(msgspec.json.encode(getattr(record, name)))
        (short if len(value) <= _MAX_HEAD_FIELD_BYTES else groups[f"field.{name}"])[name] = value
    for name, group in _in_slices(groups.items()):
        known = cache.get(name)
        if known is None or known.values != group:
            pieces = _DECIMAL.split(msgspec.json.encode(group))
            template = _GAP.join(pieces[::2])
            is_same = known and known.template == template  # New measurements alone leave it so.
            compressed = known.compressed if known and is_same else zlib.compress(template)
            cache[name] = _Part(group, compressed, b" ".join([name.encode(), *pieces[1::2]]), template)
    numbers = zlib.compress(b"\n".join(cache[name].numbers for name in groups))
    parts = {name: cache[name].compressed for name in groups}
    return {HEAD: _head(version, short, stamp_ms), **parts, _NUMBERS: numbers}


def join(parts: Mapping[str, bytes], kind: type[_Record], cache: PartCache | None = None) -> _Record:
    cache = {} if cache is None else cache
    switch_kind: Any = dict[int, SwitchReport] if issubclass(kind, Report) else dict[int, Assignment]
    try:
        head = msgspec.json.decode(parts[HEAD], type=Envelope)
        if head.format != SPLIT_FORMAT:
            return decode(parts[HEAD], kind)
        data = msgspec.json.decode(head.data, type=dict[str, msgspec.Raw])
        switches: dict[int, Any] = {}
        for line in _in_slices(zlib.decompress(parts[_NUMBERS]).splitlines()):
            name = line.partition(b" ")[0].decode()
            known, has_switches = cache.get(name, _Part({}, b"", b"")), name.startswith("switches.")
            if (known.compressed, known.numbers) != (parts[name], line):
                template = zlib.decompress(parts[name]).replace(b"%", b"%%").replace(_GAP, b"%b")
                text = template % tuple(line.split(b" ")[1:])
                values = msgspec.json.decode(
                    text, type=switch_kind if has_switches else dict[str, msgspec.Raw]
                )
                kept = {key: reusing(known.values.get(key), value) for key, value in values.items()}
                cache[name] = _Part(kept, parts[name], line)
            (switches if has_switches else data).update(cache[name].values)
        rest = msgspec.json.decode(msgspec.json.encode({**data, "switches": {}}), type=kind)
        return replace(rest, switches=dict(sorted(switches.items())))
    except KeyError as error:
        raise FormatError(f"a {kind.__name__} is damaged: its part {error.args[0]} is missing") from None
    except (msgspec.MsgspecError, zlib.error, TypeError, UnicodeError) as error:
        raise FormatError(f"a {kind.__name__} is damaged: {error}") from None


def envelope(head: bytes) -> Envelope:
    """Return what a record says about itself, without its data. `join` reports any damage."""
    try:
        found = msgspec.json.decode(head, type=Envelope)
    except msgspec.MsgspecError:
        return Envelope(FORMAT_VERSION)
    return Envelope(found.format, reads=max(found.format, found.reads), stamp_ms=found.stamp_ms)


def _head(version: int, data: object, stamp_ms: int) -> bytes:
    stamp = {"stamp_ms": stamp_ms} if stamp_ms else {}
    return msgspec.json.encode({"format": version, "reads": SPLIT_FORMAT, **stamp, "data": data})


def _in_slices(items: Iterable[_Item]) -> Iterator[_Item]:
    """The store's thread shares a core with the event loop, and a green thread is never interrupted."""
    until_s = time.monotonic() + _SLICE_S
    for item in items:
        yield item
        if time.monotonic() > until_s:
            time.sleep(0)
            until_s = time.monotonic() + _SLICE_S
