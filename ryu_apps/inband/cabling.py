"""What a master finds on a switch's control ports, and what is cabled wrongly there."""

from collections.abc import Iterator, Mapping

from ryu_apps.openflow.messages import TAKES_ROUTES_GROUP, failover_group, is_failover_group
from ryu_apps.records import ControlReport, Endpoint, Problem
from ryu_apps.switch.ports import Port
from ryu_apps.switch.state import Switch

# A new switch needs a beacon, and then up to 8 s for Open vSwitch's next try to connect.
_GRACE_S = 20.0
_RELIST_S = 5.0

_NOT_ADMITTED = (
    "leads to a switch, but is not a control port. Run switch.sh again, with this port's interface too."
)
_UNREACHED = (
    "leads to a switch whose link can't be confirmed. Check that the far switch's switch.sh was given the "
    "interface of this link and an address of its own, and that the cable doesn't lead back to this switch."
)
_NOTHING_FOUND = (
    "is a control port, but leads to no switch and no running instance. It serves no hosts, but lets them "
    "into the control subnet. If it leads to hosts, run switch.sh again without this port's interface."
)


class Cabling:
    """That of one switch, for as long as we serve it."""

    def __init__(self, switch: Switch, inherited: ControlReport | None) -> None:
        self.switch = switch
        self._machines = dict(inherited.machines if inherited else ())
        self._up_ports: set[int] = set()
        self._wrong_since_s: dict[tuple[int, str], float] = {}
        self.is_complete = False  # Whether all that is on its control ports is known.

    def survey(
        self, now_s: float, claims: Mapping[str, Endpoint], far_ends: Mapping[Endpoint, Endpoint]
    ) -> ControlReport:
        """`claims` are where the live instances say that they are, and `far_ends` the links with routes."""
        switch, groups = self.switch, self.switch.table.groups or set()
        takes_routes = TAKES_ROUTES_GROUP in groups
        ports = {group - failover_group(0) for group in groups if is_failover_group(group)} - {0}
        self._update_machines(claims, ports)
        wrong = list(self._wrong_ports(ports, far_ends)) if takes_routes else []
        self._wrong_since_s = {one: self._wrong_since_s.get(one, now_s) for one in wrong}
        self.is_complete = not any(number in ports for number, _ in wrong)
        if wrong or not takes_routes or not ports >= set(self._machines.values()) - {0}:
            switch.table.list_groups_by(now_s + _RELIST_S)  # Nothing else shows that a script has run.
        return ControlReport(tuple(sorted(ports)), tuple(sorted(self._machines.items())), takes_routes)

    def problems(self, now_s: float) -> Iterator[Problem]:
        for (number, detail), since_s in self._wrong_since_s.items():
            if now_s >= since_s + _GRACE_S:
                yield Problem("miscabled", detail, self.switch.dpid, number)

    def _update_machines(self, claims: Mapping[str, Endpoint], control_ports: set[int]) -> None:
        """A machine stays when its instance stops, because it may also hold a member of etcd."""
        switch = self.switch
        here = {address: port for address, (dpid, port) in claims.items() if dpid == switch.dpid}
        gone = (self._up_ports - switch.ports.keys()) | set(here.values())
        gone.update(number for number, port in switch.ports.items() if port.kind == "link")
        self._up_ports = set(switch.ports)
        self._machines = {
            address: port or self._machines.get(address, 0) for address, port in here.items()
        } | {
            address: port
            for address, port in self._machines.items()
            if address not in claims and (port == 0 or (port in control_ports and port not in gone))
        }

    def _wrong_ports(
        self, control_ports: set[int], far_ends: Mapping[Endpoint, Endpoint]
    ) -> Iterator[tuple[int, str]]:
        for number, port in self.switch.ports.items():
            port.set_control(number in control_ports)
            has_switch = port.neighbours.has_ours or (port.delay_ms is not None and not port.neighbours)
            if number not in control_ports:
                if has_switch:
                    yield number, _NOT_ADMITTED
            elif not _reaches(port, far_ends.get((self.switch.dpid, number))):
                if has_switch or port.kind == "link":
                    yield number, _UNREACHED
                elif number not in self._machines.values():
                    yield number, _NOTHING_FOUND


def _reaches(port: Port, far: Endpoint | None) -> bool:
    if port.is_direct_link:
        return port.peer == far
    return any(one.end == far for one in port.neighbours.report())
