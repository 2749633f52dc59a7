"""Format 2 of a report or a plan: a small head and many parts, so that a change rewrites only a few.

The head is the record's envelope with its short fields. Each long field is a part, and the switches are dealt
into parts by datapath id. Measurements change all the time and everywhere, so the decimal numbers are cut out
of every part, and stored together in one more. Parts are compressed, and have the format of their head.
"""

import re
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields
from functools import lru_cache
from typing import Any, TypeVar

import msgspec

from ryu_apps.records import FORMAT_VERSION, ClusterPlan, FormatError, Report, decode

SPLIT_FORMAT = 2
HEAD = ""  # The name of the head among the parts.

_NUMBERS = "numbers"
# A record is written in one transaction, of at most 128 operations. A prime spreads regular ids evenly.
_SWITCH_PARTS = 61
_MAX_HEAD_FIELD_BYTES = 200
_DECIMAL = re.compile(rb"([:,]\d+\.\d+)")
_GAP = b"\0"  # JSON never contains it.

_Record = TypeVar("_Record", Report, ClusterPlan)


class _Envelope(msgspec.Struct):
    format: int
    data: msgspec.Raw
    reads: int = FORMAT_VERSION  # The latest format that its writer reads.


def split(record: Report | ClusterPlan, version: int) -> dict[str, bytes]:
    """Return the values to store, by the name of the part. In format 1, the head holds everything."""
    if version == FORMAT_VERSION:
        return {HEAD: _head(version, record)}
    short: dict[str, Any] = {}
    groups: defaultdict[str, dict[Any, Any]] = defaultdict(dict)
    for dpid in sorted(record.switches):
        groups[f"switches.{dpid % _SWITCH_PARTS}"][dpid] = record.switches[dpid]
    for name in (field.name for field in fields(record) if field.name != "switches"):
        value = msgspec.Raw(msgspec.json.encode(getattr(record, name)))
        (short if len(value) <= _MAX_HEAD_FIELD_BYTES else groups[f"field.{name}"])[name] = value
    parts, lines = {HEAD: _head(version, short)}, []
    for name, group in groups.items():
        pieces = _DECIMAL.split(msgspec.json.encode(group))
        parts[name] = _compress(_GAP.join(pieces[::2]))
        lines.append(b" ".join([name.encode(), *pieces[1::2]]))
    return parts | {_NUMBERS: zlib.compress(b"\n".join(lines))}


def join(parts: Mapping[str, bytes], kind: type[_Record]) -> _Record:
    try:
        head = msgspec.json.decode(parts[HEAD], type=_Envelope)
        if head.format != SPLIT_FORMAT:
            return decode(parts[HEAD], kind)
        data = msgspec.json.decode(head.data, type=dict[str, msgspec.Raw])
        switches: dict[int, msgspec.Raw] = {}
        for line in zlib.decompress(parts[_NUMBERS]).splitlines():
            name, *numbers = line.split(b" ")
            template = zlib.decompress(parts[name.decode()]).replace(b"%", b"%%").replace(_GAP, b"%b")
            if name.startswith(b"switches."):
                switches |= msgspec.json.decode(template % tuple(numbers), type=dict[int, msgspec.Raw])
            else:
                data |= msgspec.json.decode(template % tuple(numbers), type=dict[str, msgspec.Raw])
        whole = msgspec.json.encode({**data, "switches": dict(sorted(switches.items()))})
        return msgspec.json.decode(whole, type=kind)
    except KeyError as error:
        raise FormatError(f"a {kind.__name__} is damaged: its part {error.args[0]} is missing") from None
    except (msgspec.MsgspecError, zlib.error, TypeError) as error:
        raise FormatError(f"a {kind.__name__} is damaged: {error}") from None


def formats(head: bytes) -> tuple[int, int]:
    """Return the format of a record, and the latest that its writer reads. `join` reports any damage."""
    try:
        envelope = msgspec.json.decode(head, type=_Envelope)
    except msgspec.MsgspecError:
        return FORMAT_VERSION, FORMAT_VERSION
    return envelope.format, max(envelope.format, envelope.reads)


def _head(version: int, data: object) -> bytes:
    return msgspec.json.encode({"format": version, "reads": SPLIT_FORMAT, "data": data})


@lru_cache(maxsize=256)  # Most parts are the same as in the last report.
def _compress(template: bytes) -> bytes:
    return zlib.compress(template)
