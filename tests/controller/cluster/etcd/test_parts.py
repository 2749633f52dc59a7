import json
from base64 import b64decode
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from ryu_apps.cluster.etcd.parts import HEAD, SPLIT_FORMAT, join, split
from ryu_apps.records import FormatError, Problem, Report
from tests.helpers.store import EAST, PLAN, WEST, large_report

BUSY = replace(EAST, demands=tuple((1, dpid, dpid / 4) for dpid in range(40)))


@pytest.mark.parametrize(("name", "record"), [("plan", PLAN), ("report", BUSY)])
def test_format_2_opens_whole(name, record):
    sample = json.loads((Path(__file__).parent / "stored" / f"{name}-2.json").read_bytes())
    assert join({part: b64decode(value) for part, value in sample.items()}, type(record)) == record


@pytest.mark.parametrize("version", [1, SPLIT_FORMAT])
@pytest.mark.parametrize(
    "record",
    [
        PLAN,
        WEST,
        large_report("east"),
        replace(EAST, problems=(Problem("odd", '100% %b \0 \n a:1.5,2.25 "é" ' * 20),)),
        replace(EAST, demands=((1, 2, 1.5e-7), (1, 3, -2.5), (1, 4, 1e300)) * 20),
    ],
)
def test_a_record_is_joined_as_it_was_split(record, version):
    parts = split(record, version)
    assert join(parts, type(record)) == record
    assert len(parts) < 128  # etcd's limit on the operations of a transaction.


def test_a_field_that_a_later_release_adds_travels_and_is_ignored_by_this_one():
    @dataclass(frozen=True)
    class Later(Report):
        extra: tuple[float, ...] = ()

    later = Later("west", 2, {}, extra=(0.5,) * 100)
    assert join(split(later, SPLIT_FORMAT), Later) == later
    assert join(split(later, SPLIT_FORMAT), Report) == WEST


def test_new_measurements_change_one_part():
    before, after = (split(large_report("east", rtt_ms), SPLIT_FORMAT) for rtt_ms in (1.5, 22.125))
    assert [name for name in after if after[name] != before[name]] == ["numbers"]


def test_a_missing_or_damaged_part_is_refused():
    parts = split(BUSY, SPLIT_FORMAT)
    for name in parts.keys() - {HEAD}:
        with pytest.raises(FormatError, match=f"its part {name} is missing"):
            join({other: value for other, value in parts.items() if other != name}, Report)
        with pytest.raises(FormatError, match="damaged"):
            join(parts | {name: b"x"}, Report)
