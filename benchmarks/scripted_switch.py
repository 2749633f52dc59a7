"""An OpenFlow 1.3 switch with roles, a flow table and fast-failover groups, of which a thousand can run."""

import socket
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from struct import Struct
from typing import NamedTuple

from ryu_apps.forwarding.labels.address import PREFIX, label_of
from ryu_apps.openflow.generation_id import UNSET, is_newer
from ryu_apps.openflow.match import flow_match
from ryu_apps.openflow.messages import KIND_MASK, OFPP_CONTROLLER, OFPP_TABLE, Cookie, Role
from ryu_apps.switch import bddp, lldp

_HELLO, _ERROR, _ECHO, _FEATURES, _PACKET_IN, _PORT_STATUS = 0, 1, 2, 5, 10, 12
_PACKET_OUT, _FLOW_MOD, _GROUP_MOD, _MULTIPART, _BARRIER, _ROLE = 13, 14, 15, 18, 20, 24
_FLOW_STATS, _PORT_STATS, _GROUP_STATS, _PORT_DESCRIPTIONS = 1, 4, 6, 13
_ADD, _MODIFY = 0, 1
_OUTPUT, _GROUP, _SET_FIELD = 0, 22, 25
_IS_SLAVE, _STALE_ROLE = bytes.fromhex("0001 000a"), bytes.fromhex("000b 0000")
_OXM_IN_PORT, _OXM_MASKED_ETH_DST = bytes.fromhex("80000004"), bytes.fromhex("8000070c")
_ENTRIES_PER_PART = 200

_HEADER, _ROLE_FIELDS = Struct("!BBHI"), Struct("!I4xQ")
_FLOW_MOD_FIELDS, _FLOW_QUERY = Struct("!QQxB4xH16x2xH"), Struct("!24xQQ2xH")
_PACKET_IN_FIELDS = Struct("!IH10xHH4sI6x")
_PORT, _PORT_COUNTERS = Struct("!I12x16s4xI24x"), Struct("!I100xII")
_FLOW_ENTRY, _GROUP_ENTRY = Struct("!H10xH10xQ16xHH"), Struct("!H2xI32x")


class Rule(NamedTuple):
    cookie: int
    priority: int
    instructions: bytes


class Connection:
    def __init__(self, switch: "ScriptedSwitch", port: int) -> None:
        self.switch, self.port, self.role = switch, port, Role.EQUAL
        self.unparsed, self.unsent = b"", bytearray()
        self.socket = socket.socket()
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # BBR, where it is the default, would hold replies back to pace them, and so spoil the delays.
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
        self.socket.setblocking(False)
        self.socket.connect_ex(("127.0.0.1", port))
        self.send(_HELLO, b"")

    def send(self, kind: int, body: bytes, xid: int = 0) -> None:
        self.unsent += _HEADER.pack(4, kind, _HEADER.size + len(body), xid) + body
        self.switch.unflushed.add(self)

    def flush(self) -> None:
        with suppress(OSError):  # Reading finds a connection that has closed.
            del self.unsent[: self.socket.send(self.unsent)]


class ScriptedSwitch:
    """It reflects probes once it has any base rule, and looks other frames up by their exact match.

    Rules don't expire. `transmit` is given each frame that leaves by a port.
    """

    def __init__(
        self,
        dpid: int,
        ports: list[int],
        transmit: Callable[["ScriptedSwitch", int, bytes], None],
        unflushed: set[Connection],
    ) -> None:
        self.dpid, self.ports, self.unflushed = dpid, ports, unflushed
        self.connections: list[Connection] = []
        self.down_ports: set[int] = set()
        self.counts: Counter[str] = Counter()
        self._transmit, self._generation = transmit, UNSET
        self._rules: defaultdict[int, dict[bytes, Rule]] = defaultdict(dict)  # By kind, and then by match.
        self._groups: dict[int, list[tuple[int, bytes]]] = {}

    def set_port_down(self, port: int) -> None:
        self.down_ports.add(port)
        for connection in self.connections:
            connection.send(_PORT_STATUS, bytes([2]) + bytes(7) + self._description(port))

    def on_frame(self, in_port: int, frame: bytes) -> None:
        if lldp.is_ours(frame) or bddp.is_ours(frame):
            if frame[6:12] == lldp.OUTBOUND and self._rules[Cookie.BASE]:
                self._transmit(self, in_port, frame[:6] + lldp.REFLECTED + frame[12:])
        elif rule := self._look_up(_OXM_IN_PORT + in_port.to_bytes(4, "big"), frame):
            self._apply(rule.instructions[8:], in_port, frame)
            return
        if self._rules[Cookie.BASE]:
            self._packet_in(in_port, frame)

    def on_data(self, connection: Connection, data: bytes) -> None:
        data, at = connection.unparsed + data, 0
        while len(data) - at >= _HEADER.size:
            _, kind, length, xid = _HEADER.unpack_from(data, at)
            if len(data) - at < length:
                break
            body = data[at + _HEADER.size : at + length]
            if kind in (_PACKET_OUT, _FLOW_MOD, _GROUP_MOD) and connection.role is Role.SLAVE:
                connection.send(_ERROR, _IS_SLAVE + data[at : at + min(length, 64)], xid)
            elif kind == _ROLE and not self._take_role(connection, body):
                connection.send(_ERROR, _STALE_ROLE + data[at : at + length], xid)
            else:
                self._on_message(connection, kind, xid, body)
            at += length
        connection.unparsed = data[at:]

    def _on_message(self, connection: Connection, kind: int, xid: int, body: bytes) -> None:
        if kind == _FLOW_MOD:
            self._on_flow_mod(body)
        elif kind == _PACKET_OUT:
            frame_at = 16 + int.from_bytes(body[8:10], "big")
            self._apply(body[16:frame_at], int.from_bytes(body[4:8], "big"), body[frame_at:])
        elif kind in (_ECHO, _BARRIER):
            connection.send(kind + 1, body, xid)
        elif kind == _MULTIPART:
            entries = self._entries(body)
            for at in range(0, len(entries) or 1, _ENTRIES_PER_PART):
                flags = bytes([0, at + _ENTRIES_PER_PART < len(entries), 0, 0, 0, 0])
                connection.send(kind + 1, b"".join([body[:2], flags, *entries[at:][:_ENTRIES_PER_PART]]), xid)
        elif kind == _ROLE:
            connection.send(kind + 1, _ROLE_FIELDS.pack(connection.role, self._generation), xid)
        elif kind == _GROUP_MOD:
            buckets = ((int.from_bytes(one[4:8], "big"), one[16:]) for one in _split(body[8:], 0))
            self._groups[int.from_bytes(body[4:8], "big")] = list(buckets)
        elif kind == _FEATURES:
            connection.send(kind + 1, self.dpid.to_bytes(8, "big") + bytes(16), xid)

    def _take_role(self, connection: Connection, body: bytes) -> bool:
        """Return False if the request is stale."""
        role, generation = _ROLE_FIELDS.unpack(body)
        if role in (Role.MASTER, Role.SLAVE):
            if self._generation != UNSET and is_newer(self._generation, generation):
                return False
            self._generation = generation
        for other in self.connections if role == Role.MASTER else ():
            other.role = Role.SLAVE if other.role is Role.MASTER else other.role
        connection.role = Role(role or connection.role)
        return True

    def _on_flow_mod(self, body: bytes) -> None:
        cookie, mask, command, priority, match_bytes = _FLOW_MOD_FIELDS.unpack_from(body)
        fields, instructions = body[44 : 40 + match_bytes], body[40 + (match_bytes + 7 & ~7) :]
        rules = self._rules[cookie & KIND_MASK]
        if command == _ADD:
            self.counts["new rules"] += fields not in rules
            rules[fields] = Rule(cookie, priority, instructions)
            return
        self.counts["modifications" if command == _MODIFY else "deletions"] += 1
        for match in self._chosen(cookie, mask, fields):
            if command == _MODIFY:
                rules[match] = rules[match]._replace(instructions=instructions)
            else:
                del rules[match]

    def _chosen(self, cookie: int, mask: int, fields: bytes) -> list[bytes]:
        """Only the first field counts, which is enough for hosts in one VLAN."""
        first = fields[: 4 + fields[3]] if fields else b""
        rules = self._rules[cookie & KIND_MASK].items()
        return [match for match, rule in rules if rule.cookie & mask == cookie and first in match]

    def _entries(self, request: bytes) -> list[bytes]:
        if request[1] == _PORT_DESCRIPTIONS:
            return [self._description(port) for port in self.ports]
        if request[1] == _PORT_STATS:
            return [_PORT_COUNTERS.pack(port, *divmod(time.monotonic_ns(), 10**9)) for port in self.ports]
        if request[1] == _GROUP_STATS:
            return [_GROUP_ENTRY.pack(_GROUP_ENTRY.size, group) for group in self._groups]
        entries = []
        if request[1] == _FLOW_STATS:
            cookie, mask, match_bytes = _FLOW_QUERY.unpack_from(request)
            for match in self._chosen(cookie, mask, request[44 : 40 + match_bytes]):
                rule = self._rules[cookie & KIND_MASK][match]
                rest = match + bytes(-(4 + len(match)) % 8) + rule.instructions
                size = _FLOW_ENTRY.size + len(rest)
                entries.append(_FLOW_ENTRY.pack(size, rule.priority, rule.cookie, 1, 4 + len(match)) + rest)
        return entries

    def _description(self, port: int) -> bytes:
        return _PORT.pack(port, b"port", port in self.down_ports)

    def _look_up(self, in_port: bytes, frame: bytes) -> Rule | None:
        if frame[0] != PREFIX:
            return self._rules[Cookie.FLOW].get(in_port + flow_match(frame))
        label, rules = label_of(frame), self._rules[Cookie.LABEL]
        marked, unmarked, host = (
            _OXM_MASKED_ETH_DST + bytes(label._replace(**dict.fromkeys(wildcards)).match()[0][1])
            for wildcards in (["host_id"], ["host_id", "mark"], ["version", "mark"])
        )
        return rules.get(in_port + marked) or rules.get(marked) or rules.get(unmarked) or rules.get(host)

    def _apply(self, actions: bytes, in_port: int, frame: bytes) -> None:
        for action in _split(actions, 2):
            kind, number = int.from_bytes(action[:2], "big"), int.from_bytes(action[4:8], "big")
            if kind == _OUTPUT and number == OFPP_CONTROLLER:
                self._packet_in(in_port, frame)
            elif kind == _OUTPUT and number == OFPP_TABLE:
                self.on_frame(in_port, frame)
            elif kind == _OUTPUT:
                self._transmit(self, number if number in self.ports else in_port, frame)
            elif kind == _GROUP:
                live = (bucket for port, bucket in self._groups[number] if port not in self.down_ports)
                self._apply(next(live, b""), in_port, frame)
            elif kind == _SET_FIELD:
                frame = action[8:14] + frame[6:]
            elif action[14] == 2:  # Open vSwitch's load action, on the destination address.
                frame = frame[:5] + bytes([frame[5] & 0xF0 | action[23]]) + frame[6:]

    def _packet_in(self, in_port: int, frame: bytes) -> None:
        body = _PACKET_IN_FIELDS.pack(2**32 - 1, len(frame), 1, 12, _OXM_IN_PORT, in_port) + frame
        for connection in self.connections:
            if connection.role is not Role.SLAVE:
                connection.send(_PACKET_IN, body)


def _split(data: bytes, length_at: int) -> list[bytes]:
    """Split a list whose entries each give their own length."""
    entries = []
    while data:
        length = data[length_at] << 8 | data[length_at + 1]
        entries.append(data[:length])
        data = data[length:]
    return entries
