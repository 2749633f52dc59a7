"""Make the table of certified results: python -m placement.comparison.certify [FILE]

Entries that FILE already has are kept, unless their network has changed. So it can be stopped and run again.
"""

import sys
import time
from itertools import product
from pathlib import Path

import msgspec

from placement.api import plan
from placement.comparison.certified import FORMAT, PATH, Entry, Table, digest
from placement.io import load_network
from placement.network import Network
from placement.settings import Limits, Settings

_ZOO = (
    "Arnes AttMpls Bellcanada BtNorthAmerica Chinanet Dfn Forthnet Garr201201 Geant2012 HiberniaGlobal Iris "
    "Renater2010 Surfnet SwitchL3 TataNld Ulaknet Uninett2010 Uunet VtlWavenet2011"
)
_SNDLIB = "brain cost266 geant germany50 janos-us janos-us-ca nobel-eu"
NETWORKS = (
    *("abilene", "internet2"),
    *(f"topozoo/{name}" for name in _ZOO.split()),
    *(f"sndlib/{name}" for name in _SNDLIB.split()),
    *("gabriel/100/0", "topozoo/Cernet"),
)
COUNTS = range(2, 11)
OBJECTIVES = "flow_setup_ms", "avg_latency_ms", "max_latency_ms"


def entry_for(source: str, network: Network, k: int, objective: str) -> Entry:
    is_by_masters = objective == "flow_setup_ms"
    settings = Settings(assign="optimal" if is_by_masters else "nearest", limits=Limits.off())
    found = plan(network, k, settings, objectives=[objective], bounds=True)
    best, sites = found.recommended, list(found.recommended.controllers)
    masters = "".join(str(sites.index(best.assignment[name])) for name in network.names if is_by_masters)
    value, bound = getattr(best.metrics, objective), found.bounds[objective]
    return Entry(source, k, objective, round(value, 10), round(bound, 10), sites, masters)


def _write(path: Path, table: Table) -> None:
    """An entry has a line to itself, which keeps a change to the table readable."""
    head = msgspec.json.format(msgspec.json.encode({"format": FORMAT, "digests": table.digests}))
    entries = b",\n".join(b"    " + msgspec.json.encode(entry) for entry in table.entries)
    (draft := path.with_name(f"{path.name}.new")).write_bytes(
        head.removesuffix(b"\n}") + b',\n  "entries": [\n' + entries + b"\n  ]\n}\n"
    )
    draft.replace(path)


def make(path: Path) -> None:
    table = msgspec.json.decode(path.read_bytes(), type=Table) if path.exists() else Table(FORMAT, {}, [])
    for source in NETWORKS:
        network, started_s = load_network(source), time.process_time()
        if table.digests.get(source) == digest(network):
            continue
        entries = [entry_for(source, network, *case) for case in product(COUNTS, OBJECTIVES)]
        table.entries = [entry for entry in table.entries if entry.network != source] + entries
        table.digests[source] = digest(network)
        _write(path, table)
        proven = sum(entry.value == entry.bound for entry in entries)
        print(
            f"{source}: {proven} of {len(entries)} proven, {time.process_time() - started_s:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else PATH)
