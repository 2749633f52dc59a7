"""What the plan in force fails to provide."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.records import ClusterPlan, Problem


def plan_problems(config: Config, view: NetworkView, plan: ClusterPlan) -> Iterator[Problem]:
    is_solved = plan.solved_for == view.fingerprint
    for dpid, one in plan.switches.items():
        fixed = () if dpid in view.directives.pins else config.switch(dpid).control_path
        if one.has_outsider:
            detail = "has a foreign master, so we don't write to it. To take it back, use `sdnplace reclaim`."
            yield Problem("foreign_master", detail, dpid)
        elif is_solved and not one.control_path:
            detail = (
                "is left out of the plan: no discovered link connects it to an instance's site. "
                "It has a master, but its hosts reach only their own part of the network."
            )
            yield Problem("unplanned", detail, dpid)
        elif is_solved and fixed not in ((), one.control_path):
            detail = (
                "has the engine's control path, and not its control_path: a link of that is missing, "
                "or no instance serves at its end."
            )
            yield Problem("fixed_path_unusable", detail, dpid)
    if capacity := config.max_packet_ins_per_s:
        yield from _overloads(config, capacity, view.packet_ins_per_s, plan)


def _overloads(
    config: Config, capacity: float, rates: Mapping[int, float], plan: ClusterPlan
) -> Iterator[Problem]:
    loads: defaultdict[str, float] = defaultdict(float)
    inherited: defaultdict[tuple[str, str], float] = defaultdict(float)  # By master and backup.
    for dpid, one in plan.switches.items():
        loads[one.master] += rates.get(dpid, 0)
        inherited[one.master, one.backups[0] if one.backups else ""] += rates.get(dpid, 0)
    for name, load in sorted(loads.items()):
        if load > capacity:
            detail = (
                f"Instance {name} gets more than max_packet_ins_per_s, which is {capacity:g}. "
                "If that lasts, no other instance has room for its switches, or re-planning is off."
            )
            yield Problem("over_capacity", detail)
    for (name, backup), load in sorted(inherited.items()) if config.backups_must_fit else ():
        if not backup and plan.solved_for:
            yield Problem(
                "backups_over_capacity", f"If {name} fails, no instance is there to take its switches."
            )
        elif backup and loads[backup] + load > capacity:
            detail = f"If {name} fails, {backup} may get more than max_packet_ins_per_s. Add an instance."
            yield Problem("backups_over_capacity", detail)
