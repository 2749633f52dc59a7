"""The commands for an operator's own switches and cluster."""

import re
import tempfile
import time
from dataclasses import replace
from ipaddress import IPv4Network
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from placement import InputError
from placement.errors import OperationError, did_you_mean
from sdnplace.options import Sites
from sdnplace.output import note, print_table
from sdnplace.sources import Source, with_source_flags

if TYPE_CHECKING:
    from ryu_apps.bootstrap import ControlNetwork
    from ryu_apps.records import Snapshot
    from ryu_apps.store import EtcdClient

ConfigFiles = Annotated[
    list[Path],
    Option("--config-file", metavar="FILE", help="An instance's config file, which says where etcd is."),
]
SwitchName = Annotated[str, Argument(metavar="SWITCH", help="A switch's name or datapath id.")]
InstanceName = Annotated[str, Argument(metavar="INSTANCE", help="An instance's name.")]

_DRAIN_TIMEOUT_S = 120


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
) -> None:
    """Write the first rules and ovs-vsctl settings for in-band control of your own switches."""
    from ryu_apps.bootstrap import ControlNetwork, default_wiring
    from ryu_apps.wiring import read_wiring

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
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        # Renaming fails if the folder has anything in it, so nothing is overwritten or left half written.
        with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
            _write_files(Path(scratch, "files"), control, bridge).rename(out)
    except OSError as error:
        raise InputError(
            f"Can't write {out}: {error.strerror}. Give a new or empty folder with --out."
        ) from None
    print_table(["run on", "address", "file"], _file_rows(control))
    if not ports:
        note(f"Port numbers are assumed. Correct {out / 'ports.csv'}, and pass it to --ports.")


def _write_files(folder: Path, control: "ControlNetwork", bridge: str) -> Path:
    from ryu_apps.config import SECTION
    from ryu_apps.config_files import format_config, switch_section
    from ryu_apps.wiring import write_wiring

    folder.mkdir()
    write_wiring(folder / "ports.csv", control.wiring)
    switches = {switch_section(control.dpid(name)): {"name": name} for name in control.network.names}
    for name in control.network.names:
        script = folder / f"switch-{control.dpid(name)}.sh"
        script.write_text(control.script(name, bridge))
        script.chmod(0o755)
    for site in control.sites:
        sections = {SECTION: {"name": site, "site": site, "control": "in-band"}, **switches}
        (folder / f"controller-{control.dpid(site)}.conf").write_text(
            format_config(sections), encoding="utf-8"
        )
    return folder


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


def pin(
    switch: SwitchName,
    config_files: ConfigFiles,
    instance: Annotated[str | None, Argument(metavar="INSTANCE", help="An instance's name.")] = None,
    undo: Annotated[bool, Option("--undo", help="Let the engine choose again.")] = False,
) -> None:
    """Keep a switch with one instance of a running cluster."""
    if undo == (instance is not None):
        raise InputError("Give either an instance to pin the switch to, or --undo.")
    cluster, snapshot = connect(config_files)
    dpid = _find_switch(switch, snapshot)
    if instance is None:
        cluster.direct(
            lambda old: replace(old, pins={key: name for key, name in old.pins.items() if key != dpid})
        )
        print(f"{switch} is not pinned.")
        return
    _require_instance(instance, set(snapshot.reports))
    if instance in snapshot.directives.drained:
        raise InputError(f"{instance} is drained. Undo that first, or choose another instance.")
    cluster.direct(lambda old: replace(old, pins={**old.pins, dpid: instance}))
    print(f"{switch} is pinned to {instance}.")


def drain(
    instance: InstanceName,
    config_files: ConfigFiles,
    undo: Annotated[bool, Option("--undo", help="Let it serve again.")] = False,
) -> None:
    """Hand over all the switches of one instance, for maintenance."""
    cluster, snapshot = connect(config_files)
    _require_instance(instance, {*snapshot.reports, *snapshot.directives.drained})
    if undo:
        cluster.direct(lambda old: replace(old, drained=old.drained - {instance}))
        print(f"{instance} may serve again.")
        return
    if not snapshot.reports.keys() - snapshot.directives.drained - {instance}:
        raise InputError(
            f"No other instance could take the switches of {instance}. Start or undrain one first."
        )
    cluster.direct(lambda old: replace(old, drained=old.drained | {instance}))
    deadline_s = time.monotonic() + _DRAIN_TIMEOUT_S
    while busy := _switches_served(cluster.read_from_any(), instance):
        if time.monotonic() > deadline_s:
            raise OperationError(f"{instance} still serves {busy} switches. Can another instance reach them?")
        time.sleep(0.5)
    print(f"{instance} serves no switch, and can be stopped.")


def reclaim(switch: SwitchName, config_files: ConfigFiles) -> None:
    """Take back a switch that a controller from outside the cluster has taken."""
    cluster, snapshot = connect(config_files)
    dpid = _find_switch(switch, snapshot)
    lost = snapshot.plan.switches.get(dpid) if snapshot.plan else None
    if lost is None or not lost.has_outsider:
        raise InputError(f"No outside controller has taken {switch}.")
    cluster.direct(lambda old: replace(old, reclaims={**old.reclaims, dpid: lost.generation}))
    print(f"The cluster will claim {switch} again.")


def _find_switch(name: str, snapshot: "Snapshot") -> int:
    from ryu_apps.config import parse_dpid

    dpids = {one.switch_name: dpid for dpid, one in (snapshot.plan.switches if snapshot.plan else {}).items()}
    dpid = dpids.get(name, parse_dpid(name))
    if dpid is None or dpid not in {*dpids.values(), *snapshot.directives.pins}:
        raise InputError(f"The cluster has no switch {name!r}.{did_you_mean(name, dpids)}")
    return dpid


def connect(config_files: list[Path]) -> tuple["EtcdClient", "Snapshot"]:
    from ryu_apps.config_files import load_config
    from ryu_apps.store import EtcdClient

    config = load_config(config_files, None)
    if not config.etcd:
        raise InputError("The config file sets no etcd. Only a cluster can be given orders.")
    cluster = EtcdClient(config.etcd, config.etcd_prefix, config.etcd_access)
    return cluster, cluster.read_from_any()


def _switches_served(snapshot: "Snapshot", instance: str) -> int:
    report = snapshot.reports.get(instance)
    return sum(switch.ports is not None for switch in report.switches.values()) if report else 0


def _require_instance(name: str, known: set[str]) -> None:
    if name not in known:
        raise InputError(
            f"The cluster has no instance {name!r}; it has {', '.join(sorted(known)) or 'none'}."
        )


COMMANDS = (bootstrap, pin, drain, reclaim)
