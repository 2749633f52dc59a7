"""The order of the tests, and how many networks the workers may run at once."""

import fcntl
import time
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle
from pathlib import Path

# No other live test may run beside these: they look for what a command leaves behind, or need both cores.
_SOLITARY_MODULES = ("test_commands", "test_dashboard", "test_cluster")
_LONG_MODULES = ("test_control_paths", "test_faults", "test_other_networks")  # Started early.
# A live test locks one of these files. Any that exist will do, and more than two would overload two cores.
_SLOTS = Path(__file__), Path(__file__).with_name("conftest.py")
_POLL_S = 0.1


def _is_solitary(item):
    return bool(item.get_closest_marker("live")) and item.path.stem in _SOLITARY_MODULES


def group_of(item):
    """One worker takes all the tests that are not live. They need a core, and live ones mostly wait."""
    if not item.get_closest_marker("live"):
        return "1-other"
    if _is_solitary(item):
        return "0-solitary"
    return f"{2 if item.path.stem in _LONG_MODULES else 3}-{item.path.stem}"


def order_of(item):
    # The engine's tests wait for no timeout, so they go beside Internet2, which takes most of both cores.
    return group_of(item), "engine" not in item.path.parts


@contextmanager
def turn_of(item):
    with ExitStack() as stack:
        slots = [stack.enter_context(path.open()) for path in _SLOTS]
        if _is_solitary(item):
            for slot in slots:
                fcntl.flock(slot, fcntl.LOCK_EX)
        elif item.get_closest_marker("live"):
            _lock_any(slots)
        yield


def _lock_any(slots):
    for slot in cycle(slots):
        with suppress(BlockingIOError):
            fcntl.flock(slot, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(_POLL_S)
