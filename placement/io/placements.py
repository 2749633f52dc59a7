"""A placement that was made elsewhere: each switch's master, and perhaps its control path."""

from collections.abc import Iterator
from pathlib import Path

from placement.errors import InputError
from placement.io.notes import Notes, first_few
from placement.io.tables.cells import name_at, note_unknown_columns
from placement.io.tables.columns import Field
from placement.io.tables.csv_file import from_cell, parse_table
from placement.io.text.decode import TextFile, read_text_file
from placement.io.text.json_text import parse_json
from placement.network import Network
from placement.routes import Routes

_SWITCH = Field("switch", "node name")
_MASTER = Field("master", "controller site")
_PATH = Field("control_path", "path route")
_FIELDS = _SWITCH, _MASTER, _PATH
_STEP = ">"

_Row = tuple[str, str, str, tuple[str, ...]]  # Where it stands, the switch, its master and any path.


def read_placement(path: Path, network: Network, notes: Notes) -> dict[str, tuple[str, ...]]:
    """Return each switch's control path. One that is not given is the least-delay path to the master."""
    file = read_text_file(path, notes)
    rows = _json_rows(file) if file.text.lstrip().startswith(("{", "[")) else _table_rows(file, notes)
    routes, paths = Routes((link.a, link.b, link.delay_ms) for link in network.links), {}
    for where, switch, master, steps in rows:
        try:
            for name in (switch, master, *steps):
                network.index(name)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if steps and (steps[0], steps[-1]) != (switch, master):
            raise InputError(f"{where}: the control path must lead from {switch} to {master}.")
        if switch in paths:
            raise InputError(f"{where}: {switch} has a master already.")
        paths[switch] = steps or routes.towards(switch, master)
    paths = {steps[-1]: steps[-1:] for steps in paths.values()} | paths  # A site needs no row of its own.
    if missing := set(network.names) - paths.keys():
        raise InputError(f"{file} gives no master for {first_few(missing)}.")
    return paths


def _table_rows(file: TextFile, notes: Notes) -> Iterator[_Row]:
    table = parse_table(file, _FIELDS, {_SWITCH, _MASTER}.issubset, "nodes")
    if table is None:
        raise InputError(f"{file} holds no placement. It needs the header switch,master.")
    note_unknown_columns(table, _FIELDS, notes)
    for line, row in table.rows.items():
        text = from_cell(row.get(_PATH.name, ""))
        steps = tuple(step.strip() for step in text.replace(f"-{_STEP}", _STEP).split(_STEP)) if text else ()
        yield file.at(line), name_at(table, line, _SWITCH), name_at(table, line, _MASTER), steps


def _json_rows(file: TextFile) -> Iterator[_Row]:
    import msgspec

    class Given(msgspec.Struct):
        assignment: dict[str, str] = {}
        control_paths: dict[str, tuple[str, ...]] = {}

    try:
        given = msgspec.convert(parse_json(file, file.text), Given)
    except msgspec.ValidationError as error:
        raise InputError(f"{file} is not a solution as `evaluate --json` prints it: {error}.") from None
    masters = {switch: steps[-1] for switch, steps in given.control_paths.items() if steps} | given.assignment
    if not masters:
        raise InputError(f"{file} needs the key assignment or control_paths. Give a saved plan as SRC.")
    for switch, master in masters.items():
        yield str(file), switch, master, given.control_paths.get(switch, ())
