import os

import pytest

from mininet_scenarios.system.requirements import require_testbed
from placement import InputError, load_network
from tests.helpers.frameworks import FRAMEWORKS, use_framework
from tests.helpers.support import unavailable

# Ryu would turn pytest's own sockets green. The `framework` fixture runs a test's controllers on it.
os.environ["SDNPLACE_FRAMEWORK"] = "os-ken"


# No other live test may run beside these: they look for what a command leaves behind, or need both cores.
_SOLITARY_MODULES = ("test_commands", "test_dashboard", "test_cluster")


def _group(item):
    if not item.get_closest_marker("live"):
        return "1-other"
    return "0-solitary" if item.path.stem in _SOLITARY_MODULES else f"2-{item.path.stem}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker starts on the solitary tests and one on those that are not live. They share the rest."""
    # The engine's tests wait for no timeout, so they go beside Internet2, which takes most of both cores.
    items.sort(key=lambda item: (_group(item), "engine" not in item.path.parts))
    for item in items:
        for fixture, marker in (("page", "browser"), ("etcd_port", "etcd")):
            if fixture in getattr(item, "fixturenames", ()):
                item.add_marker(marker)
        if not any(item.get_closest_marker(name) for name in ("live", "browser", "etcd", "slow")):
            item.add_marker("quick")
        item.add_marker(pytest.mark.xdist_group(_group(item)))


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
