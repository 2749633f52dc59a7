"""Graphviz's DOT, by pydot's parser."""

import re
import warnings
from collections.abc import Mapping
from itertools import product
from typing import Any

from placement.errors import InputError
from placement.io.graphs.networkx_graph import GraphReader
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.tables.columns import WEIGHT, Column
from placement.io.tables.units import is_quantity
from placement.io.text.decode import TextFile

# The parser takes milliseconds for each statement, and twice as long for each level of braces around it.
_MAX_CHARACTERS = 256 * 2**10
_MAX_LEVELS = 4
_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"?|/\*.*?(?:\*/|\Z)|(?://|^#)[^\n]*|[{}]', re.DOTALL | re.MULTILINE)
_ID = re.compile(r'"(?:\\.|[^"\\])*"|<.*>|[^:]*', re.DOTALL)
_STYLE = re.compile(r"\w*color|font\w+|arrow\w+|shape|style|penwidth|width|height|dir|lp|fixedsize")
_QUOTES = 'A value with a unit needs quotes, as in delay="5ms".'

Attributes = dict[str, str]


def read_dot(file: TextFile, notes: Notes) -> RawNetwork:
    """`networkx.nx_pydot.from_pydot` is no use here: it passes over subgraphs and default attributes."""
    top = _parse(file)
    walk = _Walk(file, is_strict=bool(top["strict"]), is_directed=top["type"] == "digraph")
    walk.visit(top, {"node": {}, "edge": {}, "graph": {}})
    raw = RawNetwork(file.path.stem, str(file), notes)
    graph_attributes = _unquoted(top["attributes"]) | walk.graph_attributes
    reader = GraphReader(raw, graph_attributes, walk.is_directed, {"label": Column("label", WEIGHT)})
    for name, attributes in walk.nodes.items():
        if "label" in attributes:
            label = re.sub(r"\\[nlr]", "\n", attributes["label"].replace("\\N", name))
            attributes["label"] = label.strip() or name
        reader.add_node(name, attributes)
    for source, target, attributes in walk.links.values():
        # A label such as "5 ms" is how a drawing gives a delay.
        if "label" in attributes and not is_quantity(attributes["label"]):
            attributes["label text"] = attributes.pop("label")
        reader.add_link(source, target, attributes)
    return reader.finish()


def _parse(file: TextFile) -> Any:
    if len(file.text) > _MAX_CHARACTERS:
        raise InputError(
            f"{file} is larger than the limit of {_MAX_CHARACTERS // 2**10} KiB for DOT. Convert it to GML, "
            "with Graphviz's gv2gml."
        )
    depth = 0
    for token in _TOKEN.findall(file.text):
        depth += (token == "{") - (token == "}")
        if depth > _MAX_LEVELS:
            raise InputError(f"{file} has more than the limit of {_MAX_LEVELS} levels of braces for DOT.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of names that pyparsing has deprecated.
        from pydot.dot_parser import GraphParser
        from pyparsing import ParseBaseException

        try:
            # pydot's own function would print the error, and ignore whatever follows the graph.
            graphs = GraphParser.parser.parse_string(file.text, parse_all=True)
        except ParseBaseException as error:
            raise InputError(
                f"{file.at(error.lineno)}, column {error.column}: this is not valid DOT."
            ) from None
        except RecursionError:
            raise InputError(f"{file} is nested too deeply to be read as DOT.") from None
    if len(graphs) != 1:
        raise InputError(f"{file} holds {len(graphs)} graphs. It must hold one.")
    return graphs[0].obj_dict


class _Walk:
    """Follows the statements in their order, since a default applies only to what comes after it."""

    def __init__(self, file: TextFile, *, is_strict: bool, is_directed: bool) -> None:
        self._file, self._is_strict, self.is_directed = file, is_strict, is_directed
        self.nodes: dict[str, Attributes] = {}
        self.links: dict[object, tuple[str, str, Attributes]] = {}
        self.graph_attributes: Attributes = {}

    def visit(self, graph: Mapping[str, Any], inherited: dict[str, Attributes]) -> list[str]:
        """Return the nodes that the graph names."""
        defaults, named = dict(inherited), []
        parts = (graph[kind].values() for kind in ("nodes", "edges", "subgraphs"))
        for one in sorted((one for part in parts for same in part for one in same), key=_sequence):
            attributes = _unquoted(one["attributes"])
            if title := next((title for title, value in one["attributes"].items() if value is None), None):
                raise InputError(f"{self._file}: the attribute {title!r} has no value. {_QUOTES}")
            if "points" in one:
                ends = [self._named(end, defaults) for end in one["points"]]
                for source, target in product(*ends):
                    self._add_link(source, target, defaults["edge"], attributes)
                named += ends[0] + ends[1]
            elif "nodes" in one:
                named += self.visit(one, defaults)
            elif (kind := one["name"].lower()) in defaults:
                defaults[kind] = defaults[kind] | attributes
            else:
                (name,) = self._named(one["name"], defaults)
                self.nodes[name] |= attributes
                named.append(name)
        self.graph_attributes = defaults["graph"]  # The outermost graph ends last.
        return list(dict.fromkeys(named))

    def _named(self, end: Any, defaults: dict[str, Attributes]) -> list[str]:
        if isinstance(end, Mapping):
            return self.visit(end, defaults)
        without_port = _ID.match(str(end))
        name = _text(without_port[0] if without_port else "")
        self.nodes.setdefault(name, dict(defaults["node"]))
        return [name]

    def _add_link(self, source: str, target: str, defaults: Attributes, own: Attributes) -> None:
        ends = (source, target) if self.is_directed else frozenset((source, target))
        key = ends if self._is_strict else len(self.links)
        self.links.setdefault(key, (source, target, dict(defaults)))[2].update(own)
        require_within_limit(self._file, len(self.links), "links")


def _sequence(statement: Mapping[str, Any]) -> int:
    return int(statement["sequence"])


def _unquoted(attributes: Mapping[str, Any]) -> Attributes:
    plain = {_text(title): _text(value or "") for title, value in attributes.items()}
    return {title: value for title, value in plain.items() if not _STYLE.fullmatch(title)}


def _text(token: str) -> str:
    if token.startswith('"'):
        return token[1:-1].replace('\\"', '"').replace("\\\n", "")
    return " ".join(re.sub("<[^<>]*>", " ", token[1:-1]).split()) if token.startswith("<") else token
