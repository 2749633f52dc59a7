"""The files of a deployment that has no map."""

import secrets
from dataclasses import dataclass, replace
from ipaddress import IPv4Network
from pathlib import Path

from placement import InputError
from ryu_apps.config.files import format_config
from ryu_apps.config.schema import SECTION
from ryu_apps.inband.bootstrap import Bootstrap
from ryu_apps.inband.etcd_cluster import CLIENT_PORT, Member, member_addresses, members_at, url_of
from sdnplace.deployment import certificates, installers
from sdnplace.deployment.earlier import Earlier, Sections, merged
from sdnplace.deployment.files import File, Output, has_secrets, unit_files
from sdnplace.deployment.record import Controller, Deployment

_SECRET_BYTES = 16
_SWITCH_INSTALLER = "install-switch.sh"


@dataclass(frozen=True)
class Changes:
    certificates: Path | None = None
    new_key: bool = False
    drop_old_key: bool = False
    max_rtt_ms: float = 0.0


def discovered_files(controllers: tuple[Controller, ...], changes: Changes, earlier: Earlier) -> Output:
    old, options = earlier.record, earlier.record.options
    addresses = tuple(one.address for one in controllers)
    bootstrap = Bootstrap(addresses, IPv4Network(options.subnet), options.bfd_ms, options.uses_tls)
    members: tuple[Member, ...] = ()
    if old.needs_etcd(len(controllers)):
        chosen = member_addresses(addresses, old.members)
        members = members_at(chosen, changes.max_rtt_ms, options.uses_tls, old.members)
    record, notes = old.followed_by(controllers, members), []

    pems = _certificates(addresses, changes.certificates, earlier) if options.uses_tls else {}
    if options.uses_tls and not pems:
        notes.append("Each machine keeps its own certificates. To have them installed, give --certificates.")
    kept = _without_own_keys(earlier.settings(), old)
    shared = merged(kept, {SECTION: bootstrap.config_keys() | (bootstrap.failover_keys() if members else {})})
    if pems:
        framework, etcd = installers.tls_settings(has_etcd=bool(members))
        shared = merged({"DEFAULT": framework, SECTION: etcd}, shared)
    _set_secrets(shared[SECTION], changes, old)
    if "cluster_key" not in shared[SECTION]:
        notes.append("Each instance keeps its own file with cluster_key. Give a new instance the same key.")
    if options.east_west == "side" and len(controllers) > 1 and "etcd" not in shared[SECTION]:
        notes.append("Set etcd on each instance, or in controller.conf and then run this again with --from.")

    switch_script, controller_script = bootstrap.switch_script(), bootstrap.controller_script()
    switch_installer = installers.switch_installer(switch_script, pems)
    # Switches learn of a new instance from its beacons.
    as_before = replace(bootstrap, controllers=tuple(one.address for one in old.controllers) or addresses)
    will_do = earlier.text(_SWITCH_INSTALLER) == installers.switch_installer(as_before.switch_script(), pems)
    files = [
        File(_SWITCH_INSTALLER, switch_installer, bool(pems), "each switch", is_optional=will_do),
        File("switch.sh", switch_script),
        File("controller.sh", controller_script),
        *unit_files(),
        *(File(f"{certificates.FOLDER}/{name}", text, name.endswith(".key")) for name, text in pems.items()),
    ]
    for controller in controllers:
        address, member = controller.address, record.member_at(controller.address)
        own = _own_settings(controller, record, earlier, kept)
        config = format_config(merged(shared, own))
        installer = installers.controller_installer(
            address, controller_script, config, member, options.uses_tls, pems
        )
        machine = f"controller {controller.name}"
        files.append(File(f"install-{address}.sh", installer, True, machine, address))
        if member:
            files.append(File(f"etcd-{address}.env", member.environment_file(options.uses_tls)))
        if len(controllers) > 1:
            files.append(File(f"controller-{address}.conf", format_config(own), has_secrets(own)))
        else:
            shared = merged(shared, own)
    return Output(
        record, [*files, File("controller.conf", format_config(shared), True)], notes, changes.max_rtt_ms
    )


def _without_own_keys(config: Sections, record: Deployment) -> Sections:
    """Leave out the keys that each run writes for each instance, and `site`, which is now found."""
    for key in ("name", "site", *(["etcd"] if record.members else [])):
        config.get(SECTION, {}).pop(key, None)
    return config


def _own_settings(controller: Controller, record: Deployment, earlier: Earlier, kept: Sections) -> Sections:
    own = {"name": controller.name}
    if members := record.members:
        nearest = sorted(members, key=lambda member: member.address != controller.address)
        urls = [url_of(member.address, CLIENT_PORT, record.options.uses_tls) for member in nearest]
        own["etcd"] = ",".join(urls + earlier.record.departed_urls(members))
    added = {
        section: differing
        for section, keys in _without_own_keys(earlier.settings(controller.address), earlier.record).items()
        if (differing := {key: text for key, text in keys.items() if kept.get(section, {}).get(key) != text})
    }
    return merged({SECTION: own}, added)


def _set_secrets(keys: dict[str, str], changes: Changes, earlier: Deployment) -> None:
    keys.setdefault("api_token", secrets.token_hex(_SECRET_BYTES))
    if "cluster_key" not in keys and len(earlier.controllers) > 1:  # The cluster has one that we don't know.
        if changes.new_key or changes.drop_old_key:
            raise InputError("The earlier folder has no cluster_key. Add it to its controller.conf first.")
        return
    if changes.drop_old_key and keys.pop("old_cluster_key", None) is None:
        raise InputError("The earlier folder has no old key. Give --from the folder that --new-key wrote.")
    if changes.new_key:
        if "old_cluster_key" in keys:
            raise InputError("The last change of key is not finished. Finish it with --drop-old-key.")
        if "cluster_key" in keys:
            keys["old_cluster_key"] = keys.pop("cluster_key")
    keys.setdefault("cluster_key", secrets.token_hex(_SECRET_BYTES))


def _certificates(addresses: tuple[str, ...], given: Path | None, earlier: Earlier) -> dict[str, str]:
    """A new authority would be unknown to machines that have certificates already."""
    kept = earlier.folder and earlier.folder / certificates.FOLDER
    existing = given or (kept if kept and kept.is_dir() else None)
    had_tls = earlier.options and earlier.options.uses_tls
    return {} if had_tls and not existing else certificates.certificates_for(addresses, existing)
