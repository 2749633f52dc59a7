"""Graphviz's DOT. pydot is no use here: it refuses parts of the grammar, and is far too slow."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from placement.errors import InputError, shown
from placement.io.graphs.networkx_graph import GraphReader
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.tables.columns import WEIGHT, Column
from placement.io.tables.units import is_quantity
from placement.io.text.decode import TextFile

_TOKEN = re.compile(
    r'(?P<skip>\s+|/\*.*?\*/|(?://|#)[^\n]*)|"(?P<quoted>[^"\\]*(?:\\.[^"\\]*)*)"'
    r"|(?P<plain>-?[\w.\x80-\U0010ffff]+)|--|->|.",
    re.DOTALL,
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_STYLE = re.compile(r"\w*color|font\w+|arrow\w+|shape|style|penwidth|width|height|dir|lp|fixedsize")

Attributes = dict[str, str]


def read_dot(file: TextFile, notes: Notes) -> RawNetwork:
    graph = _Parser(file)
    attributes = graph.parse()
    raw = RawNetwork(file.path.stem, str(file), notes)
    reader = GraphReader(raw, attributes, graph.is_directed, {"label": Column("label", WEIGHT)})
    for name, attributes in graph.nodes.items():
        if "label" in attributes:
            label = re.sub(r"\\[nlr]", "\n", attributes["label"].replace("\\N", name))
            attributes["label"] = label.strip() or name
        reader.add_node(name, attributes)
    for source, target, attributes in graph.links.values():
        # A label such as "5 ms" is how a drawing gives a delay.
        if "label" in attributes and not is_quantity(attributes["label"]):
            attributes["label text"] = attributes.pop("label")
        reader.add_link(source, target, attributes)
    return reader.finish()


class _Token(NamedTuple):
    kind: str  # "id", a keyword, a mark, or nothing at the end of the file.
    text: str
    position: int


@dataclass
class _Scope:
    """A graph or subgraph. A default applies only to the statements after it."""

    defaults: dict[str, Attributes]
    nodes: dict[str, None] = field(default_factory=dict)


class _Parser:
    def __init__(self, file: TextFile) -> None:
        self._file, self._tokens = file, _tokens(file)
        self._next = next(self._tokens)
        self._subgraphs: dict[str, _Scope] = {}
        self._pair_count = 0
        self._is_strict = self.is_directed = False
        self.nodes: dict[str, Attributes] = {}
        self.links: dict[object, tuple[str, str, Attributes]] = {}

    def parse(self) -> Attributes:
        """Return the graph's own attributes."""
        self._is_strict = self._accept("strict")
        self.is_directed = self._take("graph", "digraph").kind == "digraph"
        self._accept("id")
        top = _Scope({"node": {}, "edge": {}, "graph": {}})
        self._body(top, 1)
        self._accept(";")
        if self._next.kind in ("strict", "graph", "digraph"):
            raise InputError(f"{self._file} holds several graphs. It must hold one.")
        self._take("")
        return top.defaults["graph"]

    def _body(self, scope: _Scope, depth: int) -> None:
        require_within_limit(self._file, depth, "levels of nesting")
        self._take("{")
        while not self._accept("}"):
            if self._next.kind in scope.defaults:
                kind = self._take(*scope.defaults).kind
                scope.defaults[kind] = scope.defaults[kind] | self._attributes()
            elif not self._accept(";"):
                self._statement(scope, depth)

    def _statement(self, scope: _Scope, depth: int) -> None:
        first = self._id() if self._next.kind == "id" else None
        if first is not None and self._accept("="):
            scope.defaults["graph"] = scope.defaults["graph"] | {first: self._id()}
            return
        ends = [self._end(scope, depth, first)]
        while self._accept("--", "->"):
            ends.append(self._end(scope, depth, self._id() if self._next.kind == "id" else None))
        attributes = self._attributes()
        if len(ends) == 1 and first is not None:
            for name in ends[0]:
                self.nodes[name] |= attributes
        for sources, targets in pairwise(ends):
            self._pair_count += len(sources) * len(targets)
            require_within_limit(self._file, self._pair_count, "links")
            for source, target in product(sources, targets):
                pair = (source, target) if self.is_directed else frozenset((source, target))
                key = pair if self._is_strict else len(self.links)
                self.links.setdefault(key, (source, target, dict(scope.defaults["edge"])))[2].update(
                    attributes
                )

    def _end(self, scope: _Scope, depth: int, first: str | None) -> list[str]:
        """Return the nodes of a list that starts with `first`, or else those of a subgraph."""
        if first is None:
            inner = _Scope(dict(scope.defaults))
            if self._accept("subgraph") and self._next.kind == "id":
                inner = self._subgraphs.setdefault(self._id(), inner)
            self._body(inner, depth + 1)
            names = list(inner.nodes)
        else:
            names = [first]
            while self._next.kind in (":", ","):
                is_port = self._take(":", ",").kind == ":"
                names += [self._id()][is_port:]
            for name in names:
                self.nodes.setdefault(name, dict(scope.defaults["node"]))
            require_within_limit(self._file, len(self.nodes), "nodes")
        scope.nodes |= dict.fromkeys(names)
        return names

    def _attributes(self) -> Attributes:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                where, title = self._next.position, self._id()
                if not self._accept("="):
                    raise InputError(
                        f"{_at(self._file, where)}: the attribute {shown(title)} has no value. "
                        'A value with a unit needs quotes, as in delay="5 ms".'
                    )
                attributes[title] = self._id()
                self._accept(",", ";")
        return {title: value for title, value in attributes.items() if not _STYLE.fullmatch(title)}

    def _id(self) -> str:
        parts = [self._take("id").text]
        while self._accept("+"):
            parts.append(self._take("id").text)
        return "".join(parts)

    def _accept(self, *kinds: str) -> bool:
        return self._next.kind in kinds and bool(self._take(*kinds))

    def _take(self, *kinds: str) -> _Token:
        token = self._next
        if token.kind not in kinds:
            found = f"{shown(token.text)} can't stand here" if token.kind else "the file ends too soon"
            raise InputError(f"{_at(self._file, token.position)}: this is not valid DOT ({found}).")
        self._next = next(self._tokens, token)
        return token


def _tokens(file: TextFile) -> Iterator[_Token]:
    text, position, count = file.text, 0, 0
    while match := _TOKEN.match(text, position):
        start, position = match.span()
        require_within_limit(file, count := count + 1, "words")
        if match.lastgroup == "quoted":
            yield _Token("id", match["quoted"].replace('\\"', '"').replace("\\\n", ""), start)
        elif match.lastgroup == "plain":
            word = match[0].lower()
            yield _Token(word if word in _KEYWORDS else "id", match[0], start)
        elif match[0] == "<":
            position = _html_end(text, position)
            yield _Token(
                "id", " ".join(re.sub("<[^<>]*>", " ", text[start + 1 : position - 1]).split()), start
            )
        elif match.lastgroup is None:
            yield _Token(match[0], match[0], start)
    yield _Token("", "", len(text))


def _html_end(text: str, position: int) -> int:
    depth = 1
    for angle in _ANGLE.finditer(text, position):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    return len(text)


def _at(file: TextFile, position: int) -> str:
    line, column = file.text.count("\n", 0, position) + 1, position - file.text.rfind("\n", 0, position)
    return f"{file.at(line)}, column {column}"
