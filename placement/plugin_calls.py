"""Call a user's function so that whatever goes wrong in it becomes an error that names it."""

import ctypes
import logging
import math
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from placement.errors import PluginError

DEFAULT_TIMEOUT_S = 30.0

_POLL_S = 0.1
# Once its caller must stop, a call has this long to return.
_GRACE_S = 2.0
_OUR_FOLDER = str(Path(__file__).parent)


class Finished(BaseException):
    """Ends a plug-in's call. It is no `Exception`, so that the plug-in's own handlers let it pass."""


class Caller:
    """Runs calls in a thread of their own, which is left behind if one hangs.

    `label` begins each message, as in "The rule mine.py:by_load".
    """

    def __init__(self, label: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.label, self._timeout_s = label, timeout_s
        self._since_s = math.inf

    def fault(self, what: str) -> PluginError:
        return PluginError(f"{self.label} {what}")

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For our own work inside a call. The plug-in has its whole timeout again if that succeeds."""
        since_s, self._since_s = self._since_s, math.inf
        try:
            yield
            since_s = time.monotonic()
        finally:
            self._since_s = since_s

    def map(
        self,
        function: Callable[..., Any],
        calls: Iterable[Sequence[Any]],
        must_stop: Callable[[], bool] = lambda: False,
    ) -> list[Any]:
        """Return the result for each list of arguments. Some are missing only if `must_stop` turned true."""
        results: list[Any] = []
        errors: list[BaseException] = []

        def work() -> None:
            try:
                for arguments in calls:
                    self._since_s = time.monotonic()
                    results.append(function(*arguments))
            except Finished:
                pass
            except BaseException as error:
                errors.append(error)

        self._since_s = math.inf
        thread = threading.Thread(target=work, name="plug-in", daemon=True)
        thread.start()
        try:
            self._wait(thread, must_stop)
        finally:
            if thread.is_alive():  # This ends a loop at once, and a blocked call when it returns.
                ident = ctypes.c_ulong(thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(Finished))
        for error in errors:
            if isinstance(error, PluginError):
                raise error
            text = " ".join(str(error).split()).rstrip(".")
            place = _place(traceback.extract_tb(error.__traceback__))
            raise self.fault(f"raised {type(error).__name__}{place}{': ' * bool(text)}{text}.") from error
        return results

    def _wait(self, thread: threading.Thread, must_stop: Callable[[], bool]) -> None:
        while True:
            thread.join(_POLL_S)
            if not thread.is_alive():
                return
            waited_s = time.monotonic() - self._since_s
            if waited_s > self._timeout_s:
                raise self.fault(
                    f"did not answer within {self._timeout_s:g} s, and was stopped{_present_place(thread)}. "
                    "If it needs longer, raise --plugin-timeout-s."
                )
            if waited_s > _GRACE_S and must_stop():
                logging.getLogger("placement").warning(
                    "%s did not return when its time was up, and was stopped%s.",
                    self.label,
                    _present_place(thread),
                )
                return


def _present_place(thread: threading.Thread) -> str:
    frame = sys._current_frames().get(thread.ident or 0)
    return _place(traceback.extract_stack(frame)) if frame else ""


def _place(frames: traceback.StackSummary) -> str:
    """Name the last line that ran in the plug-in's own file, which is the first file after ours."""
    files = [
        frame.filename
        for frame in frames
        if not frame.filename.startswith((_OUR_FOLDER, "<frozen"))
        and not frame.filename.endswith(("/threading.py", "/importlib/__init__.py"))
    ]
    own = [frame for frame in frames if frame.filename in files[:1]]
    return f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
