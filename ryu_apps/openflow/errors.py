"""A switch's error message, tied to the message that caused it."""

from dataclasses import dataclass
from typing import Literal

from ryu_apps.openflow import encoder
from ryu_apps.openflow.messages import Cookie, FlowQuery

# An error's type, or its type and code.
OFPET_BAD_ACTION = 2
IS_SLAVE, TABLE_FULL, GROUP_EXISTS, STALE_ROLE = (1, 10), (5, 1), (6, 0), (11, 0)

Request = Literal[
    "flow-mod", "group-mod", "packet-out", "role", "port stats", "group stats", "flow stats", "other"
]

_REQUESTS: dict[int, Request] = {
    encoder.OFPT_GROUP_MOD: "group-mod",
    encoder.OFPT_PACKET_OUT: "packet-out",
    encoder.OFPT_ROLE_REQUEST: "role",
}
_STATS_REQUESTS: dict[int, Request] = {
    encoder.OFPMP_PORT_STATS: "port stats",
    encoder.OFPMP_GROUP: "group stats",
}


@dataclass(frozen=True)
class SwitchError:
    """`name` is the specification's. `quoted` is the first 64 bytes of the rejected message."""

    type: int
    code: int
    name: str
    xid: int
    quoted: bytes

    def means(self, type_and_code: tuple[int, int]) -> bool:
        return (self.type, self.code) == type_and_code

    @property
    def is_bad_action(self) -> bool:
        return self.type == OFPET_BAD_ACTION

    @property
    def cookie(self) -> int:
        return self._field(8, 8)

    @property
    def priority(self) -> int:
        return self._field(30, 2)

    @property
    def request(self) -> Request | None:
        """What we had sent, or None if another app on this connection sent it."""
        kind = self._field(1, 1)
        if kind == encoder.OFPT_FLOW_MOD and len(self.quoted) >= 32:
            return "flow-mod" if self.cookie >> 32 == Cookie.BASE >> 32 else None
        if self.xid in tuple(FlowQuery):
            return "flow stats"
        if self.xid:
            return None
        if kind == encoder.OFPT_MULTIPART_REQUEST:
            return _STATS_REQUESTS.get(self._field(8, 2), "other")
        return _REQUESTS.get(kind, "other")

    def _field(self, offset: int, size: int) -> int:
        return int.from_bytes(self.quoted[offset : offset + size], "big")
