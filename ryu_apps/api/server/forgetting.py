"""Find, among what is lost, what the operator names."""

from collections.abc import Sequence

from placement.errors import InputError
from ryu_apps.api.server.views import Description
from ryu_apps.cluster.changes import has_lost_end, link_name, some
from ryu_apps.cluster.history import Forget
from ryu_apps.config.schema import parse_dpid
from ryu_apps.records import History


def forgetting(
    description: Description,
    now_s: float,
    instances: Sequence[str] = (),
    switches: Sequence[str] = (),
    links: Sequence[Sequence[str]] = (),
    everything: bool = False,
) -> Forget:
    history = description.history
    if everything == bool(instances or switches or links):
        raise InputError("Name the instances, switches or links to forget, or else ask for all.")
    names = [name for name, one in history.instances.items() if one.loss]
    dpids = [dpid for dpid, one in history.switches.items() if one.loss]
    lost_links = [one for one in history.links if one.loss]
    if everything:
        chosen_links = [one for one in lost_links if not has_lost_end(history, one)]
    else:
        labels, chosen_links = [history.switches[dpid].label for dpid in dpids], []
        for name in instances:
            _require(name in names, "instance", name, names)
        for name in switches:
            _require(not _called(history, name).isdisjoint(dpids), "switch", name, labels)
        for near, far in links:
            a, b = _called(history, near), _called(history, far)
            found = [
                one
                for one in lost_links
                if (one.a[0] in a and one.b[0] in b) or (one.a[0] in b and one.b[0] in a)
            ]
            _require(bool(found), "link", f"{near} – {far}", [link_name(history, one) for one in lost_links])
            chosen_links += found
        names = list(instances)
        dpids = sorted({dpid for name in switches for dpid in _called(history, name)}.intersection(dpids))
    said = [
        *(f"instance {name}" for name in names),
        *(f"switch {history.switches[dpid].label}" for dpid in dpids),
        *(f"link {link_name(history, one)}" for one in chosen_links),
    ]
    ends = frozenset((one.a, one.b) for one in chosen_links)
    return Forget(now_s, frozenset(names), frozenset(dpids), ends, tuple(dict.fromkeys(said)))


def _called(history: History, name: str) -> set[int]:
    """A name such as `a` is also a datapath id, and the name comes first."""
    named = {dpid for dpid, one in history.switches.items() if name in (one.name, one.label)}
    dpid = parse_dpid(name)
    return named or (set() if dpid is None else {dpid})


def _require(is_lost: bool, noun: str, name: str, lost: Sequence[str]) -> None:
    if not is_lost:
        others = f"Lost now: {some(lost)}." if lost else f"No {noun} is."
        raise InputError(f"The {noun} {name!r} is not lost, so it can't be forgotten. {others}")
