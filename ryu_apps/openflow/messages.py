"""What the controller's logic asks of switches. `wire` puts these on the wire."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

# OpenFlow 1.3's reserved ports.
LAST_PHYSICAL_PORT = 0xFFFFFF00
IN_PORT = 0xFFFFFFF8
TABLE = 0xFFFFFFF9
CONTROLLER = 0xFFFFFFFD

Match = tuple[tuple[str, int | bytes], ...]  # OXM field names and values; a prerequisite comes first.


class Role(IntEnum):
    NOCHANGE = 0
    EQUAL = 1
    MASTER = 2
    SLAVE = 3


class Cookie(IntEnum):
    """Our rules' cookies begin with "SDNP". No other rule is touched."""

    BASE = 0x53444E50_00000001
    FLOW = 0x53444E50_00000002
    BOOTSTRAP = 0x53444E50_00000003
    CONTROL_PATH = 0x53444E50_00000004


# A flow's cookie also names its destination, in the bits that this mask leaves out.
KIND_MASK = 0xFFFFFFFF_000000FF
WHOLE_COOKIE = 2**64 - 1

_FIRST_FAILOVER_GROUP = 0x5344_0000


def failover_group(port: int) -> int:
    """Return the bootstrap group that sends out of a link's port, or round the link if it is down."""
    return _FIRST_FAILOVER_GROUP + port


def is_failover_group(group: int) -> bool:
    return 0 <= group - _FIRST_FAILOVER_GROUP < 2**16


class Priority(IntEnum):
    TABLE_MISS = 0
    BLOCKED_PORT = 1
    FLOW = 100
    CONTROL_DEAD_END = 39_000
    BOOTSTRAP = 40_000  # Above OpenFlow's default of 32768, so that another app's rules can't cut control.
    LEARNT_ROUTE = 40_500
    CONTROL_PATH = 41_000
    URGENT_ROUTE = 42_000
    BEACON_REPLY = 43_000
    BEACON = 43_100
    BEACON_SEEN = 43_200
    DETOUR = 44_000
    CONTROL_GUARD = 45_000
    CONTROL_ADMISSION = 46_000
    PROBE = 65_000
    BLOCKED_PROBES = 65_001


class SetSource(NamedTuple):
    mac: bytes


class ToGroup(NamedTuple):
    group: int


Action = int | SetSource | ToGroup  # A number is a port to send to.


class AddRule(NamedTuple):
    cookie: int
    priority: Priority
    match: Match
    actions: tuple[Action, ...]
    idle_s: int = 0
    hard_s: int = 0


class DeleteRules(NamedTuple):
    cookie: int
    match: Match = ()
    cookie_mask: int = WHOLE_COOKIE


class PacketOut(NamedTuple):
    ports: tuple[int, ...]
    frame: bytes
    in_port: int = CONTROLLER


class RoleRequest(NamedTuple):
    role: Role
    generation: int = 0


class Echo(NamedTuple):
    token: bytes


class PortStatsRequest(NamedTuple):
    pass


class GroupStatsRequest(NamedTuple):
    pass


class Barrier(NamedTuple):
    pass


Message = (
    Barrier | AddRule | DeleteRules | PacketOut | RoleRequest | Echo | PortStatsRequest | GroupStatsRequest
)


class Send(NamedTuple):
    """Messages for one switch, to leave together: at once, or at `due_s` on the monotonic clock."""

    dpid: int
    messages: list[Message]
    due_s: float | None = None
    asked_s: float | None = None  # If they complete a flow's setup: when its request came.


class HangUp(NamedTuple):
    dpid: int


@dataclass(frozen=True)
class PortInfo:
    number: int
    is_up: bool
    speed_mbps: float = 0.0


@dataclass(frozen=True)
class PortCounters:
    number: int
    rx_bytes: int
    tx_bytes: int
    duration_s: float | None
