"""Record a release's public surface: python -m tests.released.record VERSION

Run it on the commit that is released, with etcd installed. It writes releases/VERSION/, and adds the checksum
of each new file to checksums.txt. If the release adds a stored field or a config key, first add a sample that
sets it to samples/. Files of earlier releases are never changed, and the code is checked against them all.
"""

import os
import sys
import tempfile
from pathlib import Path

from tests.released import surface
from tests.released.cluster import running_cluster
from tests.released.facts import CHECKSUMS, RELEASES, checksum, pinned_files, recorded_checksums


def record(version):
    release = RELEASES / version
    if release.exists():
        sys.exit(f"{version} is already recorded, and a release's surface never changes.")
    parts = {"python": surface.python(), "commands": surface.commands(), "config": surface.config()}
    for read in (surface.outputs, surface.reproduce):
        with tempfile.TemporaryDirectory() as folder:
            parts[read.__name__] = read(Path(folder))
    with tempfile.TemporaryDirectory() as folder, running_cluster(Path(folder)) as cluster:
        parts |= {"metrics": surface.metrics(cluster), "api": surface.api(cluster)}

    release.mkdir(parents=True)
    for part, facts in parts.items():
        implied = {fact.partition(": ")[0] for fact in facts if ": " in fact}
        (release / f"{part}.txt").write_text("\n".join(sorted(facts - implied)) + "\n", "utf-8")
    checksums = {name: checksum(path) for name, path in pinned_files().items()} | recorded_checksums()
    CHECKSUMS.write_text("".join(f"{digest}  {name}\n" for name, digest in sorted(checksums.items())))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    os.environ["SDNPLACE_FRAMEWORK"] = "os-ken"  # As in the tests. Importing Ryu turns on debug logging.
    record(sys.argv[1])
