"""What the cluster has had: it notes each instance, switch and link that is lost, until that returns."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

from msgspec.structs import replace

from ryu_apps.cluster.changes import describe_changes, some
from ryu_apps.cluster.view import ClusterState
from ryu_apps.config.schema import Config, switch_label
from ryu_apps.records import Change, Endpoint, History, KnownInstance, KnownLink, KnownSwitch, Loss

CHANGES_KEPT = 100
# Of each kind. More would not fit in one request to etcd, so the oldest are forgotten.
MAX_LOST = 3000

_Key = TypeVar("_Key")
_Known = TypeVar("_Known", KnownInstance, KnownSwitch, KnownLink)


def basis_of(cluster: ClusterState) -> str:
    """A history with this basis is up to date. Telling so takes no look at the network."""
    return f"{cluster.fingerprint} {cluster.plan.version} {cluster.leader or ''}"


def keeper_of(cluster: ClusterState) -> str | None:
    """Return the instance that writes the history: the leader, unless its release keeps none."""
    able = [name for name, report in cluster.reports.items() if report.version]
    return cluster.leader if cluster.leader in able else min(able, default=None)


def advanced(config: Config, old: History, cluster: ClusterState, at_s: float) -> History:
    """Return the history brought up to date, with whatever is new dated `at_s` since the epoch."""
    if not cluster.fingerprint or old.basis == basis_of(cluster):
        return old
    instances = _instances(old, cluster, at_s)
    switches = _switches(config, old, cluster, at_s)
    new = History(
        serial=old.serial + 1,
        basis=basis_of(cluster),
        instances=instances,
        switches=switches,
        links=_links(old, cluster, switches, at_s),
        leader=cluster.leader or old.leader,
        drained=cluster.directives.drained,
        plan_reason=cluster.plan.reason,
    )
    found = describe_changes(old, new, cluster.plan.version)
    changes = (Change(new.serial, at_s, text, is_loss) for text, is_loss in found)
    return replace(new, changes=(*old.changes, *changes)[-CHANGES_KEPT:])


@dataclass(frozen=True)
class Forget:
    """The operator's word that these are gone for good. A switch's links go with it."""

    at_s: float
    instances: frozenset[str] = frozenset()
    dpids: frozenset[int] = frozenset()
    links: frozenset[tuple[Endpoint, Endpoint]] = frozenset()
    names: tuple[str, ...] = ()  # What people call them all.

    def __str__(self) -> str:
        return f"forget {some(self.names)}"

    def apply(self, old: History) -> History:
        change = Change(old.serial + 1, self.at_s, f"The operator said to {self}.", False)
        return replace(
            old,
            serial=old.serial + 1,
            basis="",  # One of them may just have returned.
            instances={name: one for name, one in old.instances.items() if name not in self.instances},
            switches={dpid: one for dpid, one in old.switches.items() if dpid not in self.dpids},
            links=tuple(
                one
                for one in old.links
                if (one.a, one.b) not in self.links and self.dpids.isdisjoint((one.a[0], one.b[0]))
            ),
            changes=(*old.changes, change)[-CHANGES_KEPT:],
        )


def _instances(old: History, cluster: ClusterState, at_s: float) -> dict[str, KnownInstance]:
    taken = {one.colour for one in old.instances.values()}
    free = (colour for colour in count() if colour not in taken)
    known = {}
    for name in sorted({*old.instances, *cluster.reports, *cluster.failed}):
        was = old.instances.get(name) or KnownInstance(None, next(free))
        cause = (
            "its heartbeats stopped, as after a crash, a freeze or a partition"
            if name in cluster.failed
            else "it was stopped, or lost its etcd lease"
        )
        loss = None if name in cluster.reports else was.loss or Loss(at_s, cause)
        known[name] = KnownInstance(cluster.sites.get(name, was.site), was.colour, loss)
    return _bounded(known)


def _switches(config: Config, old: History, cluster: ClusterState, at_s: float) -> dict[int, KnownSwitch]:
    reports = cluster.reports.values()
    bridge_names = {dpid: one.bridge_name for report in reports for dpid, one in report.switches.items()}
    namesakes = Counter(bridge_names.values())
    known = {}
    for dpid, own in bridge_names.items():
        planned, was = cluster.plan.switches.get(dpid), old.switches.get(dpid)
        name = planned.switch_name if planned else was.name if was else config.switch(dpid).name
        label = switch_label(dpid, name, {dpid: own} if namesakes[own] == 1 else {})
        known[dpid] = KnownSwitch(name, label, planned.master if planned else was.master if was else "")
    silent = {one.dpid for report in reports for one in report.problems if one.kind == "echo_timeout"}
    for dpid in old.switches.keys() - known.keys():
        was = old.switches[dpid]
        # A failed master's last report shows whether it had lost the switch before.
        last = cluster.failed.get(was.master)
        if dpid in silent:
            cause = "it stopped answering echo requests"
        elif was.master and was.master not in cluster.reports and (not last or dpid in last.switches):
            cause = f"its master {was.master} was lost, and no other instance is connected to it"
        else:
            cause = "its connections closed"
        known[dpid] = replace(was, loss=was.loss or Loss(at_s, cause))
    return _bounded(dict(sorted(known.items())))


def _links(
    old: History, cluster: ClusterState, switches: Mapping[int, KnownSwitch], at_s: float
) -> tuple[KnownLink, ...]:
    known = {(one.a, one.b): KnownLink(one.a, one.b, round(one.delay_ms, 2)) for one in cluster.links}
    for was in old.links:
        if (was.a, was.b) not in known and was.a[0] in switches and was.b[0] in switches:
            loss = was.loss or Loss(at_s, _link_cause(was, cluster, switches))
            known[was.a, was.b] = replace(was, loss=loss)
    return tuple(_bounded(known).values())


def _link_cause(link: KnownLink, cluster: ClusterState, switches: Mapping[int, KnownSwitch]) -> str:
    for dpid, _ in link.a, link.b:
        if switches[dpid].loss:
            return f"it went with switch {switches[dpid].label}"
    down = [
        f"port {number} of {switches[dpid].label}"
        for dpid, number in (link.a, link.b)
        if any(
            (one := report.switches.get(dpid)) and one.ports is not None and number not in one.ports
            for report in cluster.reports.values()
        )
    ]
    return (
        f"{' and '.join(down)} went down" if down else "its ports stayed up, but probes stopped crossing it"
    )


def _bounded(known: dict[_Key, _Known]) -> dict[_Key, _Known]:
    since_s = {key: one.loss.since_s for key, one in known.items() if one.loss}
    for key in sorted(since_s, key=since_s.__getitem__)[:-MAX_LOST]:
        del known[key]
    return known
