"""Signed heartbeats between instances, which detect a failed one long before its etcd lease expires."""

import hmac
from collections.abc import Mapping
from dataclasses import dataclass
from struct import Struct
from typing import NamedTuple

from ryu_apps.records import HeartbeatAddress

DETECT_MULTIPLIER = 6  # As in BFD: a peer has failed after this many missed heartbeats.

# The sender's incarnation, the receiver's, and a count. Together they make a replayed heartbeat invalid.
_FIELDS = Struct("!QQQ")
_SIGNATURE_BYTES = 16
HEARTBEAT_BYTES = _FIELDS.size + _SIGNATURE_BYTES


class Liveness(NamedTuple):
    """A peer that never sent a heartbeat is in neither set, because a firewall may block them."""

    alive: frozenset[str] = frozenset()
    failed: frozenset[str] = frozenset()


@dataclass
class _Peer:
    address: HeartbeatAddress
    last_count: int = 0
    rounds_since_heard: int = 0


class Heartbeats:
    """It counts missed heartbeats, not seconds, so our own pause never marks a peer as failed."""

    def __init__(self, cluster_key: str, incarnation: int) -> None:
        self._key, self._incarnation = cluster_key.encode(), incarnation
        self._peers: dict[str, _Peer] = {}
        self._count = 0

    def set_peers(self, addresses: Mapping[str, HeartbeatAddress]) -> None:
        """A peer is remembered when it leaves the store, which may only have lost its data."""
        for name, address in addresses.items():
            if name not in self._peers or self._peers[name].address != address:
                self._peers[name] = _Peer(address)

    def on_heartbeat(self, data: bytes) -> None:
        fields = data[: _FIELDS.size]
        if len(data) != HEARTBEAT_BYTES or not hmac.compare_digest(data, self._signed(fields)):
            return
        sender, receiver, count = _FIELDS.unpack(fields)
        for peer in self._peers.values():
            if (sender, receiver) == (
                peer.address.incarnation,
                self._incarnation,
            ) and count > peer.last_count:
                peer.last_count, peer.rounds_since_heard = count, -1

    def next_round(self) -> list[tuple[bytes, HeartbeatAddress]]:
        self._count += 1
        heartbeats_due = []
        for peer in self._peers.values():
            peer.rounds_since_heard += 1
            fields = _FIELDS.pack(self._incarnation, peer.address.incarnation, self._count)
            heartbeats_due.append((self._signed(fields), peer.address))
        return heartbeats_due

    def liveness(self) -> Liveness:
        missed = {name: peer.rounds_since_heard for name, peer in self._peers.items() if peer.last_count}
        failed = frozenset(name for name, rounds in missed.items() if rounds >= DETECT_MULTIPLIER)
        return Liveness(frozenset(missed) - failed, failed)

    def _signed(self, fields: bytes) -> bytes:
        return fields + hmac.digest(self._key, b"heartbeat" + fields, "sha256")[:_SIGNATURE_BYTES]
