"""`sdnplace bootstrap`."""

import re
from dataclasses import replace
from ipaddress import IPv4Network
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from placement import InputError
from placement.errors import require_number
from placement.io import ReadOptions
from sdnplace.console import note, print_table, warn
from sdnplace.options.source import Source, with_read_flags
from sdnplace.options.testbed import BfdInterval, check_east_west_and_bfd

if TYPE_CHECKING:
    from sdnplace.deployment.earlier import Earlier
    from sdnplace.deployment.files import Output
    from sdnplace.deployment.record import Controller, Options

_ONLY_WITH_A_MAP = {
    "src": "SRC",
    "at": "--at",
    "ports": "--ports",
    "bridge": "--bridge",
    "node_table": "--nodes",
}
_ONLY_WITHOUT = "certificates", "new_key", "drop_old_key", "max_rtt_ms"
_MAX_RTT_MS = 5000  # etcd allows an election timeout of 50 s.


@with_read_flags
def bootstrap(
    context: Context,
    read_options: ReadOptions,
    src: Annotated[
        str | None, Argument(metavar="[SRC]", help="A map of the network, as for `plan`. Or give --discover.")
    ] = None,
    discover: Annotated[
        bool, Option("--discover", help="Use no map: one script serves every switch.")
    ] = False,
    controller: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]ADDRESS", help="An instance's control address. With a map, NAME is its site."),
    ] = None,
    at: Annotated[
        list[str] | None, Option(metavar="NODE", help="With a map, a controller's site. Repeat it for each.")
    ] = None,
    from_folder: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="Keep the ids, addresses, members and flags of an earlier run."),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder for the files.")] = Path(
        "bootstrap"
    ),
    ports: Annotated[Path | None, Option(metavar="FILE", help="A CSV file of switch,port,leads_to.")] = None,
    bridge: Annotated[str, Option(metavar="NAME", help="With a map, the bridge on each switch.")] = "br0",
    subnet: Annotated[str, Option(metavar="CIDR", help="The control network's addresses.")] = "172.16.0.0/16",
    uses_tls: Annotated[bool, Option("--tls", help="Use TLS for the switches and for etcd.")] = False,
    certificates: Annotated[
        Path | None, Option(metavar="DIR", help="Take the certificates from here, and make no authority.")
    ] = None,
    east_west: Annotated[
        str,
        Option(
            metavar="in-band|side",
            help="How instances reach each other and etcd.",
            show_default="side, or in-band with --discover",
        ),
    ] = "side",
    bfd_ms: BfdInterval = None,
    max_rtt_ms: Annotated[
        float, Option(metavar="MS", help="The longest round trip between controllers, for etcd's timeouts.")
    ] = 100,
    new_key: Annotated[bool, Option("--new-key", help="Begin a change of the cluster key.")] = False,
    drop_old_key: Annotated[bool, Option("--drop-old-key", help="Finish a change of the key.")] = False,
) -> None:
    """Write the scripts, config files and services for in-band control of your own switches."""
    from ryu_apps.inband.etcd_cluster import MAX_RTT_MS
    from sdnplace.deployment.discovered import Changes, discovered_files
    from sdnplace.deployment.files import write_folder
    from sdnplace.deployment.record import Options

    given = {name for name in context.params if _is_given(context, name)}
    _check_flags(given, discover)
    check_east_west_and_bfd(east_west, bfd_ms)
    require_number("--max-rtt-ms", max_rtt_ms, 0, _MAX_RTT_MS)
    east_west = "in-band" if discover and "east_west" not in given else east_west
    options = Options(_subnet(subnet), _bridge(bridge), uses_tls or bool(certificates), east_west, bfd_ms)
    earlier = _earlier(from_folder, options, given | ({"uses_tls"} if certificates else set()))
    if src is None:
        changes = Changes(certificates, new_key, drop_old_key, max_rtt_ms)
        output = discovered_files(_controllers(controller or [], earlier), changes, earlier)
    else:
        output = _with_a_map(Source(src, read_options), at or [], controller or [], ports, earlier)
    write_folder(out, output.record, output.files)
    _print(output, earlier, out)
    if output.max_rtt_ms > MAX_RTT_MS:
        warn(
            f"The round trip between sites is up to {output.max_rtt_ms:.0f} ms. "
            f"Above {MAX_RTT_MS} ms, requests to etcd may time out."
        )


def _is_given(context: Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def _check_flags(given: set[str], discover: bool) -> None:
    if not discover and "src" not in given:
        raise InputError("Give --discover and each --controller, or a map as SRC and each site with --at.")
    for name, flag in _ONLY_WITH_A_MAP.items() if discover else ():
        if name in given:
            raise InputError(f"--discover uses no map, so it takes no {flag}.")
    for name in () if discover else _ONLY_WITHOUT:
        if name in given:
            raise InputError(f"--{name.replace('_', '-')} goes with --discover, and not with a map.")
    if {"new_key", "drop_old_key"} <= given:
        raise InputError("Give --new-key first. Give --drop-old-key once every instance has the new key.")
    if {"new_key", "drop_old_key"} & given and "from_folder" not in given:
        raise InputError("To change the key, give the folder of the last run with --from.")


def _subnet(text: str) -> str:
    try:
        return str(IPv4Network(text))
    except ValueError as error:
        raise InputError(f"--subnet must be an IPv4 network such as 172.16.0.0/16: {error}.") from None


def _bridge(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
        raise InputError(f"{name!r} can't be a bridge's name. Use up to 15 letters, digits, dots and dashes.")
    return name


def _earlier(folder: Path | None, options: "Options", given: set[str]) -> "Earlier":
    """Return the earlier run, with the flags that are given now in place of its own."""
    from sdnplace.deployment.earlier import Earlier, read_earlier
    from sdnplace.deployment.record import Deployment

    if folder is None:
        return Earlier(Deployment(options))
    earlier = read_earlier(folder)
    old = earlier.record.options
    new = replace(old, **{name: value for name, value in vars(options).items() if name in given})
    if not IPv4Network(old.subnet).subnet_of(IPv4Network(new.subnet)):
        raise InputError(f"--from keeps every address, so --subnet must contain {old.subnet}.")
    if earlier.record.members and (new.uses_tls, new.east_west) != (old.uses_tls, old.east_west):
        raise InputError("--from keeps etcd's members and their URLs, so --tls and --east-west can't change.")
    return replace(earlier, record=replace(earlier.record, options=new))


def _named_addresses(texts: list[str], earlier: "Earlier") -> list[tuple[str, str]]:
    from sdnplace.deployment.numbering import address_in

    subnet = IPv4Network(earlier.record.options.subnet)
    parts = (text.rpartition("=") for text in texts)
    return [(name.strip(), address_in(subnet, address.strip(), "--controller")) for name, _, address in parts]


def _controllers(texts: list[str], earlier: "Earlier") -> "tuple[Controller, ...]":
    from ryu_apps.config.schema import SECTION
    from sdnplace.deployment.record import Controller

    record = earlier.record
    known = {
        one.address: earlier.settings(one.address).get(SECTION, {}).get("name", one.name)
        for one in record.controllers
    }
    pairs = _named_addresses(texts, earlier) or [("", address) for address in known]
    if not pairs:
        raise InputError("Give each instance's control address, as in --controller east=172.16.255.254.")
    controllers = tuple(Controller(name or known.get(address, address), address) for name, address in pairs)
    switches = {one.address: name for name, one in record.switches.items()}
    for one in controllers:
        if not one.name.isprintable():
            raise InputError(f"The name {one.name!r} holds a line break or control character.")
        if one.address in switches:
            raise InputError(f"{one.address} is the address of the switch {switches[one.address]}.")
        if any(other.name == one.name and other.address != one.address for other in controllers):
            raise InputError(f"Two instances are called {one.name}. Give each its own name.")
    return controllers


def _with_a_map(
    source: Source, at: list[str], addresses: list[str], ports: Path | None, earlier: "Earlier"
) -> "Output":
    from sdnplace.deployment.mapped import mapped_files
    from sdnplace.deployment.node_table import read_identities
    from sdnplace.deployment.numbering import Given

    if earlier.record.is_discovered:
        raise InputError(f"{earlier.folder} was written with --discover. Give that again, and no map.")
    network, reading = source.load(), source.read_options
    at = at or [one.site for one in earlier.record.controllers if one.site]
    if not at:
        raise InputError("Give each controller's site with --at.")
    sites = tuple(network.names[index] for index in sorted(set(map(network.index, at))))
    at_site: dict[str, str] = {}
    for site, address in _named_addresses(addresses, earlier):
        if site not in sites or at_site.setdefault(site, address) != address:
            raise InputError(f"With a map, give --controller SITE={address}, once for a site of --at.")
    dpids: dict[str, int] = {}
    at_switch: dict[str, str] = {}
    if reading.nodes is not None:
        subnet = IPv4Network(earlier.record.options.subnet)
        dpids, at_switch = read_identities(Path(reading.nodes), reading.encoding, network, subnet)
    return mapped_files(network, sites, ports, Given(dpids, at_switch, at_site), earlier)


def _print(output: "Output", earlier: "Earlier", out: Path) -> None:
    from sdnplace.deployment.summary import NEEDED, file_rows, steps

    rows = file_rows(output, earlier)
    print_table(["run on", "address", "file", *([f"since {earlier.folder}"] if earlier.folder else [])], rows)
    if earlier.folder:
        machines = dict.fromkeys(row[0] for row in rows if row[-1] in NEEDED)
        print(
            f"These need a new file: {', '.join(machines)}." if machines else "No machine needs a new file."
        )
    for text in (*output.notes, *steps(earlier.record, output.record)):
        note(text)
    note(f"Keep {out}, and give it to --from when the network changes.")


COMMANDS = (bootstrap,)
