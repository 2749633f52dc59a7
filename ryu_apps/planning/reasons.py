"""Describe how a repaired plan differs from the one before it."""

from collections.abc import Collection

from ryu_apps.records import ClusterPlan, Endpoint

_MAX_NAMES = 3


def reason_for_repair(plan: ClusterPlan, following: ClusterPlan, instances: Collection[str]) -> str:
    """A version with no visible change keeps the last reason."""
    names = {dpid: one.switch_name for dpid, one in (plan.switches | following.switches).items()}
    old_links, new_links = ({(link.a, link.b): link for link in one.links} for one in (plan, following))
    old, new = plan.switches, following.switches

    def named(links: Collection[tuple[Endpoint, Endpoint]]) -> list[str]:
        return [f"{names[a[0]]} – {names[b[0]]}" for a, b in links]

    kept = old.keys() & new.keys()
    changes = {
        "lost the instance": {one.master for one in old.values()}.difference(instances),
        "lost the switch": [names[dpid] for dpid in old.keys() - kept],
        "found the switch": [names[dpid] for dpid in new.keys() - kept],
        "lost the link": named(old_links.keys() - new_links.keys()),
        "found the link": named(new_links.keys() - old_links.keys()),
        "a new delay on": named(
            [ends for ends, link in new_links.items() if old_links.get(ends, link) != link]
        ),
        "a foreign controller took": [
            names[dpid] for dpid in kept if new[dpid].has_outsider > old[dpid].has_outsider
        ],
        "a new master for": [names[dpid] for dpid in kept if new[dpid].master != old[dpid].master],
    }
    text = "; ".join(f"{what} {_some(subjects)}" for what, subjects in changes.items() if subjects)
    return text[0].upper() + text[1:] if text else plan.reason


def _some(names: Collection[str]) -> str:
    unnamed = len(names) - _MAX_NAMES
    return ", ".join(sorted(names)[:_MAX_NAMES]) + (f" and {unnamed} more" if unnamed > 0 else "")
