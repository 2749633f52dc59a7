"""Compile kernels on first use, and keep the machine code on disk."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


def _compiled(function: Function, *, called_from_python: bool) -> Function:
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
        return cast(Function, numba.njit(function, cache=called_from_python, **options))
    except RuntimeError:  # No folder can be written, so each run compiles.
        return cast(Function, numba.njit(function, **options))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Kernels can't allocate, so callers pass scratch space."""
    return _compiled(function, called_from_python=True)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels may call."""
    return _compiled(function, called_from_python=False)


@inner_kernel
def fast_max(one: float, other: float) -> float:
    """Unlike `max`, this doesn't handle NaN, so it compiles to one instruction with no branch."""
    return one if one > other else other


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not self.given and dispatcher.py_func.__module__.startswith(__package__):
            self.given = True
            advice = (
                "later runs start at once."
                if dispatcher.stats.cache_path
                else "set NUMBA_CACHE_DIR to a folder that can be written, or every run will."
            )
            # A warning is shown even where logging is not set up, and the wait needs explaining there too.
            logging.getLogger("placement").warning("Compiling the engine; %s", advice)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
