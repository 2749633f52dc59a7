"""The files of a deployment whose links and ports are given."""

from dataclasses import replace
from ipaddress import IPv4Network
from pathlib import Path

from placement import Network
from ryu_apps.config.files import format_config, switch_keys, switch_section
from ryu_apps.config.schema import SECTION
from ryu_apps.inband.bootstrap import ControlNetwork, Wiring, default_wiring
from ryu_apps.inband.etcd_cluster import EtcdCluster
from ryu_apps.inband.port_map import read_ports, read_wiring, wiring_table
from sdnplace.deployment.earlier import Earlier, merged
from sdnplace.deployment.files import File, Output, has_secrets, unit_files
from sdnplace.deployment.numbering import Given, number
from sdnplace.deployment.record import RECORD_FILE, Controller, Deployment

PORTS_FILE = "ports.csv"


def mapped_files(
    network: Network, sites: tuple[str, ...], ports: Path | None, given: Given, earlier: Earlier
) -> Output:
    old, options = earlier.record, earlier.record.options
    subnet = IPv4Network(options.subnet)
    switches, controllers = number(network.names, sites, subnet, given, old)
    old_wiring = read_ports(earlier.folder / PORTS_FILE) if earlier.folder else {}
    wiring = read_wiring(ports, network, sites) if ports else _assumed_wiring(network, sites, old_wiring)
    control = ControlNetwork(
        network,
        sites,
        wiring,
        subnet,
        options.bfd_ms,
        {name: one.dpid for name, one in switches.items()},
        {name: one.address for name, one in switches.items()},
        {site: one.address for site, one in zip(sites, controllers, strict=True)},
    )
    etcd = EtcdCluster(control, 1.0, options.uses_tls, old.members) if old.needs_etcd(len(sites)) else None
    record = old.followed_by(controllers, etcd.members if etcd else (), switches)

    files = [File(PORTS_FILE, wiring_table(wiring)), *unit_files()]
    # The masters install the routes, so a script that lacks only those will do. Before 0.3.0 they didn't.
    keeps_scripts = earlier.options == options and earlier.text(RECORD_FILE) is not None
    keeps_scripts &= {one.address for one in controllers} <= {one.address for one in old.controllers}
    recabled = {near for near, _, _ in _ports(wiring) ^ _ports(old_wiring)}
    for name, one in switches.items():
        will_do = keeps_scripts and name not in recabled and old.switches.get(name) == one
        script = control.script(name, options.bridge, uses_tls=options.uses_tls)
        files.append(File(f"switch-{one.dpid}.sh", script, False, name, one.address, will_do))
    for site, controller in zip(sites, controllers, strict=True):
        own = _controller_files(site, controller, control, etcd, record, earlier)
        files += [replace(file, machine=f"controller at {site}", address=controller.address) for file in own]

    notes = []
    if etcd and "cluster_key" not in earlier.settings().get(SECTION, {}):
        notes.append("Give every instance the same cluster_key, such as one from `openssl rand -hex 16`.")
    if not ports and (assumed := sorted({near for near, _ in wiring.keys() - old_wiring.keys()})):
        which = f"The new port numbers at {', '.join(assumed)}" if old_wiring else "Port numbers"
        notes.append(f"{which} are assumed. Correct the new {PORTS_FILE}, and pass it to --ports.")
    return Output(record, files, notes, etcd.max_rtt_ms if etcd else 0.0)


def _ports(wiring: Wiring) -> set[tuple[str, int, bool]]:
    """Return each switch's ports, and whether they lead to a controller."""
    return {(near, port, near == far) for (near, far), port in wiring.items()}


def _assumed_wiring(network: Network, sites: tuple[str, ...], earlier: Wiring) -> Wiring:
    """A new link gets its usual port, or else the next that the switch has not used."""
    usual = default_wiring(network, sites)
    wiring = {end: earlier[end] for end in usual if end in earlier}
    used = {(near, port) for (near, _), port in earlier.items()}
    for end, port in usual.items():
        while end not in wiring:
            if (end[0], port) not in used:
                wiring[end] = port
                used.add((end[0], port))
            port += 1
    return wiring


def _controller_files(
    site: str,
    controller: Controller,
    control: ControlNetwork,
    etcd: EtcdCluster | None,
    record: Deployment,
    earlier: Earlier,
) -> list[File]:
    dpid, kept = control.dpid(site), earlier.settings(controller.address)
    is_new = all(one.address != controller.address for one in earlier.record.controllers)
    has_stayed = controller in earlier.record.controllers and earlier.options == record.options
    name = controller.name if is_new else kept.get(SECTION, {}).get("name", controller.name)
    own: dict[str, object] = {"name": name, "site": site, **control.config_keys()}
    if etcd:
        urls = etcd.client_urls(site) + earlier.record.departed_urls(etcd.members)
        own |= {"etcd": ",".join(urls), **control.failover_keys()}
    for gone in record.former_switches.values():
        kept.pop(switch_section(gone.dpid), None)
    switches = {switch_section(control.dpid(node.name)): switch_keys(node) for node in control.network.nodes}
    config = merged(kept, {SECTION: own, **switches})
    files = [
        File(f"controller-{dpid}.sh", control.controller_script(site), is_optional=has_stayed),
        File(f"controller-{dpid}.conf", format_config(config), has_secrets(config)),
    ]
    if member := record.member_at(controller.address):
        text = member.environment_file(record.options.uses_tls)
        files.append(File(f"etcd-{dpid}.env", text, is_optional=member in earlier.record.members))
    return files
