"""What a run asks of the operator: which machine gets which file, and how etcd's members change."""

from collections.abc import Iterator
from ipaddress import IPv4Network

from ryu_apps.config.schema import format_dpid
from sdnplace.deployment.earlier import Earlier
from sdnplace.deployment.files import File, Output
from sdnplace.deployment.record import Deployment

NEEDED = _NEW, _CHANGED = "new", "changed"


def file_rows(output: Output, earlier: Earlier) -> list[tuple[str, ...]]:
    """After an earlier run, a last column says whether each file differs from that run's."""
    prefix = IPv4Network(output.record.options.subnet).prefixlen
    return [
        (
            file.machine,
            file.address and f"{file.address}/{prefix}",
            file.name,
            *([_change(file, earlier)] if earlier.folder else []),
        )
        for file in output.files
        if file.machine
    ]


def steps(old: Deployment, new: Deployment) -> Iterator[str]:
    """Yield what is left to do besides installing the files."""
    if not new.is_discovered:
        for member in (one for one in new.members if one.joins and not old.member_at(one.address)):
            yield (
                f"{member.address} becomes a member of etcd. On its machine, start the instance, run "
                "`sdnplace etcd-members --join /etc/default/etcd --config-file FILE`, and then start etcd."
            )
    addresses = {one.address for one in new.controllers}
    for gone in (one for one in old.controllers if one.address not in addresses):
        removal = f", run `sdnplace etcd-members --remove {gone.address} --config-file FILE`,"
        yield (
            f"The instance {gone.name} leaves. Once any new instance runs, drain it"
            f"{removal if old.member_at(gone.address) else ''} and stop it."
        )
    for name, one in old.switches.items():
        if name in new.former_switches:
            yield f"{name} is no longer in the network. No other switch gets its id, {format_dpid(one.dpid)}."
    if new.is_discovered and old.controllers and not old.is_discovered:
        listed = ", ".join(f"{name} {one.address}" for name, one in old.switches.items())
        yield f"Give each switch the address that it has: {listed}."
    if new.members and len(new.members) % 2 == 0:
        yield f"etcd keeps {len(new.members)} members, which survive no more failures than one fewer would."


def _change(file: File, earlier: Earlier) -> str:
    text = earlier.text(file.name)
    if text == file.text:
        return "unchanged"
    return _NEW if text is None else "optional" if file.is_optional else _CHANGED
