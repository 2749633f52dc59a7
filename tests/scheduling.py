"""The order of the tests, which of them share a worker, and which may run beside each other."""

import fcntl
from contextlib import contextmanager
from pathlib import Path

# Started first, so that the run doesn't end with one worker busy and the others idle.
_LONG_MODULES = {"test_histories": -3, "test_other_networks": -3, "test_commands": -2, "test_faults": -1}

_GATE, _CORES = Path(__file__), Path(__file__).with_name("conftest.py")  # Any files that exist will do.


def _needs_both_cores(item):
    return bool(item and item.get_closest_marker("both_cores"))


def group_of(item):
    """A group runs on one worker, which makes its shared fixtures once."""
    if _needs_both_cores(item):
        return "both-cores"
    module = item.nodeid.partition("::")[0]
    if not item.get_closest_marker("live") and item.path.stem != "test_histories":
        return module
    parameters = getattr(item, "callspec", None) and item.callspec.params
    if "failures" in item.fixturenames:  # The cases of one network.
        return f"{module}-{parameters.get('failures')}"
    return module if "elsewhere" in item.fixturenames else f"{module}-{item.originalname}"


def in_order(items):
    """Live tests mostly wait, and the others mostly compute, so each kind is spread over the whole run."""
    groups = {}
    for item in items:
        groups.setdefault(group_of(item), []).append(item)
    first = groups.pop("both-cores", [])
    kinds = {False: [], True: []}
    for group in sorted(groups.values(), key=lambda group: _LONG_MODULES.get(group[0].path.stem, 0)):
        kinds[bool(group[0].get_closest_marker("live"))].append(group)
    # Live tests can't begin until the first group is done, and should not be the last to end.
    spans = {False: (0, 1), True: (0.35, 0.85)}
    places = [
        (start + (end - start) * at / len(kinds[is_live]), group)
        for is_live, (start, end) in spans.items()
        for at, group in enumerate(kinds[is_live])
    ]
    return first + [item for _, group in sorted(places, key=lambda place: place[0]) for item in group]


class Turns:
    """Keeps every other live test from running beside one that needs both cores."""

    def __init__(self):
        self._cores = None

    @contextmanager
    def turn_of(self, item, next_item):
        if item.get_closest_marker("live") and not self._cores:
            self._cores = _CORES.open()
            with _GATE.open() as gate:  # Or a stream of shared locks could keep an exclusive one waiting.
                fcntl.flock(gate, fcntl.LOCK_EX)
                fcntl.flock(self._cores, fcntl.LOCK_EX if _needs_both_cores(item) else fcntl.LOCK_SH)
        try:
            yield
        finally:
            if self._cores and not (_needs_both_cores(item) and _needs_both_cores(next_item)):
                self._cores.close()
                self._cores = None
