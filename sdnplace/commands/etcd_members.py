"""`sdnplace etcd-members`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from placement import InputError
from sdnplace.console import print_table, warn

if TYPE_CHECKING:
    from ryu_apps.cluster.etcd.members import Members, RunningMember


def etcd_members(
    config_files: Annotated[
        list[Path],
        Option("--config-file", metavar="FILE", help="An instance's config file, which says where etcd is."),
    ],
    join: Annotated[
        Path | None,
        Option(metavar="FILE", help="Add this machine's member, given its /etc/default/etcd. Then start it."),
    ] = None,
    remove: Annotated[
        str | None, Option(metavar="MEMBER", help="Remove the member with this address or name.")
    ] = None,
    timeout_s: Annotated[
        float, Option("--timeout", metavar="S", min=0, help="How long to try while etcd refuses.")
    ] = 60,
) -> None:
    """List the members of the cluster's etcd, or add or remove one while it runs."""
    from ryu_apps.cluster.etcd.members import Members
    from ryu_apps.config.files import load_config

    if join and remove is not None:
        raise InputError("Give either --join or --remove. etcd changes one member at a time.")
    config = load_config(config_files, None)
    if not config.etcd:
        raise InputError("The config file doesn't set etcd, so its instance is standalone.")
    members = Members(config.etcd, config.etcd_access, timeout_s)
    if join:
        current = _join(members, join)
    else:
        current = members.current() if remove is None else members.remove(remove)
    rows = [(one.name or "(not started)", one.address, f"{one.id:x}") for one in current]
    print_table(["member", "address", "id"], sorted(rows))
    if len(current) % 2 == 0:
        warn(f"{len(current)} members survive no more failures than {len(current) - 1}. Add or remove one.")


def _join(members: "Members", path: Path) -> "list[RunningMember]":
    """A new member must list exactly the members that there are, so the list is written here."""
    from placement.io.atomic_write import require_writable, write_files
    from sdnplace.deployment.etcd_settings import read_etcd_settings, with_settings

    text, settings = read_etcd_settings(
        path, "ETCD_NAME", "ETCD_INITIAL_ADVERTISE_PEER_URLS", "ETCD_DATA_DIR"
    )
    name, url = settings["ETCD_NAME"], settings["ETCD_INITIAL_ADVERTISE_PEER_URLS"]
    data = Path(settings["ETCD_DATA_DIR"])
    require_writable(path)
    before = members.current()
    own = next((one for one in before if url in one.peer_urls), None)
    if (data / "member").exists():
        if own:
            return before
        raise InputError(f"{data} holds the data of a member that has left. Move it away, and try again.")
    if own and own.name:
        raise InputError(
            f"{own.address} is a member already, and {data} lacks its data. "
            f"Remove it with --remove {own.address}, and try again."
        )
    if any(one.name == name for one in before):
        raise InputError(f"Another member is called {name}. Change ETCD_NAME in {path}.")
    after = members.add(url)
    peers = ",".join(f"{one.name or name}={peer}" for one in after for peer in one.peer_urls)
    changes = {"ETCD_INITIAL_CLUSTER": peers, "ETCD_INITIAL_CLUSTER_STATE": "existing"}
    write_files({path: with_settings(text, changes).encode()})
    return after


COMMANDS = (etcd_members,)
