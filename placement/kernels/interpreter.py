"""Run a kernel as plain Python, with the results of its machine code, or else give up and change nothing."""

import time
from collections.abc import Callable, Sequence
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

# Arguments of this size come with more work than any budget allows, and copying them would be wasted.
_MAX_BYTES = 4_000_000
_LOOPS_PER_CLOCK_READING = 200


class TooMuchWork(Exception):
    pass


class _Clock:
    """Its `range` stands in for the built-in one, so that any loop can be left when the time is up."""

    deadline_s, loops = 0.0, 0

    def range(self, *limits: int) -> range:
        self.loops += 1
        if not self.loops % _LOOPS_PER_CLOCK_READING and time.thread_time() > self.deadline_s:
            raise TooMuchWork
        return range(*limits)


_clock = _Clock()


def interpret(function: Callable[..., Any], arguments: Sequence[Any], budget_s: float) -> Any:
    """Work on copies of the arrays, and write the changes back at the end. One thread may call at a time."""
    arrays = {id(array): array for array in _arrays_in(arguments)}
    if budget_s <= 0 or sum(array.nbytes for array in arrays.values()) > _MAX_BYTES:
        raise TooMuchWork
    _clock.deadline_s = time.thread_time() + budget_s
    before = {key: array.copy() for key, array in arrays.items()}
    after = {key: array.copy() for key, array in before.items()}
    with np.errstate(all="ignore"):
        result = _plain(function)(*_as_compiled(tuple(arguments), after))
    for key, array in arrays.items():
        # Other threads may be filling other rows. Bits are compared, because NaN differs from itself.
        bits = f"u{array.itemsize}"
        if (changed := before[key].view(bits) != after[key].view(bits)).any():
            np.copyto(array, after[key], where=changed)
    return _as_python(result)


@cache
def _plain(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of the function that calls such copies of the other kernels."""
    code, names = function.__code__, {**function.__globals__, "range": _clock.range}
    for name in code.co_names:
        if called := getattr(names.get(name), "py_func", None):
            names[name] = _plain(called)
    constants = tuple(_as_compiled(each, {}, (float,)) for each in code.co_consts)
    return FunctionType(code.replace(co_consts=constants), names)


def _arrays_in(values: Sequence[Any]) -> list[Any]:
    nested = [array for value in values if isinstance(value, tuple) for array in _arrays_in(value)]
    return nested + [value for value in values if isinstance(value, np.ndarray)]


def _as_compiled(value: Any, copies: dict[int, Any], widened: tuple[type, ...] = (float, int)) -> Any:
    """Numba gives a Python number 64 bits. NumPy would give it those of the other operand, such as 32."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(_as_compiled(each, copies, widened) for each in value)
    if type(value) in widened:
        return np.float64(value) if isinstance(value, float) else np.int64(value)
    return copies.get(id(value), value)


def _as_python(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value
