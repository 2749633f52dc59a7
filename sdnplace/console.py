"""Standard output carries the result; notes, warnings and progress go to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

_LOG_INTERVAL_S = 10


def note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def fixed(value: float, decimals: int, *, signed: bool = False) -> str:
    """Format a number to fixed decimals. One that rounds to zero gets no minus sign."""
    return f"{round(value, decimals) + 0.0:{'+' if signed else ''}.{decimals}f}"


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, column in enumerate(columns):
        is_text = all(isinstance(row[position], str) for row in rows)
        table.add_column(column, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(fixed(cell, 3) if isinstance(cell, float) else str(cell) for cell in row))
    # Names are text, never markup. In a pipe, a row stays on one line.
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 1000)
    console.print(table)
    console.print()


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    hidden = not sys.stderr.isatty()
    with Progress(console=Console(stderr=True), transient=True, disable=hidden, redirect_stdout=False) as bar:
        task = bar.add_task(label, visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=done > 0)


@contextmanager
def counter(label: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """Count the steps of a long job: with a bar on a terminal, and with a line now and then in a log."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    hidden, next_line_s = not sys.stderr.isatty(), 0.0
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, disable=hidden, redirect_stdout=False) as bar:
        task = bar.add_task(label, completed=done, total=total)

        def advance() -> None:
            nonlocal done, next_line_s
            done += 1
            bar.advance(task)
            if hidden and (time.monotonic() >= next_line_s or done == total):
                next_line_s = time.monotonic() + _LOG_INTERVAL_S
                print(f"{label}: {done} of {total}", file=sys.stderr)

        yield advance


@contextmanager
def spinner() -> Iterator[Callable[[str], None]]:
    """Show progress for work of unknown length. Nothing appears until the first text is set."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    hidden = not sys.stderr.isatty()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=hidden, redirect_stdout=False
    ) as shown:
        task = shown.add_task("", visible=False)
        yield lambda text: shown.update(task, description=text, visible=True)
