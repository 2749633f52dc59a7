"""A network in a workbook: a sheet of links, and perhaps one of nodes and one of demands."""

import re

from placement.errors import InputError
from placement.io.formats.demand_table import add_demand_table, is_demand_list
from placement.io.formats.diagnose import describe_table
from placement.io.formats.edge_list import is_edge_list, read_edge_list
from placement.io.formats.matrix import is_matrix, read_matrix
from placement.io.formats.node_table import apply_node_table, is_node_table
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.repair.node_names import name_nodes
from placement.io.text.decode import TextFile

# Among several sheets that could hold the same thing, the name decides.
_SHEET_NAMES = {"links": "link|edge", "nodes": "node|site|switch", "demands": "demand|traffic"}


def read_workbook(sheets: list[TextFile], notes: Notes) -> RawNetwork:
    links = sheet_of("links", sheets)
    raw = read_matrix(links, notes) or read_edge_list(links, notes)
    assert raw is not None
    others = [sheet for sheet in sheets if sheet is not links]
    nodes = _choose("nodes", [sheet for sheet in others if _can_hold("nodes", sheet)])
    demands = _choose(
        "demands", [sheet for sheet in others if _is_named("demands", sheet) and sheet is not nodes]
    )
    if nodes:
        apply_node_table(nodes, raw, {})
        name_nodes(raw)
    if demands:
        add_demand_table(demands, raw)
    for sheet in others:
        if sheet not in (nodes, demands):
            notes.ignore("sheet", sheet.sheet)
    return raw


def sheet_of(content: str, sheets: list[TextFile]) -> TextFile:
    """Return the sheet that holds the "links", the "nodes" or the "demands"."""
    if len(sheets) == 1 and content != "links":
        return sheets[0]
    if sheet := _choose(content, [sheet for sheet in sheets if _can_hold(content, sheet)]):
        return sheet
    found = " ".join(f"The sheet {sheet.sheet!r} {describe_table(sheet)}" for sheet in sheets[:5])
    raise InputError(f"{sheets[0].path} is a workbook with no sheet of {content}. {found}")


def only_sheet(sheets: list[TextFile], notes: Notes) -> TextFile:
    """Return the sheet of links, where no header shows which that is."""
    links = _choose("links", sheets)
    assert links is not None
    for sheet in sheets:
        if sheet is not links:
            notes.ignore("sheet", sheet.sheet)
    return links


def _can_hold(content: str, sheet: TextFile) -> bool:
    if content == "nodes":
        return is_node_table(sheet) and not is_edge_list(sheet)
    if content == "demands":
        return _is_named("demands", sheet) or is_demand_list(sheet)
    is_of_demands = _is_named("demands", sheet) and not _is_named("links", sheet)
    return not is_of_demands and (is_edge_list(sheet) or is_matrix(sheet))


def _is_named(content: str, sheet: TextFile) -> bool:
    return re.search(_SHEET_NAMES[content], sheet.sheet, re.IGNORECASE) is not None


def _choose(content: str, sheets: list[TextFile]) -> TextFile | None:
    best = [sheet for sheet in sheets if _is_named(content, sheet)] or sheets
    best = [sheet for sheet in best if sheet.sheet.strip().lower() == content] or best
    if len(best) > 1:
        raise InputError(
            f"{best[0].path} has {content} on the sheets {best[0].sheet!r} and {best[1].sheet!r}. "
            f"Name the one to read {content.title()!r}."
        )
    return best[0] if best else None
