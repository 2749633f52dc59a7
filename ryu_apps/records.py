"""What instances share through etcd. These classes are the stored format: change them only by its rules."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import msgspec

# A field with a default may be added freely. Any other change needs a new version and a migration.
# Format 2, in cluster/etcd/parts.py, stores the same fields of a report or a plan under several keys.
FORMAT_VERSION = 1

Endpoint = tuple[int, int]  # A datapath id and a port number.
PortKind = Literal["unknown", "edge", "link"]
ROLE_NAMES = ("master", "equal", "slave")


@dataclass(frozen=True)
class Neighbour:
    """A port that BDDP probes reach, where LLDP probes don't."""

    end: Endpoint
    delay_ms: float | None


@dataclass(frozen=True)
class PortReport:
    kind: PortKind
    capacity_mbps: float
    load_mbps: float = 0.0
    peer: Endpoint | None = None
    delay_ms: float | None = None
    hosts: dict[str, int] = field(default_factory=dict)  # How often each MAC address has moved.
    tagged_hosts: dict[str, int] = field(default_factory=dict)  # The same for each "MAC@VLAN".
    neighbours: tuple[Neighbour, ...] = ()
    hw_addr: str = ""
    # By host: its IP addresses, and how often each has moved from one host to another.
    addresses: dict[str, dict[str, int]] = field(default_factory=dict)
    is_delay_rough: bool = False  # A better one is on its way.
    bond: str = ""  # A switch's ports that have the same text here lead to the same hosts.


@dataclass(frozen=True)
class ControlReport:
    """A switch's part in in-band control."""

    ports: tuple[int, ...] = ()  # Those that admit control traffic.
    machines: tuple[tuple[str, int], ...] = ()  # Each attached instance's address, and its port or 0.
    takes_routes: bool = False  # Scripts of releases before 0.3.0 keep their own trees and detours.
    routes_digest: int | None = None  # Of those that it holds, once they reach all that is on its ports.


@dataclass(frozen=True)
class SwitchReport:
    """One instance's connection to one switch. Only the master reports ports."""

    rtt_ms: float
    generation: int | None
    refused_as_stale: bool = False
    ports: dict[int, PortReport] | None = None
    addresses: tuple[str, str] | None = None  # The switch's and the instance's, if they are IPv4.
    control_load_mbps: float = 0.0
    control_rules: tuple[int, ...] = ()  # The labels of the control path rules that the switch has confirmed.
    is_ousted: bool = False  # A foreign controller has taken our master role.
    role: str | None = None  # One of ROLE_NAMES, as the switch last gave it.
    bridge_name: str | None = None  # The switch's own name: that of its LOCAL port.
    has_roles: bool = True
    packet_ins_per_s: float | None = None  # None until its master has counted for a whole interval.
    label_version: int | None = None  # Of the routes for ingress setup that the switch has confirmed.
    label_digest: int | None = None  # Of those routes, which tells apart two sets that share a version.
    control: ControlReport | None = None  # From its master, in band.


@dataclass(frozen=True)
class Counters:
    flow_setups: int = 0
    stray_misses: int = 0  # Early packet-ins: packets that reached a switch before their rule.


@dataclass(frozen=True)
class HeartbeatAddress:
    host: str
    port: int
    incarnation: int  # Drawn anew at each start.
    relay_port: int | None = None  # TCP, on the same host. Only an instance that has other apps listens.


@dataclass(frozen=True)
class Problem:
    """With a switch, `detail` continues the words "Switch s1" or "Port 2 of switch s1"."""

    kind: str  # In snake case; it is a metric's label.
    detail: str
    dpid: int | None = None
    port: int | None = None


@dataclass(frozen=True)
class Advice:
    """Where the controllers would stand if they could stand anywhere, and the modelled gain."""

    sites: tuple[int, ...]
    flow_setup_gain_ms: float
    inter_controller_gain_ms: float
    fewer_violations: int = 0


@dataclass(frozen=True)
class Report:
    name: str
    site: int | None
    switches: dict[int, SwitchReport]
    plan_version: int = 0
    counters: Counters = Counters()
    demands: tuple[tuple[int, int, float], ...] = ()  # Source, destination and recent flows.
    heartbeat: HeartbeatAddress | None = None
    problems: tuple[Problem, ...] = ()
    # The peers whose heartbeats have timed out here, and those that say the same of this instance.
    failed_peers: tuple[str, ...] = ()
    suspected_by: tuple[str, ...] = ()
    version: str | None = None  # Of the package. Releases before 0.3.0 give none.
    advice: Advice | None = None  # The leader's. Releases before 0.3.0 put it in the plan.
    key_ids: tuple[str, ...] = ()  # Of the cluster keys that it accepts. Releases before 0.3.0 give none.
    api_url: str | None = None  # As its config file has it.
    site_port: int = 0  # The port of its site that it is attached to, if it has found that.


@dataclass(frozen=True)
class PlannedLink:
    a: Endpoint
    b: Endpoint
    delay_ms: float
    capacity_mbps: float
    background_mbps: float


@dataclass(frozen=True)
class Assignment:
    """`control_path` runs from the switch to its master's site; it is empty until the engine has chosen."""

    switch_name: str
    master: str
    generation: int
    backups: tuple[str, ...] = ()
    control_path: tuple[int, ...] = ()
    predecessor: str | None = None  # The live instance that hands the switch over.
    has_outsider: bool = False  # A foreign controller is master, and we leave the switch alone.


@dataclass(frozen=True)
class ClusterPlan:
    """`solved_for` is the fingerprint of the network and cluster for which the engine last chose."""

    version: int = 0
    reason: str = ""
    switches: dict[int, Assignment] = field(default_factory=dict)
    links: tuple[PlannedLink, ...] = ()
    solved_for: str = ""
    advice: Advice | None = None
    # The ports on each LAN: a layer 2 segment that we don't control, such as a bridge or a carrier's service.
    lans: tuple[tuple[Endpoint, ...], ...] = ()


@dataclass(frozen=True)
class Directives:
    """What the operator has asked for: an instance for each pinned switch, and instances to keep idle."""

    pins: dict[int, str] = field(default_factory=dict)
    drained: frozenset[str] = frozenset()
    # For each switch to be taken back from a foreign master, the generation id under which it was lost.
    reclaims: dict[int, int] = field(default_factory=dict)
    priority: str | None = None  # In place of the config file's.
    replans: int = 0  # Incrementing it asks for a fresh plan.
    pin_names: dict[int, str] = field(default_factory=dict)  # Of each pinned switch, when it was pinned.


class _Row(msgspec.Struct, frozen=True, array_like=True):
    """There are thousands of these, so they are stored without field names. Add a field only at the end."""


class Loss(_Row, frozen=True):
    since_s: float  # Since the epoch.
    cause: str  # It continues the words "is lost:".


class KnownInstance(_Row, frozen=True):
    site: int | None
    colour: int  # Its number among the live page's colours.
    loss: Loss | None = None


class KnownSwitch(_Row, frozen=True):
    name: str
    label: str  # What people call it.
    master: str  # The last one planned, if any.
    loss: Loss | None = None


class KnownLink(_Row, frozen=True):
    a: Endpoint
    b: Endpoint
    delay_ms: float
    loss: Loss | None = None


class Change(_Row, frozen=True):
    serial: int  # Of the history that first had it.
    at_s: float  # Since the epoch.
    text: str
    is_loss: bool


class History(msgspec.Struct, frozen=True):
    """All that the cluster has or has lost, and its recent changes. It is shown, and decides nothing."""

    serial: int = 0  # Rises with each write.
    basis: str = ""  # Names the state of the cluster that it describes.
    instances: dict[str, KnownInstance] = {}
    switches: dict[int, KnownSwitch] = {}
    links: tuple[KnownLink, ...] = ()
    leader: str | None = None
    drained: frozenset[str] = frozenset()
    plan_reason: str = ""
    changes: tuple[Change, ...] = ()  # The latest is last.


@dataclass(frozen=True)
class StoreState:
    """The shared state at one moment. It is not itself stored."""

    reports: dict[str, Report]
    plan: ClusterPlan | None
    leader: str | None
    directives: Directives = field(default_factory=Directives)
    history: History = field(default_factory=History)


class FormatError(ValueError):
    pass


Record = TypeVar("Record", Report, ClusterPlan, Directives, History)


def encode(record: Record, over: bytes | None = None, stamp_ms: int = 0) -> bytes:
    """`over` is the stored record that this one replaces. Fields that a later release gave it are kept."""
    data = msgspec.json.decode(over)["data"] | msgspec.to_builtins(record) if over else record
    stamp = {"stamp_ms": stamp_ms} if stamp_ms else {}
    return msgspec.json.encode({"format": FORMAT_VERSION, **stamp, "data": data})


def decode(data: bytes, kind: type[Record]) -> Record:
    try:
        envelope: Any = msgspec.json.decode(data, type=dict[str, msgspec.Raw])
        version = msgspec.json.decode(envelope["format"], type=int)
        if version != FORMAT_VERSION:
            raise FormatError(f"a {kind.__name__} has format {version}, which needs a later release")
        return msgspec.json.decode(envelope["data"], type=kind)
    except (msgspec.MsgspecError, KeyError) as error:
        raise FormatError(f"a {kind.__name__} is damaged: {error}") from None
