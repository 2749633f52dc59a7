"""Read and plan every file under a folder: python -m benchmarks.read_networks FOLDER

Files of one name in several formats, such as the Topology Zoo's, must give one network. A refused file is
tried again with the flags that its error names. Anything but an `InputError` ends the run.
"""

import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from placement import InputError, Network, load_network, plan

_RETRY_OPTIONS: dict[str, dict[str, Any]] = {
    "--link-delay-ms": {"link_delay_ms": 1},
    "--keep-external": {"keep_external": True},
}


def read(path: Path) -> tuple[str, Network | None]:
    try:
        return "no options", load_network(path)
    except InputError as error:
        flags = [flag for flag in _RETRY_OPTIONS if flag in str(error)]
        print(error)
    if not flags:
        return "refused", None
    return " ".join(flags), load_network(
        path, **{key: value for flag in flags for key, value in _RETRY_OPTIONS[flag].items()}
    )


def main(folder: Path) -> int:
    outcomes: Counter[tuple[str, str, str]] = Counter()
    by_name: defaultdict[tuple[str, str], list[Network]] = defaultdict(list)
    slowest = 0.0, folder
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        collection, started_s = path.relative_to(folder).parts[0], time.perf_counter()
        outcome, network = read(path)
        slowest = max(slowest, (time.perf_counter() - started_s, path))
        outcomes[collection, path.suffix, outcome] += 1
        if network is not None:
            plan(network, min(2, len(network.nodes)), solver="mfcpo", evaluations=20)
            by_name[collection, path.stem].append(replace(network, notes=()))
    print()
    for (collection, suffix, outcome), count in sorted(outcomes.items()):
        print(f"{collection:12} {suffix:9} {outcome:32} {count:4}")
    compared = {name: networks for name, networks in by_name.items() if len(networks) > 1}
    unlike = [
        "/".join(name) for name, (first, *others) in compared.items() if any(one != first for one in others)
    ]
    print(f"Alike in every format: {len(compared) - len(unlike)} of {len(compared)}.", *unlike)
    print(f"Slowest to read: {slowest[1].name}, {slowest[0]:.2f} s.")
    return 1 if unlike else 0


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))
