"""Find the ports of a switch that lead to the same hosts, as the members of a bond do.

OpenFlow shows each member as a port of its own, and the switch keeps LACP's frames to itself. So we ask a
host for its address out of the switch's other ports. If it answers, we ask out of each port apart, under a
MAC address that names the port. The ports whose questions it answers are a bond.
"""

import hmac
import math
from dataclasses import dataclass, field
from ipaddress import ip_address

from ryu_apps.config.schema import Config
from ryu_apps.forwarding.proxy import frames
from ryu_apps.openflow.messages import Message, PacketOut, Send
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.state import Switch
from ryu_apps.ttl_cache import TtlCache

_SEARCH_INTERVAL_S = 600.0  # For each port. A new port and a host that changes ports start a search too.
_CHECK_INTERVAL_S, _MAX_MISSED_CHECKS = 3.0, 3
_MIN_INTERVAL_S = 0.5
_ANSWER_TTL_S = 60.0  # A host may check our address a while after it has answered.
_ALL_PORTS = 0
_CONFIGURED = "configured"


def are_bonded(switches: Switches, one: Endpoint, other: Endpoint) -> bool:
    """The second port must be on a switch that we serve."""
    ports = switches[other[0]].ports
    port = ports.get(other[1])
    if port is None or not port.bond:
        return False
    return one[0] == other[0] and one[1] in ports and ports[one[1]].bond == port.bond


@dataclass
class _Search:
    """One switch's. A target is a host's name and its IP address, and a bond goes by a target behind it."""

    edge_ports: set[int]
    # By port and length of address: a target that is behind it, and when to ask for another.
    targets: dict[tuple[int, int], tuple[str, float]] = field(default_factory=dict)
    answered: dict[str, set[int]] = field(default_factory=dict)  # By target, since it was last asked.
    missed_checks: dict[int, int] = field(default_factory=dict)  # By member.
    check_s: float = -math.inf


class Bonds:
    def __init__(self, config: Config, switches: Switches) -> None:
        self._config, self._switches = config, switches
        self._searches: dict[int, _Search] = {}
        self._asked: TtlCache[bytes, Endpoint] = TtlCache(_ANSWER_TTL_S)  # By the MAC address that we used.
        self._paused: TtlCache[tuple[Endpoint, bool], bool] = TtlCache(_MIN_INTERVAL_S)

    def on_serving(self, dpid: int) -> None:
        """The last master's bonds come with the ports."""
        switch = self._switches[dpid]
        search = self._searches[dpid] = _Search(_edge_ports(switch))
        for number, port in switch.ports.items():
            if port.bond.startswith(_CONFIGURED):
                port.bond = ""
            elif port.bond:
                search.targets[number, 0], search.missed_checks[number] = (port.bond, -math.inf), 0
        self._configure(switch)

    def on_frame(self, now_s: float, ingress: Endpoint, host: str, frame: bytes) -> list[Send]:
        """The question must leave before the frame is flooded."""
        (dpid, number), address = ingress, frames.own_address(frame)
        search = self._searches.get(dpid)
        if not (search and address) or now_s < search.targets.get((number, len(address)), ("", -math.inf))[1]:
            return []
        target = f"{host} {ip_address(address)}"
        search.targets[number, len(address)] = target, now_s + _SEARCH_INTERVAL_S
        return self._search(now_s, dpid, number, target, _edge_ports(self._switches[dpid]))

    def on_move(self, now_s: float, was_at: Endpoint, at: Endpoint) -> list[Send]:
        search = self._searches.get(at[0])
        if not search or was_at[0] != at[0] or not self._may_ask(now_s, at, is_answer=False):
            return []
        targets = [target for (number, _), (target, _) in search.targets.items() if number == was_at[1]]
        return [send for one in targets for send in self._search(now_s, *was_at, one, {at[1]})]

    def on_answer(self, now_s: float, ingress: Endpoint, host: str, frame: bytes) -> list[Send] | None:
        """Return None unless the frame is for one of our addresses."""
        asked = self._asked.get(now_s, frame[:6])
        if asked is None:
            return None
        said, search = frames.parse(frame), self._searches.get(ingress[0])
        if not (search and said and said.replied_to) or asked[0] != ingress[0]:
            return []
        switch, target = self._switches[ingress[0]], f"{host} {ip_address(said.claimed)}"
        if asked[1] == _ALL_PORTS:
            if not self._may_ask(now_s, ingress, is_answer=True):
                return []
            # A bridge in the server may have got the host's own broadcast back, and would drop frames for it.
            return self._ask_each(now_s, switch.dpid, target, _edge_ports(switch), is_broadcast=True)
        if target in search.answered:
            search.answered[target].add(asked[1])
            self._join(switch, search, target)
        return []

    def check(self, now_s: float, switch: Switch) -> list[Send]:
        """Call it when the switch's ports may have changed, and every few seconds."""
        search = self._searches.get(switch.dpid)
        if search is None:
            return []
        self._configure(switch)
        sends, edge_ports = [], _edge_ports(switch)
        if edge_ports != search.edge_ports:
            new_ports, search.edge_ports = edge_ports - search.edge_ports, edge_ports
            search.targets = {key: one for key, one in search.targets.items() if key[0] in edge_ports}
            for (number, _), (target, _) in search.targets.items() if new_ports else ():
                sends += self._search(now_s, switch.dpid, number, target, new_ports)
        if (search.missed_checks or search.answered) and now_s >= search.check_s:
            sends += self._check_members(now_s, switch, search)
        return sends

    def _configure(self, switch: Switch) -> None:
        for members in self._config.switch(switch.dpid).bonds:
            for number in members & switch.ports.keys():
                switch.ports[number].bond = f"{_CONFIGURED} {min(members)}"

    def _join(self, switch: Switch, search: _Search, target: str) -> None:
        members = {number: switch.ports[number] for number in search.answered[target] & _edge_ports(switch)}
        if len(members) > 1 and not any(port.bond.startswith(_CONFIGURED) for port in members.values()):
            bond = max(port.bond for port in members.values()) or target
            for number, port in members.items():
                port.bond, search.missed_checks[number] = bond, 0

    def _check_members(self, now_s: float, switch: Switch, search: _Search) -> list[Send]:
        """A port that is wrongly kept in a bond would get no broadcasts."""
        search.check_s = now_s + _CHECK_INTERVAL_S
        bonds: dict[str, set[int]] = {}
        for number, missed in list(search.missed_checks.items()):
            port = switch.ports.get(number)
            if port and port.bond and missed < _MAX_MISSED_CHECKS:
                search.missed_checks[number] += 1
                bonds.setdefault(port.bond, set()).add(number)
                continue
            del search.missed_checks[number]
            if port:
                port.bond = ""
            # Its target may only have left, so the next host to speak there is asked.
            search.targets |= {
                key: (one[0], now_s) for key, one in search.targets.items() if key[0] == number
            }
        search.answered.clear()
        return [send for one in bonds.items() for send in self._ask_each(now_s, switch.dpid, *one)]

    def _search(self, now_s: float, dpid: int, own_port: int, target: str, ports: set[int]) -> list[Send]:
        others = sorted(
            number
            for number in ports - {own_port}
            if not are_bonded(self._switches, (dpid, own_port), (dpid, number))
        )
        if not others:
            return []
        return [Send(dpid, [PacketOut(tuple(others), self._question(now_s, (dpid, _ALL_PORTS), target))])]

    def _ask_each(
        self, now_s: float, dpid: int, target: str, ports: set[int], is_broadcast: bool = False
    ) -> list[Send]:
        search = self._searches[dpid]
        search.answered[target], search.check_s = set(), max(search.check_s, now_s + _MIN_INTERVAL_S)
        questions: list[Message] = [
            PacketOut((number,), self._question(now_s, (dpid, number), target, is_broadcast))
            for number in sorted(ports)
        ]
        return [Send(dpid, questions)]

    def _question(self, now_s: float, end: Endpoint, target: str, is_broadcast: bool = False) -> bytes:
        """A host can't guess another port's address, and so can't bond itself to that port."""
        mac = b"\x0e" + hmac.digest(self._config.cluster_key.encode(), b"bond %d %d" % end, "sha256")[:5]
        self._asked.put(now_s, mac, end)
        host, _, address = target.partition(" ")
        return frames.question(mac, host, ip_address(address).packed, is_broadcast)

    def _may_ask(self, now_s: float, end: Endpoint, is_answer: bool) -> bool:
        if self._paused.get(now_s, (end, is_answer)):
            return False
        self._paused.put(now_s, (end, is_answer), True)
        return True


def _edge_ports(switch: Switch) -> set[int]:
    return {number for number, port in switch.ports.items() if port.is_edge}
