import gc
import os

import pytest

from mininet_scenarios.system.requirements import require_testbed
from placement import InputError, load_network
from tests.helpers.frameworks import FRAMEWORKS, use_framework
from tests.helpers.support import unavailable
from tests.scheduling import Turns, group_of, in_order

# Ryu would turn pytest's own sockets green. The `framework` fixture runs a test's controllers on it.
os.environ["SDNPLACE_FRAMEWORK"] = "os-ken"
# On a full machine, they take processor time from the tests beside theirs.
os.environ["SDNPLACE_NO_SPINNERS"] = "1"

_turns = Turns()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items[:] = in_order(items)
    for item in items:
        for fixture, marker in (("page", "browser"), ("etcd_port", "etcd")):
            if fixture in getattr(item, "fixturenames", ()):
                item.add_marker(marker)
        if not any(item.get_closest_marker(name) for name in ("live", "browser", "etcd", "slow")):
            item.add_marker("quick")
        item.add_marker(pytest.mark.xdist_group(group_of(item)))


def pytest_collection_finish():
    # Or every full collection would walk all the modules and tests, which slows the simulations.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(wrapper=True, tryfirst=True)  # So that the wait doesn't count towards the test's timeout.
def pytest_runtest_protocol(item, nextitem):
    with _turns.turn_of(item, nextitem):
        return (yield)


def pytest_runtest_setup(item):
    if item.get_closest_marker("live"):
        try:
            require_testbed()
        except InputError as error:
            unavailable(str(error))


@pytest.fixture(scope="session")
def internet2():
    return load_network("internet2")


@pytest.fixture(params=FRAMEWORKS)
def framework(request, monkeypatch):
    """Make the controllers that a test starts run on each framework in turn."""
    use_framework(request.param, monkeypatch)
    return request.param
