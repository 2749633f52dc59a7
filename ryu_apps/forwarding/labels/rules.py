"""The rules and groups that carry labelled frames through one switch."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from msgspec.structs import replace

from ryu_apps.forwarding.host_frames import mac_of
from ryu_apps.forwarding.labels.address import MARK_BITS, VERSION_BITS, Label
from ryu_apps.forwarding.labels.routes import LabelRoutes
from ryu_apps.forwarding.labels.trees import Branch
from ryu_apps.openflow.messages import (
    KIND_MASK,
    Action,
    Cookie,
    FailoverGroupAdd,
    FlowAdd,
    FlowDelete,
    GroupAction,
    LoadBits,
    Match,
    Priority,
    RuleXid,
    SetEthDst,
)

# Earlier releases' groups, from 0x5400_0000, may still be on a switch with other buckets.
_FIRST_GROUP, _FIRST_HASHED_GROUP, _PORT_BITS = 0x6000_0000, 0x7000_0000, 12
_CACHED_MATCHES = 2**15
# A rule's cookie has its version, or else one of these two flags.
_VERSION_SHIFT, _RETIRED, _GUARD = 8, 1 << 24, 1 << 25
RETIRED_COOKIE = Cookie.LABEL | _RETIRED
_RETIRED_IDLE_S = 30


class Backups(IntEnum):
    """Which backups a switch can hold."""

    NONE = 0
    UNMARKED = 1
    ALL = 2


def cookie(version: int) -> int:
    return Cookie.LABEL | version << _VERSION_SHIFT


def group_of(branch: Branch, backups: Backups) -> FailoverGroupAdd | None:
    if branch.backup is None or backups < (Backups.ALL if branch.backup[1] else Backups.UNMARKED):
        return None
    return _group(branch.port, *branch.backup)


@lru_cache(maxsize=_CACHED_MATCHES)
def _group(port: int, backup_port: int, mark: int) -> FailoverGroupAdd:
    """A group's id spells out its buckets, so it never changes, and serves many trees and versions.

    Higher port numbers don't fit, and are hashed.
    """
    if max(port, backup_port) < 2**_PORT_BITS:
        group = _FIRST_GROUP | (port << _PORT_BITS | backup_port) << MARK_BITS | mark
    else:
        digest = hashlib.sha256(repr((port, backup_port, mark)).encode()).digest()
        group = _FIRST_HASHED_GROUP + int.from_bytes(digest[:4], "big") // 2
    # A switch never sends a frame out of the port that it came in on, but a detour may have to.
    marking = (LoadBits("eth_dst", MARK_BITS, mark), LoadBits("in_port", 16, 0)) if mark else ()
    return FailoverGroupAdd(group, ((port, (port,)), (backup_port, (*marking, backup_port))))


@dataclass(frozen=True)
class RouteRules:
    """One switch's rules for all the routes. They are made when needed, since a network has millions."""

    routes: LabelRoutes
    dpid: int
    backups: Backups

    def groups(self) -> tuple[FailoverGroupAdd, ...]:
        found = (group_of(branch, self.backups) for _, branch in self._branches())
        return tuple({one.group: one for one in found if one}.values())

    def __iter__(self) -> Iterator[FlowAdd]:
        version = self.routes.version

        def rule(priority: Priority, match: Match, action: Action) -> FlowAdd:
            return _rule(version, RuleXid.LABEL_ROUTES, priority, match, (action,))

        for switch_id, branch in self._branches():
            yield rule(Priority.LABEL, _match(switch_id, version, None), branch.port)
            if group := group_of(branch, self.backups):
                yield rule(Priority.LABEL_AND_MARK, _match(switch_id, version, 0), GroupAction(group.group))
            for mark, port in branch.detours.items():
                yield rule(
                    Priority.LABEL_AND_MARK,
                    (("in_port", branch.port), *_match(switch_id, version, mark)),
                    port,
                )

    def _branches(self) -> Iterator[tuple[int, Branch]]:
        ids, dpid = self.routes.ids, self.dpid
        return ((ids[root], tree[dpid]) for root, tree in self.routes.trees.items() if dpid in tree)


def host_rule(routes: LabelRoutes, dpid: int, number: int, name: str, port: int) -> FlowAdd:
    match, actions = Label(routes.ids[dpid], number).match(), (SetEthDst(mac_of(name)), port)
    return _rule(routes.version, RuleXid.LABEL_HOSTS, Priority.LABEL, match, actions)


@lru_cache(maxsize=_CACHED_MATCHES)
def guard_rule(port: int) -> FlowAdd:
    """Only a switch may label a frame."""
    match = ("in_port", port), *Label().match()
    return FlowAdd(Cookie.LABEL | _GUARD, Priority.LABEL_GUARD, match, (), xid=RuleXid.LABEL_GUARDS)


def guard_deletion(port: int) -> FlowDelete:
    return FlowDelete(Cookie.LABEL | _GUARD, (("in_port", port),))


def retired(rule: FlowAdd) -> FlowAdd:
    """The rule stays for as long as it is used, as by a switch that has lost its controllers.

    It belongs to no set, because it is rejected if its group has been deleted.
    """
    return replace(
        rule, cookie=RETIRED_COOKIE, idle_timeout_s=_RETIRED_IDLE_S, send_flow_removed=False, xid=0
    )


@lru_cache(maxsize=4)
def other_versions_deletions(version: int) -> tuple[FlowDelete, ...]:
    """Any other version differs in some bit."""
    return tuple(
        FlowDelete(Cookie.LABEL | ~cookie(version) & bit, (), KIND_MASK | _RETIRED | _GUARD | bit)
        for bit in (1 << _VERSION_SHIFT + one for one in range(VERSION_BITS))
    )


def full_deletion() -> list[FlowDelete]:
    return [
        FlowDelete(Cookie.LABELLED_FLOW),
        FlowDelete(Cookie.LABEL, (), KIND_MASK),
    ]


@lru_cache(maxsize=_CACHED_MATCHES)
def _match(switch_id: int, version: int, mark: int | None) -> Match:
    return Label(switch_id, None, version, mark).match()


def _rule(
    version: int, xid: RuleXid, priority: Priority, match: Match, actions: tuple[Action, ...]
) -> FlowAdd:
    return FlowAdd(cookie(version), priority, match, actions, send_flow_removed=True, xid=xid)
