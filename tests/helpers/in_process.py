"""Run commands without the cost of a new interpreter. Errors are raised, not printed."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

from sdnplace.main import app


def run(*arguments):
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        app(list(map(str, arguments)), prog_name="sdnplace", standalone_mode=False)
    return SimpleNamespace(stdout=stdout.getvalue(), stderr=stderr.getvalue())


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)
