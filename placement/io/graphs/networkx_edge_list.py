"""What `networkx.write_edgelist` writes: two nodes and a Python dictionary on each line."""

import ast
import io
import re
import warnings

from placement.errors import InputError
from placement.io.graphs.networkx_graph import LINE, Attributes, GraphReader
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.text.decode import TextFile

_MAX_LINE_CHARACTERS = 10_000
_NUMPY_NUMBER = re.compile(r"\bnp\.(?:float|u?int)\d+\(([^()]*)\)")


def read_networkx_edge_list(file: TextFile, notes: Notes) -> RawNetwork:
    """`networkx.parse_edgelist` skips a line that it can't split, and can't read its own NumPy numbers."""
    require_within_limit(file, file.text.count("}\n"), "links")
    reader = GraphReader(RawNetwork(file.path.stem, str(file), notes), {}, is_directed=True)
    for line, text in enumerate(io.StringIO(file.text), 1):
        if not text.strip() or text.lstrip().startswith("#"):
            continue
        if len(text) > _MAX_LINE_CHARACTERS:
            raise InputError(
                f"{file.at(line)} is longer than the limit of {_MAX_LINE_CHARACTERS:,} characters."
            )
        names, brace, rest = text.partition("{")
        delimiter = names[-1] if names.endswith((",", ";", "\t")) else None
        ends = [name for name in names.split(delimiter) if name.strip()]
        if len(ends) != 2:
            raise InputError(
                f"{file.at(line)}: a line must start with two nodes. If names hold spaces, write the file "
                "with delimiter=';'."
            )
        attributes = _attributes(file.at(line), brace + rest) if brace else {}
        reader.add_link_by_names(ends[0], ends[1], {**attributes, LINE: line})
    return reader.finish()


def _attributes(where: str, text: str) -> Attributes:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of backslashes in text.
            attributes = ast.literal_eval(_NUMPY_NUMBER.sub(r"\1", text.strip()))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        attributes = None
    if not isinstance(attributes, dict):
        raise InputError(f"{where}: the attributes must be plain values, as in {{'delay_ms': 5.0}}.")
    return attributes
