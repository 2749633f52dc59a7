"""GML, by NetworkX's parser, once the text holds nothing that it would refuse or misread."""

import re
from collections import Counter

from placement.errors import InputError
from placement.io.graphs.networkx_graph import LINE, read_graph
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.text.decode import TextFile

_TOKEN = re.compile(r'\n|"[^"]*"|#[^\n]*|[\[\]"]|[^\s\[\]"]+')
_COUNTED = {"node": "nodes", "edge": "links"}
# NetworkX treats these keys specially, and refuses the parallel links that the Topology Zoo is full of.
_RESERVED = ("multigraph", "key")


def read_gml(file: TextFile, notes: Notes) -> RawNetwork:
    import networkx as nx

    lines = _prepared(file)
    try:
        graph = nx.parse_gml(lines, label=None)
    except (nx.NetworkXError, ValueError) as error:
        problem = re.sub(r" at \((\d+), \d+\)$", r" on line \1", str(error))
        raise InputError(f"{file.path} can't be read as GML: {problem:.300}.") from None
    except (TypeError, AttributeError):
        raise InputError(
            f"{file.path} can't be read as GML: each node needs one id, and each edge one source and one "
            "target, in brackets."
        ) from None
    return read_graph(graph, file.path.stem, str(file.path), notes)


def _prepared(file: TextFile) -> list[str]:
    """Quote every value: NetworkX would read 1e-05 as 1 and the label 007 as 7. Lines keep their numbers."""
    lines: list[list[str]] = [[]]
    counts: Counter[str] = Counter()
    depth, key = 0, ""
    for token in (match[0] for match in _TOKEN.finditer(file.text)):
        if token == '"':
            raise InputError(f"{file.at(len(lines))}: a quote is opened and never closed.")
        if token == "[":
            depth += 1
            require_within_limit(file.path, depth, "levels of nesting")
            lines[-1].append("[ multigraph 1" if (depth, key) == (1, "graph") else "[")
            if depth == 2 and key in _COUNTED:
                counts[key] += 1
                require_within_limit(file.path, counts[key], _COUNTED[key])
                lines[-1].append(f"{LINE} {len(lines)}")
            key = ""
        elif token == "]":
            depth, key = depth - 1, ""
            lines[-1].append(token)
        elif token == "\n" or token.startswith("#"):
            pass
        elif not key:
            key = token
            lines[-1].append(f"its_{key}" if key in _RESERVED else key.lstrip("_"))
        else:
            lines[-1].append(_value(key, token))
            key = ""
        lines.extend([] for _ in range(token.count("\n")))
    return [" ".join(line) for line in lines]


def _value(key: str, token: str) -> str:
    text = token.strip('"')
    if key == "directed":
        return "1" if text.lower() in ("1", "true") else "0"
    # The space keeps "[]" and "()" from becoming a list and a tuple.
    text = f"{text} " if text in ("[]", "()") else text
    return '"' + text.encode("ascii", "xmlcharrefreplace").decode().replace("\n", "&#10;") + '"'
