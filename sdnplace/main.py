"""`sdnplace`: registers the commands, and turns errors into one message and an exit status."""

import errno
import logging
import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from placement.errors import InputError, OperationError
from ryu_apps.runtime.garbage import collect_seldom
from sdnplace.commands import (
    bootstrap,
    check_config,
    compare,
    directives,
    drill,
    etcd_members,
    evaluate,
    explain,
    forget,
    install_ryu,
    measure,
    mininet,
    plan,
    reproduce,
    schedule,
    snapshot,
    status,
    testbed,
    topology,
)

app = typer.Typer(
    help="Place the controllers of a wide-area SDN, run them, and measure the result.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_OFFLINE = topology, evaluate, plan, schedule, compare, reproduce
_EMULATED = measure, testbed, drill, mininet
_OPERATING = install_ryu, bootstrap, check_config, status, explain, directives, forget, snapshot, etcd_members
for module in (*_OFFLINE, *_EMULATED, *_OPERATING):
    for command in module.COMMANDS:
        app.command()(command)


@app.command(
    context_settings={"ignore_unknown_options": True, "allow_extra_args": True}, add_help_option=False
)
def controller(context: typer.Context) -> None:
    """Run ryu-manager, as in: sdnplace controller placement_app."""
    # A fresh interpreter, because eventlet must patch it before much else is imported.
    start = "import sys; sys.path = list(filter(None, sys.path))\n"
    start += "from ryu_apps.runtime.launcher import main; main()"
    os.execv(sys.executable, [sys.executable, "-c", start, *context.args])


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sdnplace {version('sdn-placement')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    collect_seldom()
    # Exit by exception on SIGTERM, so that the testbed is cleaned up before this process ends.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if sys.stderr.isatty():
        for package in ("placement", "mininet_scenarios"):
            logging.getLogger(package).setLevel(logging.INFO)
            logging.getLogger(package).addHandler(logging.StreamHandler())
    try:
        try:
            app(prog_name="sdnplace")
        finally:
            with suppress(BrokenPipeError):
                sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        # Python would otherwise try again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(f"Error: Can't write {error.filename or 'the output'}: {error.strerror}.")
    except (InputError, OperationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError as error:
        detail = error.args[0] if type(error) is MemoryError and error.args else "Use a smaller network."
        sys.exit(f"Error: Out of memory. {detail}")
