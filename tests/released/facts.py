"""A surface is a set of facts, one a line: `OWNER MEMBER` or `OWNER MEMBER: PROPERTY`."""

import hashlib
from pathlib import Path

from tests.released.internals import ETCD_PART_SAMPLES, ETCD_SAMPLES, FILE_SAMPLES

FOLDER = Path(__file__).parent
RELEASES = FOLDER / "releases"
SAMPLES = FOLDER / "samples"
CHECKSUMS = FOLDER / "checksums.txt"

_REQUIRED = ": required"


def released(part):
    """Return each release's facts on one part of the surface."""
    paths = sorted(RELEASES.glob(f"*/{part}.txt"))
    assert paths, f"No release has {part}.txt."
    return {path.parent.name: set(path.read_text("utf-8").splitlines()) for path in paths}


def breaks(old, new):
    """Return how `new` fails a user of `old`. Only a requirement may go, and anything else may be added."""
    kept = new | {fact.partition(": ")[0] for fact in new}
    found = [f"gone: {fact}" for fact in old - kept if not fact.endswith(_REQUIRED)]
    for fact in new - old:
        if fact.endswith(_REQUIRED):
            owner = fact.removesuffix(_REQUIRED).rpartition(" ")[0]
            if any(f"{each} ".startswith(f"{owner} ") for each in old):
                found.append(f"new: {fact}")
    return sorted(found)


def lost_values(stored, decoded, path="$"):
    """Return the path of each value in one JSON document that another lacks or has changed."""
    if isinstance(stored, dict) and isinstance(decoded, dict):
        return [
            lost
            for key, value in stored.items()
            for lost in lost_values(value, decoded.get(key, ...), f"{path}.{key}")
        ]
    if isinstance(stored, list) and isinstance(decoded, list) and len(stored) == len(decoded):
        return [
            lost
            for index, pair in enumerate(zip(stored, decoded, strict=True))
            for lost in lost_values(*pair, f"{path}[{index}]")
        ]
    return [] if stored == decoded and isinstance(stored, bool) == isinstance(decoded, bool) else [path]


def pinned_files():
    """Return the samples and the recorded facts, under names that stay the same if a folder moves."""
    folders = {
        "files": FILE_SAMPLES,
        "etcd": ETCD_SAMPLES,
        "etcd-parts": ETCD_PART_SAMPLES,
        "samples": SAMPLES,
        "releases": RELEASES,
    }
    return {
        f"{label}/{path.relative_to(folder)}": path
        for label, folder in folders.items()
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }


def checksum(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def recorded_checksums():
    return {name: digest for digest, name in map(str.split, CHECKSUMS.read_text().splitlines())}
