"""Run commands without the cost of a new interpreter. Errors are raised, not printed."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

from sdnplace.main import app


def run(*arguments):
    words = list(map(str, arguments))
    with (
        patch("sys.argv", ["sdnplace", *words]),  # A measurement records its command line.
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
    ):
        app(words, prog_name="sdnplace", standalone_mode=False)
    return SimpleNamespace(stdout=stdout.getvalue(), stderr=stderr.getvalue())


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)
