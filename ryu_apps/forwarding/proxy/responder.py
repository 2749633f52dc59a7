"""Answer a request for a known address at its first switch.

Its owner gets a copy. If we see no reply from it, the request is flooded a little later. So an address's
present owner has the last word: if that is another host, we learn of it, and correct our recent answers.
"""

import socket

from ryu_apps.cluster.view import NetworkView
from ryu_apps.forwarding.host_frames import mac_of
from ryu_apps.forwarding.hosts import Hosts
from ryu_apps.forwarding.proxy import frames
from ryu_apps.forwarding.proxy.addresses import Addresses
from ryu_apps.openflow.messages import PacketOut, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.ttl_cache import TtlCache

_OWNER_TIMEOUT_S = 0.25
_MAX_UNCONFIRMED = 1000
_CORRECTION_TTL_S, _MAX_ASKERS = 5.0, 32
_DISPUTE_TTL_S = 600.0


class Responder:
    def __init__(self, switches: Switches, hosts: Hosts, problems: Problems) -> None:
        self._switches, self._hosts = switches, hosts
        self._addresses = Addresses(switches, problems)
        # By address: each request that we have answered, with its port and the host that we named.
        self._answered: TtlCache[str, dict[bytes, tuple[Endpoint, str]]] = TtlCache(_CORRECTION_TTL_S)
        # By address: its last claimant, which a report may never name, as while etcd is unreachable.
        self._disputes: TtlCache[str, str] = TtlCache(_DISPUTE_TTL_S)
        # By address: when to flood, the host that we named, and each request with its port.
        self._unconfirmed: dict[str, tuple[float, str, dict[bytes, Endpoint]]] = {}

    def overdue(self, now_s: float) -> list[tuple[bytes, Endpoint]]:
        """Return the requests to flood, because the host that we named has not replied."""
        due = [address for address, (due_s, _, _) in self._unconfirmed.items() if now_s >= due_s]
        return [request for address in due for request in self._unconfirmed.pop(address)[2].items()]

    def on_view(self, now_s: float, view: NetworkView, dpids: set[int]) -> list[Send]:
        sends = []
        for address in self._addresses.merge(view, dpids):
            claim = self._addresses.claims[address]
            sends += self._on_new_owner(now_s, address, claim.host, claim.is_plain)
        return sends

    def on_frame(self, now_s: float, ingress: Endpoint, host: str, frame: bytes) -> list[Send]:
        """Learn from a frame of this host, wherever it is attached."""
        if not (said := frames.parse(frame)):
            return []
        address = _name(said.claimed, host)
        if address in self._unconfirmed and self._unconfirmed[address][1] == host:
            del self._unconfirmed[address]
        known, is_plain = self._addresses.claims.get(address), said.is_plain
        if is_plain is None:
            # An answer that calls a router a host would make the asker drop it as its default router.
            is_plain = (
                known.is_plain if known and known.host == host else not frames.is_link_local(said.claimed)
            )
        if self._hosts.locate(host) == ingress:
            self._addresses.learn(now_s, address, host, is_plain, ingress)
        owner = self._disputes.get(now_s, address) or (known.host if known else host)
        return [] if owner == host else self._on_new_owner(now_s, address, host, is_plain)

    def answer(self, now_s: float, ingress: Endpoint, asker: str, frame: bytes) -> tuple[str, Send] | None:
        """If the frame asks for an address that we may answer for, return its owner and the answer."""
        said = frames.parse(frame)
        if said is None or said.asked is None:
            return None
        address = _name(said.asked, asker)
        claim = self._addresses.claims.get(address)
        if (
            claim is None
            or not claim.is_plain
            or self._disputes.get(now_s, address) not in (None, claim.host)
        ):
            return None
        if self._hosts.locate(claim.host) in (None, ingress):  # On the asker's port, it hears the request.
            return None
        if len(self._unconfirmed) >= _MAX_UNCONFIRMED:
            return None
        requests = self._unconfirmed.setdefault(address, (now_s + _OWNER_TIMEOUT_S, claim.host, {}))[2]
        if len(requests) < _MAX_ASKERS:
            requests[frame] = ingress
        earlier = [*(self._answered.get(now_s, address) or {}).items()][1 - _MAX_ASKERS :]
        self._answered.put(now_s, address, dict(earlier) | {frame: (ingress, claim.host)})
        return claim.host, Send(
            ingress[0], [PacketOut((ingress[1],), frames.answer(frame, mac_of(claim.host)))]
        )

    def _on_new_owner(self, now_s: float, address: str, host: str, is_plain: bool) -> list[Send]:
        self._disputes.put(now_s, address, host)
        answered, sends = self._answered.get(now_s, address) or {}, []
        for request, (at, named) in list(answered.items()):
            if named != host and is_plain and self._switches.serves(at[0]) and self._hosts.locate(host) != at:
                del answered[request]
                sends.append(Send(at[0], [PacketOut((at[1],), frames.answer(request, mac_of(host), True))]))
        return sends


def _name(address: bytes, host: str) -> str:
    text = socket.inet_ntop(socket.AF_INET if len(address) == 4 else socket.AF_INET6, address)
    return "".join((text, *host.partition("@")[1:]))
