"""The operator's table of which port leads where: switch, port, leads_to."""

from pathlib import Path

from placement import InputError, Network
from placement.errors import did_you_mean
from placement.io.tables.csv_file import as_cell, read_table, write_table
from ryu_apps.inband.bootstrap import Wiring, default_wiring

_COLUMNS = ("switch", "port", "leads_to")
_CONTROLLER = "(controller)"
_LAST_OVS_PORT = 65279


def write_wiring(path: Path, wiring: Wiring) -> None:
    rows = sorted((near, port, _CONTROLLER if far == near else far) for (near, far), port in wiring.items())
    write_table(path, _COLUMNS, rows)


def read_wiring(path: Path, network: Network, sites: tuple[str, ...]) -> Wiring:
    """Every end of every link needs a row, and so does each site's controller."""
    needed = default_wiring(network, sites).keys()
    names = {as_cell(name): name for name in network.names} | {name: name for name in network.names}
    wiring: dict[tuple[str, str], int] = {}
    used: set[tuple[str, int]] = set()
    for line, row in read_table(path, _COLUMNS).rows.items():
        where, port = f"{path}, line {line}", row["port"]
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
        if not port.isdecimal() or len(port) > 10 or not 1 <= int(port) <= _LAST_OVS_PORT:
            raise InputError(
                f"{where}, column port: {port!r} is not an OpenFlow port number, 1 to {_LAST_OVS_PORT}."
            )
        if (near, far) in wiring or (near, int(port)) in used:
            raise InputError(
                f"{where}: an earlier row for {near} has the same port or leads to the same place."
            )
        wiring[near, far] = int(port)
        used.add((near, int(port)))
    for near, far in sorted(needed - wiring.keys()):
        raise InputError(
            f"{path} needs a row for the port of {near} that leads to {_CONTROLLER if far == near else far}."
        )
    return wiring
