"""The datapath ids and control addresses in a node table."""

from ipaddress import IPv4Network
from pathlib import Path

from placement import InputError, Network
from placement.errors import did_you_mean
from placement.io.formats.detect import read_node_file
from placement.io.formats.node_table import CONTROL_ADDRESS, DATAPATH_ID
from placement.io.notes import Notes
from placement.io.tables.cells import cell_location
from placement.io.tables.columns import ID, NAME
from placement.io.tables.csv_file import from_cell, parse_table
from ryu_apps.config.schema import parse_dpid
from sdnplace.deployment.numbering import address_in


def read_identities(
    path: Path, encoding: str | None, network: Network, subnet: IPv4Network
) -> tuple[dict[str, int], dict[str, str]]:
    """Return the ids and the addresses that are given, by the switch's name."""
    table = parse_table(
        read_node_file(path, Notes(), encoding),
        (NAME, ID, DATAPATH_ID, CONTROL_ADDRESS),
        lambda found: NAME in found or ID in found,
        "nodes",
    )
    dpids: dict[str, int] = {}
    addresses: dict[str, str] = {}
    for line, row in table.rows.items() if table else ():
        dpid, address = row.get(DATAPATH_ID.name), row.get(CONTROL_ADDRESS.name)
        if not table or not (dpid or address):
            continue
        called = [from_cell(row[known.name]) for known in (NAME, ID) if row.get(known.name)] or [""]
        name = next((one for one in called if one in network.names), None)
        if name is None:
            raise InputError(
                f"{table.file.at(line)}: {network.name} has no switch called {called[0]!r}, so it can't "
                f"have an id or an address.{did_you_mean(called[0], network.names)}"
            )
        if dpid:
            dpids[name] = _dpid(from_cell(dpid), cell_location(table, line, DATAPATH_ID))
        if address:
            addresses[name] = address_in(subnet, address, cell_location(table, line, CONTROL_ADDRESS))
    return dpids, addresses


def _dpid(text: str, where: str) -> int:
    dpid = parse_dpid(text)
    if not dpid:  # Open vSwitch ignores an id of 0.
        raise InputError(f"{where}: {text!r} is not a datapath id. Give one above 0, as in 0x1a.")
    # A spreadsheet drops the zeros of 0000000000000010, and the rest reads as decimal.
    if text.isdecimal() and len(text) < 16 and int(text) != dpid:
        raise InputError(f"{where}: {text} may be decimal or not. Write 0x{text}, or {int(text):#x}.")
    return dpid
