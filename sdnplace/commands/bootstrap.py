"""`sdnplace bootstrap`."""

import re
from ipaddress import IPv4Network
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from placement import InputError
from placement.io.atomic_write import new_folder
from sdnplace.console import note, print_table
from sdnplace.options.model import Sites
from sdnplace.options.source import Source, with_source_flags

if TYPE_CHECKING:
    from ryu_apps.inband.bootstrap import ControlNetwork


@with_source_flags
def bootstrap(
    source: Source,
    at: Sites,
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder for the files.")] = Path(
        "bootstrap"
    ),
    ports: Annotated[Path | None, Option(metavar="FILE", help="A CSV file of switch,port,leads_to.")] = None,
    bridge: Annotated[str, Option(metavar="NAME", help="The bridge on each switch.")] = "br0",
    subnet: Annotated[str, Option(metavar="CIDR", help="The control network's addresses.")] = "172.16.0.0/16",
    uses_tls: Annotated[bool, Option("--tls", help="Have the switches connect over TLS.")] = False,
) -> None:
    """Write the bootstrap rules and ovs-vsctl settings for in-band control of your own switches."""
    from ryu_apps.inband.bootstrap import ControlNetwork, default_wiring
    from ryu_apps.inband.port_map import read_wiring

    network = source.load()
    sites = tuple(network.names[index] for index in sorted(set(map(network.index, at))))
    if not re.fullmatch(r"\w[\w.-]{0,14}", bridge, re.ASCII):
        raise InputError(
            f"{bridge!r} can't be a bridge's name. Use up to 15 letters, digits, dots and dashes."
        )
    try:
        addresses = IPv4Network(subnet)
    except ValueError as error:
        raise InputError(f"--subnet must be an IPv4 network such as 172.16.0.0/16: {error}.") from None
    wiring = read_wiring(ports, network, sites) if ports else default_wiring(network, sites)
    control = ControlNetwork(network, sites, wiring, addresses)
    with new_folder(out) as folder:
        _write_files(folder, control, bridge, uses_tls)
    print_table(["run on", "address", "file"], _file_rows(control))
    if not ports:
        note(f"Port numbers are assumed. Correct {out / 'ports.csv'}, and pass it to --ports.")


def _write_files(folder: Path, control: "ControlNetwork", bridge: str, uses_tls: bool) -> None:
    from ryu_apps.config.files import format_config, switch_keys, switch_section
    from ryu_apps.config.schema import SECTION
    from ryu_apps.inband.port_map import write_wiring

    write_wiring(folder / "ports.csv", control.wiring)
    switches = {switch_section(control.dpid(node.name)): switch_keys(node) for node in control.network.nodes}
    for name in control.network.names:
        script = folder / f"switch-{control.dpid(name)}.sh"
        script.write_text(control.script(name, bridge, uses_tls=uses_tls))
        script.chmod(0o755)
    for site in control.sites:
        own: dict[str, object] = {"name": site, "site": site, "control": "in-band"}
        (folder / f"controller-{control.dpid(site)}.conf").write_text(
            format_config({SECTION: own, **switches}), encoding="utf-8"
        )


def _file_rows(control: "ControlNetwork") -> list[tuple[str, str, str]]:
    rows = [
        (name, control.switch_address(name), f"switch-{control.dpid(name)}.sh")
        for name in control.network.names
    ]
    for site in control.sites:
        rows.append(
            (
                f"controller at {site}",
                control.controller_address(site),
                f"controller-{control.dpid(site)}.conf",
            )
        )
    return [(where, f"{address}/{control.subnet.prefixlen}", file) for where, address, file in rows]


COMMANDS = (bootstrap,)
