"""The problems that show in a switch's state. Those in an event are reported where it is handled."""

from collections.abc import Iterator

from ryu_apps.config.schema import format_dpid
from ryu_apps.records import Problem
from ryu_apps.switch.ports import Port
from ryu_apps.switch.state import Switch

FOREIGN_CLUSTER = "foreign_cluster"

_MAX_COARSE_SWEEPS = 3


def problems_of(now_s: float, switch: Switch, is_too_slow: bool) -> Iterator[Problem]:
    """While the instance is too slow, probes that go missing may be its own fault."""
    for kind, is_present, detail in (
        ("echo_timeout", switch.keepalive.is_unresponsive, "has stopped answering echo requests."),
        (
            "no_roles",
            not switch.mastership.has_roles,
            "doesn't support roles. It is served, but a failover is slower and a handover may lose packets.",
        ),
        (
            "no_set_field",
            not switch.table.has_set_field,
            "doesn't support Set-Field, so its links are found by BDDP and timed less exactly.",
        ),
        (
            "coarse_durations",
            switch.coarse_readings >= _MAX_COARSE_SWEEPS * len(switch.ports) > 0,
            "gives no port durations finer than a second, so its load is timed by the controller's clock.",
        ),
    ):
        if is_present:
            yield Problem(kind, detail, switch.dpid)
    for number, port in switch.ports.items():
        if found := _port_problem(now_s, port, is_too_slow):
            yield Problem(*found, switch.dpid, number)


def _port_problem(now_s: float, port: Port, is_too_slow: bool) -> tuple[str, str] | None:
    if port.neighbours and (dpids := port.neighbours.foreign_dpids):
        use = "is blocked, because it could form a loop" if port.may_loop else "is used as a host port"
        return FOREIGN_CLUSTER, (
            f"leads to switch {format_dpid(dpids[0])} of another cluster, and {use}. "
            "To run the instances as one cluster, give them the same etcd and cluster_key."
        )
    if not port.is_unusable(now_s) or is_too_slow:
        return None
    if port.kind == "unknown":
        return "one_way_link", "receives a switch's probes, but ours get no answer, so it is not used."
    return "link_lost", (
        "is up, but its link loses probes or the far switch has no master, so it is not used. "
        "If it now leads to hosts, take it down and up."
    )
