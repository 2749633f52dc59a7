"""`sdnplace bootstrap`."""

import re
from ipaddress import IPv4Network
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from placement import InputError
from placement.io.atomic_write import new_folder
from sdnplace.console import note, print_table, warn
from sdnplace.options.model import Sites
from sdnplace.options.source import Source, with_source_flags
from sdnplace.options.testbed import BfdInterval, check_east_west_and_bfd

if TYPE_CHECKING:
    from ryu_apps.inband.bootstrap import ControlNetwork
    from ryu_apps.inband.etcd_cluster import EtcdCluster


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
    uses_tls: Annotated[bool, Option("--tls", help="Use TLS for the switches and for etcd.")] = False,
    east_west: Annotated[
        str, Option(metavar="in-band|side", help="How instances reach each other and etcd.")
    ] = "side",
    bfd_ms: BfdInterval = None,
) -> None:
    """Write the bootstrap rules and ovs-vsctl settings for in-band control of your own switches."""
    from ryu_apps.inband.bootstrap import ControlNetwork, default_wiring
    from ryu_apps.inband.etcd_cluster import MAX_RTT_MS, EtcdCluster
    from ryu_apps.inband.port_map import read_wiring

    check_east_west_and_bfd(east_west, bfd_ms)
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
    control = ControlNetwork(network, sites, wiring, addresses, bfd_ms)
    has_etcd = east_west == "in-band" and len(sites) > 1
    etcd = EtcdCluster(control, uses_tls=uses_tls) if has_etcd else None
    with new_folder(out) as folder:
        _write_files(folder, control, etcd, bridge, uses_tls)
    print_table(["run on", "address", "file"], _file_rows(control, etcd))
    if etcd:
        note("Give every instance the same cluster_key, such as one from `openssl rand -hex 16`.")
    if etcd and etcd.max_rtt_ms > MAX_RTT_MS:
        warn(
            f"The round trip between sites is up to {etcd.max_rtt_ms:.0f} ms. "
            f"Above {MAX_RTT_MS} ms, requests to etcd may time out."
        )
    if not ports:
        note(f"Port numbers are assumed. Correct {out / 'ports.csv'}, and pass it to --ports.")


def _write_files(
    folder: Path, control: "ControlNetwork", etcd: "EtcdCluster | None", bridge: str, uses_tls: bool
) -> None:
    from ryu_apps.config.files import format_config, switch_keys, switch_section
    from ryu_apps.config.schema import SECTION
    from ryu_apps.inband.port_map import write_wiring

    write_wiring(folder / "ports.csv", control.wiring)
    switches = {switch_section(control.dpid(node.name)): switch_keys(node) for node in control.network.nodes}
    for name in control.network.names:
        _write_script(
            folder / f"switch-{control.dpid(name)}.sh", control.script(name, bridge, uses_tls=uses_tls)
        )
    for site in control.sites:
        _write_script(folder / f"controller-{control.dpid(site)}.sh", control.controller_script(site))
        own: dict[str, object] = {"name": site, "site": site, "control": "in-band"}
        if etcd:
            own |= {"etcd": ",".join(etcd.client_urls(site)), **control.failover_keys()}
        if etcd and site in etcd.sites:
            (folder / f"etcd-{control.dpid(site)}.env").write_text(etcd.environment_file(site))
        (folder / f"controller-{control.dpid(site)}.conf").write_text(
            format_config({SECTION: own, **switches}), encoding="utf-8"
        )


def _write_script(path: Path, text: str) -> None:
    path.write_text(text)
    path.chmod(0o755)


def _file_rows(control: "ControlNetwork", etcd: "EtcdCluster | None") -> list[tuple[str, str, str]]:
    rows = [
        (name, control.switch_address(name), f"switch-{control.dpid(name)}.sh")
        for name in control.network.names
    ]
    for site in control.sites:
        machine = f"controller at {site}", control.controller_address(site)
        rows += [(*machine, f"controller-{control.dpid(site)}.{suffix}") for suffix in ("sh", "conf")]
        if etcd and site in etcd.sites:
            rows.append((*machine, f"etcd-{control.dpid(site)}.env"))
    return [(where, f"{address}/{control.subnet.prefixlen}", file) for where, address, file in rows]


COMMANDS = (bootstrap,)
