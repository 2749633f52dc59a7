"""All that is wrong with a cluster, with one entry for each cause."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timezone

from ryu_apps.api.server import schemas
from ryu_apps.cluster.changes import has_lost_end, link_name, subject
from ryu_apps.problems import describe
from ryu_apps.records import History, KnownLink, Loss, Problem

INSTANCE_DOWN, SWITCH_DOWN, LINK_DOWN = "instance_down", "switch_down", "link_down"

_UNUSABLE_PORT = "link_lost", "one_way_link"
_SIGNS_OF_LOSS = "echo_timeout", "rules_restored"  # Open vSwitch empties a bridge as it deletes it.


def timestamp(at_s: float) -> str:
    return datetime.fromtimestamp(at_s, timezone.utc).isoformat(timespec="milliseconds")


class Faults:
    """`found` holds each instance's name with a problem that it reports."""

    def __init__(
        self,
        history: History,
        found: Sequence[tuple[str, Problem]],
        name: Callable[[int], str],
        label: Callable[[int], str],
    ) -> None:
        self._history, self._name, self._label = history, name, label
        # If a port has had several links, the one that works comes last, and stands.
        by_loss = sorted(history.links, key=lambda link: link.loss is None)
        self._link_at = {end: link for link in by_loss for end in (link.a, link.b)}
        self._found = [(finder, one) for finder, one in found if not self._is_beside_lost_switch(one)]

    def problems(self, own_name: str) -> list[schemas.Problem]:
        """Return what each instance reports, after what is lost, which this instance answers for."""
        losses = [(own_name, problem) for problem in self._losses()]
        return [
            schemas.Problem(
                one.kind,
                finder,
                None if one.dpid is None else self._name(one.dpid),
                one.port,
                describe(one, self._label),
            )
            for finder, one in (*losses, *self._found)
        ]

    def by_cause(self) -> list[schemas.Fault]:
        return [*self._lost(), *self._reported()]

    def _losses(self) -> Iterator[Problem]:
        history = self._history
        for name, instance in history.instances.items():
            if instance.loss:
                yield Problem(INSTANCE_DOWN, f"Instance {name} is lost: {instance.loss.cause}.")
        for dpid, switch in history.switches.items():
            if switch.loss:
                yield Problem(SWITCH_DOWN, f"is lost: {switch.loss.cause}.", dpid)
        for link in history.links:
            if link.loss and not has_lost_end(history, link):
                detail = f"has lost its link to {self._label(link.b[0])}: {link.loss.cause}."
                yield Problem(LINK_DOWN, detail, *link.a)

    def _lost(self) -> Iterator[schemas.Fault]:
        """What was lost at the same time and in the same way is taken to have one cause."""
        history = self._history
        instances, dpids, links = defaultdict(list), defaultdict(list), defaultdict(list)
        for name, instance in history.instances.items():
            if instance.loss:
                instances[instance.loss].append(name)
        for dpid, switch in history.switches.items():
            if switch.loss:
                dpids[switch.loss].append(dpid)
        for link in history.links:
            if link.loss and not has_lost_end(history, link):
                links[link.loss].append(link)
        for loss, names in instances.items():
            yield replace(_loss(INSTANCE_DOWN, subject("instance", names), loss), instances=names)
        for loss, group in dpids.items():
            fault = _loss(SWITCH_DOWN, subject("switch", list(map(self._label, group))), loss)
            yield replace(fault, switches=list(map(self._name, group)))
        for loss, lost in links.items():
            fault = _loss(LINK_DOWN, subject("link", [link_name(history, one) for one in lost]), loss)
            yield replace(fault, links=list(map(self._ends, lost)))

    def _reported(self) -> Iterator[schemas.Fault]:
        """Several instances may find one problem, and one problem may be found at several switches."""
        groups = defaultdict(list)
        for finder, one in self._found:
            if not self._follows_from_a_loss(one):
                port = None if one.port is None else (one.dpid, one.port)
                groups[one.kind, one.detail, port].append((finder, one))
        for group in groups.values():
            first, dpids = group[0][1], sorted({one.dpid for _, one in group if one.dpid is not None})
            detail = describe(first, self._label)
            if len(dpids) > 1:
                detail = f"{subject('switch', list(map(self._label, dpids)))} {first.detail}"
            link = self._link_of(first)
            yield schemas.Fault(
                first.kind,
                detail,
                since=None,
                found_by=sorted({finder for finder, _ in group}),
                switches=list(map(self._name, dpids)),
                links=[self._ends(link)] if link and not link.loss else [],
            )

    def _link_of(self, problem: Problem) -> KnownLink | None:
        if problem.dpid is None or problem.port is None:
            return None
        return self._link_at.get((problem.dpid, problem.port))

    def _is_beside_lost_switch(self, problem: Problem) -> bool:
        link = self._link_of(problem)
        return problem.kind in _UNUSABLE_PORT and link is not None and has_lost_end(self._history, link)

    def _follows_from_a_loss(self, problem: Problem) -> bool:
        switch = None if problem.dpid is None else self._history.switches.get(problem.dpid)
        link = self._link_of(problem)
        if problem.kind in _SIGNS_OF_LOSS:
            return bool(switch and switch.loss)
        return problem.kind == "link_lost" and bool(link and link.loss)

    def _ends(self, link: KnownLink) -> schemas.LinkEnds:
        return schemas.LinkEnds(self._name(link.a[0]), self._name(link.b[0]), link.a[1], link.b[1])


def _loss(kind: str, what: str, loss: Loss) -> schemas.Fault:
    return schemas.Fault(kind, f"{what} is lost: {loss.cause}.", timestamp(loss.since_s))
