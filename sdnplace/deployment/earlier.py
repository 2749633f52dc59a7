"""Read the folder of an earlier run. Before 0.3.0 there was no record, so then the scripts are read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Interface
from pathlib import Path

from placement import InputError
from placement.io.text.decode import read_text
from ryu_apps.config.files import read_values
from ryu_apps.config.schema import SECTION, SWITCH_SECTION_PREFIX, parse_dpid
from ryu_apps.inband.etcd_cluster import Member
from sdnplace.deployment.etcd_settings import read_etcd_settings
from sdnplace.deployment.record import (
    RECORD_FILE,
    Controller,
    Deployment,
    Options,
    SwitchIdentity,
    read_record,
)

Sections = dict[str, dict[str, str]]


@dataclass(frozen=True)
class Earlier:
    """A first run has no folder, and a record with nothing but its options."""

    record: Deployment
    folder: Path | None = None
    options: Options | None = None  # As they were. Those in the record are overridden by this run's flags.

    def text(self, name: str) -> str | None:
        path = self.folder and self.folder / name
        return read_text(path) if path and path.is_file() else None

    def settings(self, address: str | None = None) -> Sections:
        """Return the config of the instance at this address, with whatever the user has added to it.

        For any other address, return the settings that all instances share, or with a map the first one's.
        """
        record = self.record
        if self.folder is None:
            return {}
        if record.is_discovered:
            own = self.folder / f"controller-{address}.conf"
            return merged(
                read_values(self.folder / "controller.conf"), read_values(own) if own.exists() else {}
            )
        site = next((one for one in record.controllers if one.address == address), record.controllers[0]).site
        return read_values(self.folder / f"controller-{record.switches[site or ''].dpid}.conf")


def merged(*layers: Mapping[str, Mapping[str, object]]) -> Sections:
    """Later layers override earlier ones."""
    sections: Sections = {}
    for layer in layers:
        for section, keys in layer.items():
            sections.setdefault(section, {}).update({key: str(value) for key, value in keys.items()})
    return sections


def read_earlier(folder: Path) -> Earlier:
    record = read_record(folder / RECORD_FILE) if (folder / RECORD_FILE).exists() else _read_released(folder)
    return Earlier(record, folder, record.options)


def _read_released(folder: Path) -> Deployment:
    numbers = sorted(
        int(found[1])
        for path in folder.glob("controller-*.conf")
        if (found := re.fullmatch(r"controller-(\d+)\.conf", path.name, re.ASCII))
    )
    if not numbers:
        raise InputError(f"{folder} is not a folder that `sdnplace bootstrap` wrote. Give that to --from.")
    try:
        return _read_scripts(folder, numbers)
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        raise InputError(f"The files in {folder} don't fit together: {error} is wrong or missing.") from None


def _read_scripts(folder: Path, sites: list[int]) -> Deployment:
    configs = {dpid: read_values(folder / f"controller-{dpid}.conf") for dpid in sites}
    names = {
        parse_dpid(section.removeprefix(SWITCH_SECTION_PREFIX)) or 0: keys["name"]
        for section, keys in configs[sites[0]].items()
        if section.startswith(SWITCH_SECTION_PREFIX)
    }
    for path in sorted(folder.glob("switch-*.sh")):
        if path.name not in {f"switch-{dpid}.sh" for dpid in names}:
            raise InputError(f"{folder / f'controller-{sites[0]}.conf'} doesn't name the switch of {path}.")
    switches = {
        name: SwitchIdentity(dpid, str(_address(folder / f"switch-{dpid}.sh").ip))
        for dpid, name in names.items()
    }
    path = folder / f"switch-{sites[0]}.sh"
    script = read_text(path)
    addresses = re.findall(r"""target='"(?:tcp|ssl):([\d.]+):""", script)  # In the order of the sites.
    if len(addresses) != len(sites):
        raise InputError(
            f"{path} has {len(addresses)} controllers, but {folder} has the files of {len(sites)}."
        )
    controllers = tuple(
        Controller(config[SECTION]["name"], address, names[dpid])
        for address, (dpid, config) in zip(addresses, configs.items(), strict=True)
    )
    members = tuple(
        _member(settings, one.address)
        for dpid, one in zip(sites, controllers, strict=True)
        if (settings := folder / f"etcd-{dpid}.env").exists()
    )
    for peer in (peer for member in members for peer in member.initial_cluster.split(",")):
        if peer.partition("=")[0] not in {member.name for member in members}:
            raise InputError(f"{folder} lacks the file of the etcd member {peer}.")
    bfd = re.search(r"bfd:min_tx=(\d+)|bfd:enable=false", script)
    options = Options(
        subnet=str(_address(path).network),
        bridge=_found(path, r"^bridge=(\S+)"),
        uses_tls='"ssl:' in script,
        east_west="in-band" if members else "side",
        bfd_ms=int(bfd[1] or 0) if bfd else None,
    )
    return Deployment(options, controllers, members, switches)


def _member(path: Path, address: str) -> Member:
    keys = "ETCD_NAME", "ETCD_INITIAL_CLUSTER", "ETCD_ELECTION_TIMEOUT"
    name, peers, election_ms = map(read_etcd_settings(path, *keys)[1].__getitem__, keys)
    return Member(name, address, peers, int(election_ms))


def _address(script: Path) -> IPv4Interface:
    return IPv4Interface(_found(script, r"^ip address replace ([\d.]+/\d+) "))


def _found(script: Path, pattern: str) -> str:
    if found := re.search(pattern, read_text(script), re.MULTILINE):
        return found[1]
    raise InputError(f"{script} is not as an earlier release wrote it, and its folder has no {RECORD_FILE}.")
