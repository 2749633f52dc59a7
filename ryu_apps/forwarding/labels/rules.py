"""The rules and groups that carry labelled frames through one switch."""

import zlib
from collections.abc import Iterator
from enum import IntEnum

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
    SetEthDst,
)

_FIRST_GROUP = 0x5400_0000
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
    """A group's id is a hash of its buckets, so it never changes, and serves many trees and versions."""
    if branch.backup is None or backups < (Backups.ALL if branch.backup[1] else Backups.UNMARKED):
        return None
    port, mark = branch.backup
    # A switch never sends a frame out of the port that it came in on, but a detour may have to.
    marking = (LoadBits("eth_dst", MARK_BITS, mark), LoadBits("in_port", 16, 0)) if mark else ()
    group = _FIRST_GROUP + zlib.crc32(repr((branch.port, port, mark)).encode()) % 2**24
    return FailoverGroupAdd(group, ((branch.port, (branch.port,)), (port, (*marking, port))))


def groups(routes: LabelRoutes, dpid: int, backups: Backups) -> set[FailoverGroupAdd]:
    found = (group_of(tree[dpid], backups) for tree in routes.trees.values() if dpid in tree)
    return {group for group in found if group}


def route_rules(routes: LabelRoutes, dpid: int, backups: Backups) -> Iterator[FlowAdd]:
    for root, tree in routes.trees.items():
        if not (branch := tree.get(dpid)):
            continue
        label = Label(routes.ids[root], version=routes.version)
        yield _rule(routes, Priority.LABEL, label.match(), branch.port)
        if group := group_of(branch, backups):
            yield _rule(
                routes, Priority.LABEL_AND_MARK, label._replace(mark=0).match(), GroupAction(group.group)
            )
        for mark, port in branch.detours.items():
            match = ("in_port", branch.port), *label._replace(mark=mark).match()
            yield _rule(routes, Priority.LABEL_AND_MARK, match, port)


def host_rule(routes: LabelRoutes, dpid: int, number: int, name: str, port: int) -> FlowAdd:
    return _rule(
        routes, Priority.LABEL, Label(routes.ids[dpid], number).match(), SetEthDst(mac_of(name)), port
    )


def guard_rule(port: int) -> FlowAdd:
    """Only a switch may label a frame."""
    return FlowAdd(Cookie.LABEL | _GUARD, Priority.LABEL_GUARD, (("in_port", port), *Label().match()), ())


def guard_deletion(port: int) -> FlowDelete:
    return FlowDelete(Cookie.LABEL | _GUARD, (("in_port", port),))


def retired(rule: FlowAdd) -> FlowAdd:
    """The rule stays for as long as it is used, as by a switch that has lost its controllers."""
    return replace(rule, cookie=RETIRED_COOKIE, idle_timeout_s=_RETIRED_IDLE_S, send_flow_removed=False)


def other_versions_deletions(version: int) -> Iterator[FlowDelete]:
    """Any other version differs in some bit."""
    for bit in (1 << _VERSION_SHIFT + one for one in range(VERSION_BITS)):
        yield FlowDelete(Cookie.LABEL | ~cookie(version) & bit, (), KIND_MASK | _RETIRED | _GUARD | bit)


def full_deletion() -> list[FlowDelete]:
    return [
        FlowDelete(Cookie.LABELLED_FLOW),
        FlowDelete(Cookie.LABEL, (), KIND_MASK),
    ]


def _rule(routes: LabelRoutes, priority: Priority, match: Match, *actions: Action) -> FlowAdd:
    return FlowAdd(cookie(routes.version), priority, match, actions, send_flow_removed=True)
