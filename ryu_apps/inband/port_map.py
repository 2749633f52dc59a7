"""The operator's table of which port leads where: switch, port, leads_to."""

from pathlib import Path

from placement import InputError, Network
from placement.errors import did_you_mean
from placement.io.tables.csv_file import as_cell, from_cell, read_table, table_bytes
from ryu_apps.inband.bootstrap import Wiring, default_wiring

_COLUMNS = ("switch", "port", "leads_to")
_CONTROLLER = "(controller)"
_LAST_OVS_PORT = 65279


def wiring_table(wiring: Wiring) -> str:
    rows = sorted((near, port, _CONTROLLER if far == near else far) for (near, far), port in wiring.items())
    return table_bytes(_COLUMNS, rows).decode()


def read_ports(path: Path) -> Wiring:
    """Read the table of an earlier network, whose links and sites are not known."""
    wiring = {}
    for line, row in read_table(path, _COLUMNS).rows.items():
        near, is_controller = from_cell(row["switch"]), row["leads_to"].lower() == _CONTROLLER
        far = near if is_controller else from_cell(row["leads_to"])
        wiring[near, far] = _port(row["port"], f"{path}, line {line}")
    return wiring


def _port(text: str, where: str) -> int:
    if not text.isdecimal() or len(text) > 10 or not 1 <= int(text) <= _LAST_OVS_PORT:
        raise InputError(
            f"{where}, column port: {text!r} is not an OpenFlow port number, 1 to {_LAST_OVS_PORT}."
        )
    return int(text)


def read_wiring(path: Path, network: Network, sites: tuple[str, ...]) -> Wiring:
    """Every end of every link needs a row, and so does each site's controller."""
    needed = default_wiring(network, sites).keys()
    names = {as_cell(name): name for name in network.names} | {name: name for name in network.names}
    wiring: dict[tuple[str, str], int] = {}
    used: set[tuple[str, int]] = set()
    for line, row in read_table(path, _COLUMNS).rows.items():
        where = f"{path}, line {line}"
        ends = row["switch"], row["switch"] if row["leads_to"].lower() == _CONTROLLER else row["leads_to"]
        for name in ends:
            if name not in names:
                raise InputError(
                    f"{where}: {network.name} has no node {name!r}.{did_you_mean(name, network.names)}"
                )
        near, far = names[ends[0]], names[ends[1]]
        if (near, far) not in needed:
            problem = f"{near} is not a site" if near == far else f"{network.name} has no link {near} – {far}"
            raise InputError(f"{where}: {problem}.")
        port = _port(row["port"], where)
        if (near, far) in wiring or (near, port) in used:
            raise InputError(
                f"{where}: an earlier row for {near} has the same port or leads to the same place."
            )
        wiring[near, far] = port
        used.add((near, port))
    for near, far in sorted(needed - wiring.keys()):
        raise InputError(
            f"{path} needs a row for the port of {near} that leads to {_CONTROLLER if far == near else far}."
        )
    return wiring
