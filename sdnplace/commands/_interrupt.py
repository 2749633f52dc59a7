"""Let Ctrl-C end a search with its best result so far."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def catch_first_interrupt() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether Ctrl-C was pressed. A second Ctrl-C aborts as usual."""
    previous, presses = signal.getsignal(signal.SIGINT), []

    def on_interrupt(number: int, _: object) -> None:
        presses.append(number)
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield lambda: bool(presses)
    finally:
        signal.signal(signal.SIGINT, previous)
