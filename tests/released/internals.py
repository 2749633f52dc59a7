"""Everything that the guard takes from outside the public surface. Only this module follows a refactoring."""

import json
import sys
from contextlib import contextmanager
from dataclasses import is_dataclass
from itertools import permutations
from pathlib import Path
from types import UnionType
from typing import get_args, get_origin, get_type_hints

from benchmarks.load_generator import FakeSwitch, Tally
from mininet_scenarios.drills.crash_and_freeze import CrashRun, FreezeRun
from mininet_scenarios.measure.records import DiscoveredLink, Observation, TimedFlow
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.requirements import require_testbed
from placement.io import schema as stored
from ryu_apps import records
from ryu_apps.config import schema as config
from sdnplace.main import app
from tests.helpers.certificates import make_certificates
from tests.helpers.in_process import run
from tests.helpers.support import free_port, unavailable, wait_for

__all__ = ["app", "free_port", "make_certificates", "run", "unavailable", "wait_for"]

PACKAGES = ("placement", "placement_app", "ryu_apps", "mininet_scenarios", "sdnplace")

_TESTS = Path(__file__).parent.parent
FILE_SAMPLES = _TESTS / "engine" / "stored"
ETCD_SAMPLES = _TESTS / "controller" / "stored"
ETCD_PART_SAMPLES = _TESTS / "controller" / "cluster" / "etcd" / "stored"


def config_keys():
    return {
        "placement": [*config._INSTANCE_READERS, *config._MODEL_READERS, *config.LIMIT_KEYS, "site"],
        "switch": list(config._SWITCH_READERS),
    }


def reencode_snapshot(data):
    return stored.encode(stored.decode("The sample", json.loads(data)))


def reencode_record(kind, data):
    types = {"plan": records.ClusterPlan, "report": records.Report, "directives": records.Directives}
    return records.encode(records.decode(data, types[kind]))


def connect_switch(dpid, port):
    """Return a switch's socket, and a function that answers the controller's next messages."""
    switch, tally = FakeSwitch(dpid, port), Tally()
    return switch.socket, lambda: switch.read(tally)


@contextmanager
def without_testbed(drill=None):
    """Replace only the part of `measure` and `drill` that needs root, so the real code builds the output."""

    def run_scenario(scenario, layout, *_, **__):
        result = get_type_hints(scenario)["return"]
        if result == list[Observation]:
            return [_observation(layout)]
        # The freeze drill shares the crash drill's function, and returns a subclass.
        return _example(list[FreezeRun] if drill == "freeze" and result == list[CrashRun] else result)

    with _replaced(run_isolated, run_scenario), _replaced(require_testbed, lambda: None):
        yield


@contextmanager
def _replaced(function, stub):
    """Replace it in every module, so that no way of importing it can start a real testbed."""

    def swap(old, new):
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] in PACKAGES:
                vars(module).update({key: new for key, value in vars(module).items() if value is old})

    swap(function, stub)
    try:
        yield
    finally:
        swap(stub, function)


def _observation(layout):
    names, site = layout.network.names, layout.sites[0]
    flows = [TimedFlow(*pair, 10.0 + number) for number, pair in enumerate(permutations(names, 2))]
    links = [DiscoveredLink(link.a, link.b, link.delay_ms) for link in layout.network.links]
    # Control paths that are detours make a packet wait for its rule, which fills `errors_when_waiting`.
    paths = {name: layout.shortest_path(name, site) for name in names}
    paths |= {"n3": ("n3", "n4", "n1"), "n2": ("n2", "n3", "n4", "n1")} if site == "n1" else {}
    lost = TimedFlow(*names[:2], None)
    roles = {name: [site] for name in names}
    return Observation([*flows, lost], flows, paths, roles, links, links, 0, 0.0, "relay")


def _example(kind):
    if is_dataclass(kind):
        return kind(**{name: _example(hint) for name, hint in get_type_hints(kind).items()})
    origin, parts = get_origin(kind), [part for part in get_args(kind) if part is not ...]
    if origin is UnionType:
        return _example(parts[0])
    return origin(map(_example, parts)) if origin else kind()
