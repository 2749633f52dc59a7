"""Whatever a release stored must open whole: decoded and encoded again, it has lost no value."""

import json

import pytest

from placement import load_network, load_plan, save_plan
from tests.released.facts import SAMPLES, checksum, lost_values, pinned_files, recorded_checksums
from tests.released.internals import ETCD_SAMPLES, FILE_SAMPLES, reencode_record, reencode_snapshot


def each(*paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def files(kind):
    return each(*sorted([*FILE_SAMPLES.glob(f"{kind}-*.json"), *SAMPLES.glob(f"{kind}-*.json")]))


def check(path, reencoded, version_key):
    stored = json.loads(path.read_bytes())
    del stored[version_key]  # A later release may write a later version.
    assert lost_values(stored, json.loads(reencoded)) == []


@files("plan")
def test_a_saved_plan_opens_whole(path, tmp_path):
    save_plan(load_plan(path), tmp_path / "again.json")
    check(path, (tmp_path / "again.json").read_bytes(), "version")


@files("snapshot")
def test_a_snapshot_opens_whole(path):
    check(path, reencode_snapshot(path.read_bytes()), "version")
    assert load_network(path).links


@each(*sorted([*ETCD_SAMPLES.glob("*.json"), *SAMPLES.glob("etcd-*.json")]))
def test_an_etcd_record_opens_whole(path):
    kind = path.name.removeprefix("etcd-").partition("-")[0]
    check(path, reencode_record(kind, path.read_bytes()), "format")


def test_no_released_sample_or_fact_was_edited_or_deleted():
    present, recorded = {name: checksum(path) for name, path in pinned_files().items()}, recorded_checksums()
    changed = [name for name, digest in recorded.items() if present.get(name) != digest]
    assert recorded and not changed, f"Restore {', '.join(changed)}, and change the code instead."
