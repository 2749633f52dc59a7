"""Answer a request for a known address at its first switch.

An answer is a guess until the host that it names has replied too. That host gets a copy of the request, and
a rule brings every reply to us. If none comes, the request is flooded, and again each second for as long as
the asker sends to that host. When another host replies, we correct the asker and resend its first packets.
"""

import socket
from collections import deque
from dataclasses import dataclass, field

from ryu_apps.cluster.view import NetworkView
from ryu_apps.forwarding.bonds import are_bonded
from ryu_apps.forwarding.host_frames import mac_of
from ryu_apps.forwarding.hosts import Hosts
from ryu_apps.forwarding.labels.address import PREFIX
from ryu_apps.forwarding.proxy import frames
from ryu_apps.forwarding.proxy.addresses import Addresses
from ryu_apps.openflow.match import IPV4, IPV6
from ryu_apps.openflow.messages import (
    KIND_MASK,
    OFPP_CONTROLLER,
    OFPP_TABLE,
    Cookie,
    FlowAdd,
    FlowDelete,
    Message,
    PacketOut,
    Priority,
    Send,
)
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.ttl_cache import TtlCache

_OWNER_TIMEOUT_S, _RETRY_S = 0.25, 1.0
_REPLY_TIMEOUT_S = 3
_MAX_UNCONFIRMED, _MAX_ASKERS, _MAX_HELD = 1000, 32, 4  # Addresses, for each of those, and for each answer.
_DISPUTE_TTL_S = 600.0
_ANNOUNCED_TTL_S = 4 * 3600.0
_NOBODY = "nobody"


@dataclass
class _Answer:
    request: bytes
    ingress: Endpoint
    asker: str
    asker_ip: bytes
    asked_ip: bytes
    named: str
    owner: str | None = None  # Another host, to which we have corrected the answer.
    is_waiting: bool = True  # For a reply, or for the time to ask again.
    held: list[bytes] = field(default_factory=list)  # The asker's packets since it was last asked for.

    @property
    def address(self) -> str:
        return _name(self.asked_ip, self.asker)


class Responder:
    def __init__(self, switches: Switches, hosts: Hosts, problems: Problems) -> None:
        self._switches, self._hosts = switches, hosts
        self._addresses = Addresses(switches, problems)
        self._unconfirmed: dict[str, dict[str, _Answer]] = {}  # By address, and then by asker.
        # Each in the order of its times: when to flood, and when to look for the asker's next packet.
        self._timeouts: deque[tuple[float, _Answer]] = deque()
        self._retries: deque[tuple[float, _Answer]] = deque()
        # By switch, address and the asker's address. An entry outlasts its rule.
        self._awaited: TtlCache[tuple[int, str, bytes], _Answer] = TtlCache(2 * _REPLY_TIMEOUT_S)
        # By address: its last claimant, which a report may never name, as while etcd is unreachable.
        self._disputes: TtlCache[str, str] = TtlCache(_DISPUTE_TTL_S)
        # By address: the host whose claim every other host has heard.
        self._announced: TtlCache[str, str] = TtlCache(_ANNOUNCED_TTL_S)

    @property
    def has_unconfirmed(self) -> bool:
        return bool(self._unconfirmed)

    def on_view(self, now_s: float, view: NetworkView, dpids: set[int]) -> None:
        for address in self._addresses.merge(view, dpids):
            self._on_new_owner(now_s, address, self._addresses.claims[address].host)

    def on_tick(self, now_s: float) -> list[Send]:
        sends = []
        while self._timeouts and now_s >= self._timeouts[0][0]:
            if self._is_open(answer := self._timeouts.popleft()[1]) and not answer.owner:
                sends.append(self._ask_everyone(now_s, answer))
        while self._retries and now_s >= self._retries[0][0]:
            if not self._is_open(answer := self._retries.popleft()[1]):
                continue
            if answer.owner:
                self._close(answer)
            else:
                answer.is_waiting, answer.held = False, []
                sends.append(Send(answer.ingress[0], [_flow_deletion(answer)]))
        return sends

    def on_frame(self, now_s: float, ingress: Endpoint, host: str, frame: bytes) -> list[Send]:
        """Learn from a frame of this host, wherever it is attached."""
        said = frames.parse(frame)
        # A default router goes by its link-local address, and one answer without its flag would end that.
        if said is None or frames.is_link_local(said.claimed):
            return []
        address = _name(said.claimed, host)
        self._learn(now_s, address, host, said.is_plain, ingress)
        sends = []
        for answer in list(self._unconfirmed.get(address, {}).values()):
            if answer.named == host and not answer.owner:
                self._close(answer)
            elif answer.owner != host and self._is_open(answer):
                sends += self._correct(now_s, answer, host, frames.correction(answer.request, frame))
        return sends

    def on_packet(self, now_s: float, asker: str, receiver: str, frame: bytes) -> list[Send]:
        """Note a packet from an edge port, which may rely on an answer that is not confirmed."""
        addresses = frames.ip_addresses(frame)
        answer = addresses and self._unconfirmed.get(_name(addresses[1], asker), {}).get(asker)
        if not (addresses and answer) or answer.named != receiver:
            return []
        if len(answer.held) < _MAX_HELD and not frames.is_resolution(frame):
            answer.held.append(frame)
        if answer.owner:  # The packet has crossed our correction.
            return [Send(answer.ingress[0], _resend(answer, answer.owner))] if self._is_open(answer) else []
        # The request claims the asker's address, so it is repeated only while the asker is using that.
        may_ask = not answer.is_waiting and addresses[0] == answer.asker_ip and self._is_open(answer)
        return [self._ask_everyone(now_s, answer)] if may_ask else []

    def answer(self, now_s: float, ingress: Endpoint, asker: str, frame: bytes) -> tuple[str, Send] | None:
        """If the frame asks for an address that we may answer for, return its owner and the answer."""
        said = frames.parse(frame)
        if said is None or said.asked is None:
            return None
        address = _name(said.asked, asker)
        claim = self._addresses.claims.get(address)
        if not (claim and claim.is_plain) or self._disputes.get(now_s, address) not in (None, claim.host):
            return None
        if self._is_beside(claim.host, ingress) is not False:
            return None
        if now_s < self._switches[ingress[0]].table.full_until_s or not self._make_room(address):
            return None
        answer = _Answer(frame, ingress, asker, said.claimed, said.asked, claim.host)
        self._unconfirmed.setdefault(address, {})[asker] = answer
        self._timeouts.append((now_s + _OWNER_TIMEOUT_S, answer))
        reply = PacketOut((ingress[1],), frames.answer(frame, mac_of(claim.host)))
        return claim.host, Send(ingress[0], [_flow_deletion(answer), reply, self._await(now_s, answer)])

    def pass_on(self, now_s: float, ingress: Endpoint, host: str, frame: bytes) -> list[Send] | None:
        """If the frame is a reply that our rule has brought here, hand it to the asker."""
        said = frames.parse(frame)
        if said is None or said.replied_to is None:
            return None
        answer = self._awaited.get(now_s, (ingress[0], _name(said.claimed, host), said.replied_to))
        if answer is None or answer.ingress == ingress:
            return None
        mac = mac_of(answer.asker)
        if frame[:6] != mac and frame[0] != PREFIX:
            return None
        return [Send(ingress[0], [PacketOut((answer.ingress[1],), mac + frame[6:])])]

    def is_news(self, now_s: float, asker: str, frame: bytes) -> bool:
        """Every host that has the asker's address under another MAC address learns from its ARP request."""
        said = frames.parse(frame)
        if said is None or len(said.claimed) != 4:
            return False
        return self._announced.get(now_s, _name(said.claimed, asker)) != asker

    def on_flooded(self, now_s: float, host: str, frame: bytes) -> None:
        if (said := frames.parse(frame)) and len(said.claimed) == 4:
            self._announced.put(now_s, _name(said.claimed, host), host)

    def _learn(self, now_s: float, address: str, host: str, is_plain: bool | None, ingress: Endpoint) -> None:
        known = self._addresses.claims.get(address)
        if known and known.host == host and is_plain is None:
            return
        if self._hosts.locate(host) == ingress:
            self._addresses.learn(now_s, address, host, bool(is_plain), ingress)
        claim = self._addresses.claims.get(address)
        if claim and claim.is_plain and not is_plain:  # Its own master may not have seen this frame.
            self._on_new_owner(now_s, address, _NOBODY)
        elif (self._disputes.get(now_s, address) or (known.host if known else host)) != host:
            self._on_new_owner(now_s, address, host)
        elif known is None and self._announced.get(now_s, address):  # Another host may have had it meanwhile.
            self._announced.put(now_s, address, _NOBODY)

    def _on_new_owner(self, now_s: float, address: str, host: str) -> None:
        self._disputes.put(now_s, address, host)
        if self._announced.get(now_s, address) not in (None, host):
            self._announced.put(now_s, address, _NOBODY)

    def _ask_everyone(self, now_s: float, answer: _Answer) -> Send:
        """The request comes back to us from the switch's table, and is then flooded like any other."""
        self._disputes.put(now_s, answer.address, _NOBODY)
        answer.is_waiting = True
        self._retries.append((now_s + _RETRY_S, answer))
        dpid, number = answer.ingress
        return Send(dpid, [self._await(now_s, answer), PacketOut((OFPP_TABLE,), answer.request, number)])

    def _await(self, now_s: float, answer: _Answer) -> FlowAdd:
        """Without this rule, an installed flow or a label would take the reply past us."""
        self._awaited.put(now_s, (answer.ingress[0], answer.address, answer.asker_ip), answer)
        match = frames.reply_match(answer.request)
        return FlowAdd(
            Cookie.BASE, Priority.AWAITED_REPLY, match, (OFPP_CONTROLLER,), hard_timeout_s=_REPLY_TIMEOUT_S
        )

    def _correct(self, now_s: float, answer: _Answer, owner: str, correction: bytes | None) -> list[Send]:
        if correction is None or self._is_beside(owner, answer.ingress):
            return []
        answer.owner, (dpid, number) = owner, answer.ingress
        self._retries.append((now_s + _RETRY_S, answer))
        return [Send(dpid, [PacketOut((number,), correction), *_resend(answer, owner)])]

    def _is_beside(self, host: str, ingress: Endpoint) -> bool | None:
        """Whether the host is behind this port, where it hears the request itself. None if it is unknown."""
        at = self._hosts.locate(host)
        return None if at is None else at == ingress or are_bonded(self._switches, at, ingress)

    def _is_open(self, answer: _Answer) -> bool:
        """Whether it is still unconfirmed. It is closed if its asker is no longer where we can reach it."""
        if self._unconfirmed.get(answer.address, {}).get(answer.asker) is not answer:
            return False
        is_there = self._switches.serves(answer.ingress[0]) and self._is_beside(answer.asker, answer.ingress)
        if not is_there:
            self._close(answer)
        return bool(is_there)

    def _close(self, answer: _Answer) -> None:
        askers = self._unconfirmed[answer.address]
        del askers[answer.asker]
        if not askers:
            del self._unconfirmed[answer.address]

    def _make_room(self, address: str) -> bool:
        """The oldest address gives way, once none of its askers has sent to it for a while."""
        if address in self._unconfirmed:
            return len(self._unconfirmed[address]) < _MAX_ASKERS
        if len(self._unconfirmed) >= _MAX_UNCONFIRMED:
            askers = self._unconfirmed.pop(oldest := next(iter(self._unconfirmed)))
            if any(answer.is_waiting for answer in askers.values()):
                self._unconfirmed[oldest] = askers
        return len(self._unconfirmed) < _MAX_UNCONFIRMED


def _resend(answer: _Answer, owner: str) -> list[Message]:
    held, answer.held = answer.held, []
    return [PacketOut((OFPP_TABLE,), mac_of(owner) + one[6:], answer.ingress[1]) for one in held]


def _flow_deletion(answer: _Answer) -> FlowDelete:
    """The asker's next packet to the host that we named then comes to us."""
    ether_type, name = (IPV4, "ipv4_dst") if len(answer.asked_ip) == 4 else (IPV6, "ipv6_dst")
    macs = ("eth_dst", mac_of(answer.named)), ("eth_src", mac_of(answer.asker))
    return FlowDelete(Cookie.FLOW, (*macs, ("eth_type", ether_type), (name, answer.asked_ip)), KIND_MASK)


def _name(address: bytes, host: str) -> str:
    text = socket.inet_ntop(socket.AF_INET if len(address) == 4 else socket.AF_INET6, address)
    return "".join((text, *host.partition("@")[1:]))
