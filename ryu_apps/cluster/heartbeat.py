"""Signed heartbeats between instances, which detect a failed one long before its etcd lease expires."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from struct import Struct
from typing import NamedTuple

from ryu_apps.clock import RunningClock
from ryu_apps.cluster.silence import Silence
from ryu_apps.config.keys import SIGNATURE_BYTES, ClusterKeys
from ryu_apps.records import Endpoint, HeartbeatAddress

# The sender's incarnation, the receiver's, and a count. Together they make a replayed heartbeat invalid.
_FIELDS = Struct("!QQQ")
_PURPOSE = b"heartbeat"
MAX_DATAGRAM_BYTES = 60_000

# A notice lists what its sender can't reach. It is a datagram of its own, which older releases ignore.
_END = Struct("!QI")
_MAX_ENDS = (MAX_DATAGRAM_BYTES - _FIELDS.size - SIGNATURE_BYTES) // _END.size
_NOTICE_ROUNDS = 6  # A notice holds until this many heartbeats have come without one.
_ISOLATED_INTERVALS = 2
_LAST_COUNT = 2**64 - 1  # The sender has exited.


class Liveness(NamedTuple):
    """A peer that never sent a heartbeat is in neither set, because a firewall may block them."""

    alive: frozenset[str] = frozenset()
    failed: frozenset[str] = frozenset()
    unreachable: frozenset[tuple[str, Endpoint]] = frozenset()  # What each live peer can't reach.
    is_isolated: bool = False  # A peer has failed and no other is heard, so the fault may be our own.


@dataclass
class _Peer:
    address: HeartbeatAddress
    last_count: int = 0
    silence: Silence = field(default_factory=Silence)
    notice_count: int = 0
    unreachable: frozenset[Endpoint] = frozenset()


class Heartbeats:
    def __init__(self, cluster_key: str, incarnation: int, old_cluster_key: str | None = None) -> None:
        self._keys, self._incarnation = ClusterKeys(cluster_key, old_cluster_key), incarnation
        self._peers: dict[str, _Peer] = {}
        self._count = 0
        self._intervals = self._intervals_since_heard = 0.0
        self._clock = RunningClock()
        self._clock.step(0, 1)

    def set_peers(self, addresses: Mapping[str, HeartbeatAddress]) -> None:
        """A peer is remembered when it leaves the store, which may only have lost its data."""
        for name, address in addresses.items():
            if name not in self._peers or self._peers[name].address != address:
                self._peers[name] = _Peer(address)

    def on_heartbeat(self, data: bytes) -> None:
        body = self._keys.verified(_PURPOSE, data)
        if body is None or len(body) < _FIELDS.size:
            return
        sender, receiver, count = _FIELDS.unpack_from(body)
        for peer in self._peers.values():
            if (sender, receiver) != (peer.address.incarnation, self._incarnation):
                continue
            if (ends := body[_FIELDS.size :]) and count > peer.notice_count:
                peer.notice_count, peer.unreachable = count, frozenset(_END.iter_unpack(ends))
            if count > peer.last_count:
                peer.silence.on_heartbeat(count - peer.last_count if peer.last_count else 1)
                peer.last_count, self._intervals_since_heard = count, 0.0
            if count == _LAST_COUNT:
                peer.silence.on_exit()

    def on_link_lost(self) -> None:
        for peer in self._peers.values():
            peer.silence.on_new_path()

    def elapse(self, intervals: float) -> None:
        """A step counts as one interval at most, so our own pause never marks a peer as failed."""
        self._intervals += intervals
        step, _ = self._clock.step(self._intervals, 1)
        self._intervals_since_heard += step
        for peer in self._peers.values():
            peer.silence.elapse(step)

    def intervals_to_next_timeout(self) -> float:
        remaining = (peer.silence.remaining for peer in self._peers.values())
        return min((one for one in remaining if one > 0), default=math.inf)

    def next_round(self, unreachable: Iterable[Endpoint] = ()) -> list[tuple[bytes, HeartbeatAddress]]:
        self._count += 1
        notice = b"".join(_END.pack(*end) for end in islice(unreachable, _MAX_ENDS))
        return self._datagrams(self._count, b"") + (self._datagrams(self._count, notice) if notice else [])

    def last_round(self) -> list[tuple[bytes, HeartbeatAddress]]:
        """Tell the peers that this instance has exited, so that they need not wait for a timeout."""
        return self._datagrams(_LAST_COUNT, b"")

    def liveness(self) -> Liveness:
        heard = {name: peer for name, peer in self._peers.items() if peer.last_count}
        failed = frozenset(name for name, peer in heard.items() if peer.silence.remaining <= 0)
        unreachable = frozenset(
            (name, end)
            for name, peer in heard.items()
            if name not in failed and peer.last_count < peer.notice_count + _NOTICE_ROUNDS
            for end in peer.unreachable
        )
        is_isolated = bool(failed) and self._intervals_since_heard > _ISOLATED_INTERVALS
        return Liveness(frozenset(heard) - failed, failed, unreachable, is_isolated)

    def _datagrams(self, count: int, notice: bytes) -> list[tuple[bytes, HeartbeatAddress]]:
        return [
            (data, to)
            for to in (peer.address for peer in self._peers.values())
            for data in self._keys.sign_with_each(
                _PURPOSE, _FIELDS.pack(self._incarnation, to.incarnation, count) + notice
            )
        ]
