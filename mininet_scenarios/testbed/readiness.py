"""Decide from the state in etcd whether the controllers control the whole network."""

from collections.abc import Collection

from mininet_scenarios.layout import Layout
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.inband.control_paths import is_in_force
from ryu_apps.inband.route_keeper import are_routes_current
from ryu_apps.records import StoreState


def view_of(state: StoreState) -> NetworkView:
    view = NetworkView(Config())
    view.update(state.reports, state.directives)
    return view


def why_not_ready(layout: Layout, state: StoreState) -> str | None:
    """Say what is still missing before the engine's plan for the whole network is in force."""
    plan, reports, network = state.plan, state.reports, layout.network
    if len(reports) < len(layout.sites):
        return f"only {len(reports)} of {len(layout.sites)} controllers have joined the cluster"
    for report in reports.values():
        if len(report.switches) < len(network.nodes):
            return f"only {len(report.switches)} of {len(network.nodes)} switches reach {report.name}"
    if plan is None or len(plan.links) < len(network.links):
        return f"only {len(plan.links) if plan else 0} of {len(network.links)} links have been discovered"
    view = view_of(state)
    if plan.solved_for != view.fingerprint or not all(one.control_path for one in plan.switches.values()):
        return "the leader has not planned the whole network"
    if any(report.plan_version != plan.version for report in reports.values()):
        return "not every controller has the plan"
    for dpid, assignment in plan.switches.items():
        serving = {name: ports for name, report in reports.items() if (ports := report.switches[dpid].ports)}
        if list(serving) != [assignment.master]:
            return f"{assignment.switch_name} has not moved to its planned master"
        fixed = layout.control_paths.get(assignment.switch_name, ())
        if fixed and assignment.control_path != tuple(map(layout.dpid, fixed)):
            return f"{assignment.switch_name} doesn't have the control path that was asked for"
        if any(port.kind == "unknown" for port in serving[assignment.master].values()):
            return f"the ports of {assignment.switch_name} are still being probed"
        if layout.in_band and not is_in_force(assignment, view):
            return f"the control path of {assignment.switch_name} is not installed"
    # Until the trees are in force, control traffic follows whichever beacon was first.
    if layout.in_band and not are_routes_current(plan, view):
        return "the control trees and detours are not installed"
    return None


def problems_of(layout: Layout, state: StoreState, kinds: Collection[str] | None = None) -> list[str]:
    """Return what the controllers say that they can't serve, as sentences."""
    sentences = []
    for report in state.reports.values():
        for one in report.problems:
            where = report.name + ":"
            if one.dpid is not None:
                name = layout.name(one.dpid)
                where = f"Switch {name}" if one.port is None else f"Port {one.port} of switch {name}"
            sentences += [f"{where} {one.detail}"] * (kinds is None or one.kind in kinds)
    return sorted(set(sentences))


def undiscovered_hosts(layout: Layout, state: StoreState) -> list[str]:
    """Return the switches whose hosts no controller has discovered."""
    known = {mac for mac, _, _ in view_of(state).hosts()}
    return [name for name in layout.network.names if layout.host_mac(name) not in known]
