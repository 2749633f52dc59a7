"""Parse XML within the limits, with line numbers, and without expanding any entity."""

import re
from collections import Counter
from dataclasses import dataclass
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from placement.errors import InputError
from placement.io.limits import require_within_limit
from placement.io.text.decode import TextFile

_OWN_ENTITY = re.compile(r"&(?!(?:lt|gt|amp|quot|apos);)[^\s#&;<]+;")
_COUNTED = {"node": "nodes", "edge": "links", "link": "links"}


@dataclass(frozen=True)
class XmlFile:
    """Tags have no namespaces, since people leave them out or use older ones."""

    file: TextFile
    root: Element
    lines: dict[Element, int]

    def at(self, element: Element) -> str:
        return self.file.at(self.lines[element])


def parse_xml(file: TextFile) -> XmlFile:
    text = file.text.lstrip()
    skipped_lines = file.text.count("\n", 0, len(file.text) - len(text))
    parser, builder = expat.ParserCreate("utf-8"), TreeBuilder()
    lines: dict[Element, int] = {}
    counts: Counter[str] = Counter()

    def count(things: str) -> None:
        counts[things] += 1
        require_within_limit(file.path, counts[things], things)

    def start(qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(":")[2]
        count("levels of nesting")
        count("XML elements")
        if tag in _COUNTED:
            count(_COUNTED[tag])
        own = {name: value for name, value in attributes.items() if ":" not in name and name != "xmlns"}
        lines[builder.start(tag, own)] = parser.CurrentLineNumber + skipped_lines

    def end(qualified: str) -> None:
        counts["levels of nesting"] -= 1
        builder.end(qualified.rpartition(":")[2])

    def doctype(_name: str, _system: str | None, _public: str | None, has_declarations: int) -> None:
        if has_declarations or _OWN_ENTITY.search(text):
            raise InputError(
                f"{file.at(parser.CurrentLineNumber + skipped_lines)}: a DOCTYPE with entities or other "
                "declarations is not read. Remove it, and write each entity out."
            )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, doctype
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{file.at(error.lineno + skipped_lines)}, column {error.offset + 1}: this is not valid XML "
            f"({expat.ErrorString(error.code)})."
        ) from None
    return XmlFile(file, builder.close(), lines)
