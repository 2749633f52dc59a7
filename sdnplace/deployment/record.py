"""What a run of `bootstrap` has decided. It is stored with the files, so that a later run can keep it."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

import msgspec

from placement import InputError
from placement.io.text.decode import read_text
from ryu_apps.inband.etcd_cluster import CLIENT_PORT, Member, url_of

RECORD_FILE = "deployment.json"
# A field with a default may be added freely. Any other change needs a new version and a migration.
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Options:
    subnet: str
    bridge: str
    uses_tls: bool
    east_west: str
    bfd_ms: int | None


@dataclass(frozen=True)
class SwitchIdentity:
    dpid: int
    address: str


@dataclass(frozen=True)
class Controller:
    name: str
    address: str
    site: str | None = None  # Known only with a map.


@dataclass(frozen=True)
class Deployment:
    options: Options
    controllers: tuple[Controller, ...] = ()
    members: tuple[Member, ...] = ()
    switches: dict[str, SwitchIdentity] = field(default_factory=dict)  # Those of the last map.
    # What has left keeps its id and address, because pins and old scripts may still name them.
    former_switches: dict[str, SwitchIdentity] = field(default_factory=dict)
    former_addresses: tuple[str, ...] = ()
    is_discovered: bool = False

    def needs_etcd(self, controller_count: int) -> bool:
        """A cluster that shrinks to one instance keeps its etcd, which holds the directives."""
        return self.options.east_west == "in-band" and (controller_count > 1 or bool(self.members))

    def member_at(self, address: str) -> Member | None:
        return next((member for member in self.members if member.address == address), None)

    def departed_urls(self, members: tuple[Member, ...]) -> list[str]:
        """If none of our members is among the new ones, those can reach the cluster only through ours."""
        if any(self.member_at(member.address) for member in members):
            return []
        return [url_of(member.address, CLIENT_PORT, self.options.uses_tls) for member in self.members]

    def followed_by(
        self,
        controllers: tuple[Controller, ...],
        members: tuple[Member, ...],
        switches: dict[str, SwitchIdentity] | None = None,
    ) -> "Deployment":
        """Return the record of the next run, which has switches only if it has a map."""
        current = self.switches if switches is None else switches
        dpids, addresses = {one.dpid for one in current.values()}, {one.address for one in controllers}
        known = self.former_switches | self.switches
        former = {name: one for name, one in known.items() if name not in current and one.dpid not in dpids}
        left = {*self.former_addresses, *(one.address for one in self.controllers)} - addresses
        return Deployment(
            self.options, controllers, members, current, former, tuple(sorted(left)), switches is None
        )

    def text(self) -> str:
        stored = msgspec.json.encode({"format": _FORMAT_VERSION, "data": self})
        return msgspec.json.format(stored).decode() + "\n"


def read_record(path: Path) -> Deployment:
    try:
        stored = msgspec.json.decode(read_text(path), type=dict[str, msgspec.Raw])
        version = msgspec.json.decode(stored["format"], type=int)
        if version != _FORMAT_VERSION:
            raise InputError(f"{path} has format {version}, which needs a later release.")
        record = msgspec.json.decode(stored["data"], type=Deployment)
        subnet = IPv4Network(record.options.subnet)
        switches = (record.former_switches | record.switches).values()
        for address in {one.address for one in record.controllers} | {one.address for one in switches}:
            if IPv4Address(address) not in subnet:
                raise ValueError(f"{address} is not in {subnet}")
        sites = {one.site for one in record.controllers}
        if not sites or not (record.is_discovered or sites <= record.switches.keys()):
            raise ValueError("a controller or its site is missing")
    except InputError:
        raise
    except (msgspec.MsgspecError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    return record
