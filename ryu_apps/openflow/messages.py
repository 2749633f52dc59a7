"""The OpenFlow messages that the controller's logic sends, and the parts of replies that it reads."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from msgspec import Struct

# OpenFlow 1.3's reserved ports.
OFPP_MAX = 0xFFFFFF00
OFPP_IN_PORT = 0xFFFFFFF8
OFPP_TABLE = 0xFFFFFFF9
OFPP_CONTROLLER = 0xFFFFFFFD
OFPP_LOCAL = 0xFFFFFFFE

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
    LABEL = 0x53444E50_00000005
    CONTROL_ROUTE = 0x53444E50_00000010
    LABELLED_FLOW = 0x53444E50_00000082  # Of the kind FLOW.
    MULTICAST_FLOW = 0x53444E50_00000182  # Of the kind FLOW too.


# A flow's cookie also names its destination, and a label rule's its version, in bits that this leaves out.
KIND_MASK = 0xFFFFFFFF_0000007F
EXACT_COOKIE_MASK = 2**64 - 1

_FIRST_FAILOVER_GROUP = 0x5344_0000
# By this group, which is always live, a switch's script says that it takes trees and detours from us.
TAKES_ROUTES_GROUP = _FIRST_FAILOVER_GROUP


def failover_group(port: int) -> int:
    """Return the bootstrap group that sends out of a link's port, or by the detour if it is down."""
    return _FIRST_FAILOVER_GROUP + port


def is_failover_group(group: int) -> bool:
    return 0 <= group - _FIRST_FAILOVER_GROUP < 2**16


class Priority(IntEnum):
    TABLE_MISS = 0
    BLOCKED_PORT = 1
    FLOW = 100
    LABEL = 200
    LABEL_AND_MARK = 201
    LABEL_GUARD = 202
    AWAITED_REPLY = 203  # Rules up to here go in the forwarding table, and those above in table 0.
    CONTROL_DROP = 39_000
    BOOTSTRAP = 40_000  # Above OpenFlow's default of 32768, so that another app's rules can't cut control.
    CONTROL_TREE = 40_200
    LEARNED_ROUTE = 40_500
    CONTROL_PATH = 41_000
    URGENT_ROUTE = 42_000
    OWN_ADDRESS = 42_500
    BEACON_REPLY = 43_000
    BEACON = 43_100
    BEACON_AT_SITE = 43_150
    BEACON_SEEN = 43_200
    NO_DETOUR = 43_800
    DETOUR_END = 43_900
    DETOUR = 44_000
    DISCOVERED_DETOUR = 44_100
    CONTROL_GUARD = 45_000
    CONTROL_ADMISSION = 46_000
    PROBE_WITHOUT_MASTER = 64_999
    PROBE = 65_000
    BLOCKED_PROBES = 65_001
    REPORTED_PROBE = 65_002


class SetEthSrc(Struct, frozen=True):
    mac: bytes


class SetEthDst(Struct, frozen=True):
    mac: bytes


class GroupAction(Struct, frozen=True):
    group: int


class LoadBits(Struct, frozen=True):
    """Open vSwitch's action that sets a field's lowest bits. OpenFlow 1.3 can set only a whole field."""

    field: Literal["in_port", "eth_dst", "vlan_tci"]
    bits: int
    value: int


Action = int | SetEthSrc | SetEthDst | GroupAction | LoadBits  # A number is a port to send to.


class FlowAdd(Struct, frozen=True, gc=False):
    cookie: int
    priority: Priority
    match: Match
    actions: tuple[Action, ...]
    idle_timeout_s: int = 0
    hard_timeout_s: int = 0
    send_flow_removed: bool = False
    xid: int = 0  # An error quotes it, and so says which rule was rejected.
    encoded_match: bytes = b""  # Further fields, as OXM entries that follow those of `match`.


class FlowDelete(Struct, frozen=True):
    cookie: int
    match: Match = ()
    cookie_mask: int = EXACT_COOKIE_MASK
    is_for_table_0: bool = False  # Else it is for the forwarding table too.
    strict_priority: Priority | None = None  # With one, only the rule with exactly this match is deleted.


class FlowModify(Struct, frozen=True):
    """Replace the actions of every rule that has this cookie and at least these fields."""

    cookie: int
    match: Match
    actions: tuple[Action, ...]


class FailoverGroupAdd(Struct, frozen=True):
    group: int
    buckets: tuple[tuple[int, tuple[Action, ...]], ...]  # The port that each watches, and its actions.


class PacketOut(Struct, frozen=True, gc=False):
    ports: tuple[Action, ...]
    frame: bytes
    in_port: int = OFPP_CONTROLLER


class RoleRequest(Struct, frozen=True):
    role: Role
    generation: int = 0


class EchoRequest(Struct, frozen=True):
    token: bytes


class PortStatsRequest(Struct, frozen=True):
    pass


class DescriptionRequest(Struct, frozen=True):
    pass


class GroupStatsRequest(Struct, frozen=True):
    pass


class FlowQuery(IntEnum):
    """Why we ask for flow statistics. As the xid, it tells our replies from those to other apps."""

    AUDIT = 0x5344_0001
    RECOVERY = 0x5344_0002
    HOST_ACTIVITY = 0x5344_0003
    RELABEL = 0x5344_0004
    TAKEOVER = 0x5344_0005


class RuleXid(IntEnum):
    """The sets of standing rules. A control path's rule is a set of its own, named by a hash."""

    BASE = 0x5344_0101
    LABEL_ROUTES = 0x5344_0102
    LABEL_HOSTS = 0x5344_0103
    LABEL_GUARDS = 0x5344_0104
    LABEL_PURGE = 0x5344_0105
    CONTROL_ROUTES = 0x5344_0110


class FlowStatsRequest(Struct, frozen=True):
    query: FlowQuery
    cookie: int
    match: Match = ()
    cookie_mask: int = EXACT_COOKIE_MASK


class BarrierRequest(Struct, frozen=True):
    pass


Message = (
    BarrierRequest
    | FlowAdd
    | FlowDelete
    | FlowModify
    | FailoverGroupAdd
    | PacketOut
    | RoleRequest
    | EchoRequest
    | PortStatsRequest
    | DescriptionRequest
    | GroupStatsRequest
    | FlowStatsRequest
)


class Send(Struct, frozen=True, gc=False):
    """Messages for one switch, to leave together: at once, or at `due_s` on the monotonic clock."""

    dpid: int
    messages: list[Message]
    due_s: float | None = None
    packet_in_s: float | None = None  # If they complete a flow's setup: when its packet-in arrived.


class Disconnect(Struct, frozen=True):
    dpid: int


@dataclass(frozen=True)
class PortDesc:
    number: int
    is_up: bool
    speed_mbps: float = 0.0
    name: str = ""
    hw_addr: str = ""


@dataclass(frozen=True)
class PortStats:
    number: int
    rx_bytes: int
    tx_bytes: int
    duration_s: float | None  # None unless the switch gives fractions of a second.


@dataclass(frozen=True)
class FlowStats:
    """A rule in a switch's table. `match` has only the fields up to the Ethernet header's."""

    cookie: int
    priority: int
    match: Match
    out_ports: tuple[int, ...]
    packet_count: int = 0
