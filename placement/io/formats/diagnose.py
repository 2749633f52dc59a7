"""Say what a file seems to be, and what it lacks, when no reader takes it."""

import re
from itertools import islice

from placement.errors import InputError
from placement.io.formats.node_table import is_node_table
from placement.io.tables.columns import SOURCE, TARGET, recognise
from placement.io.tables.grid import Grid
from placement.io.tables.units import is_quantity
from placement.io.text.decode import TextFile
from placement.io.text.xml_text import XmlFile

_HEAD_CHARACTERS = 20_000
_HEADER = "source,target,delay_ms"
_AS_TABLE = f"List its links in a table with the header {_HEADER}."
_LANGUAGES = {
    r"^ *(from|import) mininet\b": (
        "a Mininet topology in Python, which is run only if --custom names it. "
        "Add --custom {path}. If it has several topologies, also give SRC as mininet:NAME."
    ),
    r"^(from [\w.]+ import |import \w[\w.]*( as \w+)?$|def \w+\()": (
        "a Python program. Pass its NetworkX graph to load_network, or save that with networkx.write_graphml."
    ),
    r"\Aversion https://git-lfs": "a Git LFS pointer, and not the file itself. Fetch that with: git lfs pull",
    r"\A# Created by Octave": "in Octave's text format. Save it again with: save -v7",
    r"(?i)^\*vertices \d": "a Pajek network. Convert it with networkx.read_pajek and write_graphml.",
    r"^ *(submodules|connections)( \w+)?:": f"an OMNeT++ NED file. {_AS_TABLE}",
    r"^ *\$ns duplex-link": f"an ns-2 script. {_AS_TABLE}",
}
_XML_ROOTS = {
    "html": "a web page. If you saved it from a site such as GitHub, download the raw file instead.",
    "svg": f"a drawing. {_AS_TABLE}",
    "mxfile": f"a draw.io drawing. {_AS_TABLE}",
    "Workbook": "a spreadsheet in Excel's old XML format. Save it as .xlsx or CSV.",
}


def unknown_xml(xml: XmlFile) -> InputError:
    kind = _XML_ROOTS.get(
        xml.root.tag,
        f"XML that starts with <{xml.root.tag}>. GraphML starts with <graphml>, GEXF with <gexf>, and an "
        "SNDlib network has a <networkStructure>.",
    )
    return InputError(f"{xml.file} seems to be {kind}")


def refuse_other_languages(file: TextFile) -> None:
    for sign, kind in _LANGUAGES.items():
        if re.search(sign, file.text[:_HEAD_CHARACTERS], re.MULTILINE):
            raise InputError(f"{file} seems to be {kind.format(path=file.path)}")


def unknown_table(file: TextFile) -> InputError:
    return InputError(f"{file} {describe_table(file)}")


def describe_table(file: TextFile) -> str:
    """Return the rest of a sentence about the file."""
    if is_node_table(file):
        return "seems to be a table of nodes, with no links. It goes with --nodes, beside an edge list."
    rows = [cells for _, cells in islice(Grid(file).rows(), 50)]
    widths = [len(cells) for cells in rows]
    width = max(widths, key=lambda one: (widths.count(one), one), default=0)
    if width < 2 or (len(rows) > 2 and 2 * widths.count(width) <= len(rows)):
        return f"is text with no columns of equal length. An edge list needs the header {_HEADER}."
    top = rows[widths.index(width)]
    named = f"Or name the columns in order, as in --columns {','.join([_HEADER, *'-' * (width - 3)][:20])}."
    if all(map(is_quantity, top)) and width > 3:
        return (
            f"seems to be a table of numbers, {width} to a row, with no header. A matrix must be square, "
            f"with zeros on its diagonal. An edge list needs the header {_HEADER}, and a name for each "
            f"other column. {named}"
        )
    if any(map(is_quantity, top)):
        return (
            f"seems to be a table of {width} columns with no header, so what they hold is not known. "
            f"It needs the header {_HEADER}, and a name for each other column. {named}"
        )
    found = {column.field for title in top if (column := recognise(title, (SOURCE, TARGET)))}
    missing = " or ".join(end.name for end in (SOURCE, TARGET) if end not in found)
    titles = ", ".join(repr(title[:40]) for title in top[:10])
    return (
        f"seems to be a table with the columns {titles}, but none is known as a link's {missing or 'delay'}. "
        f"An edge list needs the header {_HEADER}. {named}"
    )
