"""Choose how a kernel runs: as machine code from the cache, as plain Python, or compiled now.

Compiling takes far longer than a small job does. So while the cache lacks a kernel, a process interprets it,
up to a budget. Past that, it compiles every kernel, so that no later kind of job has to wait again.
"""

import hashlib
import importlib
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from placement.kernels.interpreter import TooMuchWork, interpret
from placement.kernels.signatures import signature_of

Function = TypeVar("Function", bound=Callable[..., Any])

# Processor time, so that a busy machine doesn't make a small job look large.
_INTERPRETING_BUDGET_S = 3.0

_FILES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _FILES)).hexdigest()[:8]


class _NotCached(Exception):
    pass


class _Compiling(event.Listener):
    """Numba reports here when it has found nothing in its cache, and is about to compile."""

    def __init__(self) -> None:
        self.is_allowed = self.was_announced = False
        self.interpreting_left_s = _INTERPRETING_BUDGET_S

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not dispatcher.py_func.__module__.startswith(f"{__package__}."):
            return
        if not self.is_allowed:
            raise _NotCached
        if not self.was_announced:
            self.was_announced = True
            advice = (
                "this is done once, and later runs use the result."
                if dispatcher.stats.cache_path
                else "set NUMBA_CACHE_DIR to a folder that can be written, or every large job will."
            )
            # A warning is shown even where logging is not set up, and the wait needs explaining there too.
            logging.getLogger("placement").warning("Compiling the engine; %s", advice)

    def on_end(self, ended: Any) -> None:
        pass


_compiling = _Compiling()
event.register("numba:compile", _compiling)
# Interpreted calls take turns anyway, and each must see what the others left of the budget.
_interpreting = threading.Lock()


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func, self.dispatcher = function, _dispatcher(function, called_from_python=True)
        self._numba_type_ = numba.typeof(self.dispatcher)  # Lets other kernels call this one.
        self._may_be_cached = True

    def __call__(self, *arguments: Any) -> Any:
        if self._may_be_cached or _compiling.is_allowed:
            try:
                return self.dispatcher(*arguments)
            except _NotCached:
                self._may_be_cached = False
        with _interpreting:
            if not _compiling.is_allowed:
                started_s = time.thread_time()
                with suppress(TooMuchWork):
                    result = interpret(self.py_func, arguments, _compiling.interpreting_left_s)
                    _compiling.interpreting_left_s -= time.thread_time() - started_s
                    return result
                _compiling.is_allowed = True
                if self.dispatcher.stats.cache_path:  # Without a cache, no later job would gain.
                    compile_kernels()
        return self.dispatcher(*arguments)


def all_kernels() -> list[Kernel]:
    names = [f"{__package__}.{path.stem}" for path in _FILES if not path.stem.startswith(("_", "."))]
    modules = map(importlib.import_module, names)
    found = (value for module in modules for value in vars(module).values() if isinstance(value, Kernel))
    return list(dict.fromkeys(found))


def compile_kernels() -> None:
    """Load or compile every kernel. Call it before work that is timed, or that has a deadline."""
    _compiling.is_allowed = True
    for each in all_kernels():
        each.dispatcher.compile(signature_of(each.py_func))


def _dispatcher(function: Callable[..., Any], *, called_from_python: bool) -> Any:
    # Numba's cache watches only a kernel's own file, not those of the kernels that it calls.
    function.__qualname__ += f"_{_DIGEST}"
    options = {
        "nogil": True,
        "error_model": "numpy",
        # Counting references to every table at every call costs more than the work, and threads contend.
        "_nrt": False,
        # Wrappers that unpack our tables take much of the compile time.
        "no_cpython_wrapper": not called_from_python,
        "no_cfunc_wrapper": True,
    }
    try:
        return numba.njit(function, cache=called_from_python, **options)
    except RuntimeError:  # No folder can be written, so each large job compiles.
        return numba.njit(function, **options)


def kernel(function: Function) -> Function:
    """Mark a function that Python calls. Kernels can't allocate, so callers pass scratch space."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, Kernel(function))


def inner_kernel(function: Function) -> Function:
    """Mark a function that only kernels may call."""
    return cast(Function, _dispatcher(function, called_from_python=False))


@inner_kernel
def fast_max(one: float, other: float) -> float:
    """Unlike `max`, this doesn't handle NaN, so it compiles to one instruction with no branch."""
    return one if one > other else other
