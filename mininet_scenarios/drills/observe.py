"""What the fault drills read off a running testbed, besides the packets."""

from collections.abc import Collection

from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Flow
from mininet_scenarios.testbed.readiness import view_of

_SETTLE_TIMEOUT_S = 120


def neighbour_flow(layout: Layout, switch: str, avoiding: Collection[str] = ()) -> Flow:
    """A short flow, which is set up as soon as its first switch is served."""
    links = [link for link in layout.network.links if switch in (link.a, link.b)]
    nearest = min(links, key=lambda link: (link.a in avoiding and link.b in avoiding, link.delay_ms))
    return switch, nearest.b if nearest.a == switch else nearest.a


def servers(emulation: Emulation, without: str | None = None) -> dict[str, str | None]:
    """Return the instance that says that it serves each switch. A dead one's last report is no evidence."""
    snapshot = emulation.snapshot()
    snapshot.reports.pop(without or "", None)
    view = view_of(snapshot)
    return {emulation.layout.name(dpid): view.server(dpid) for dpid in view.connections}


def count_in_logs(emulation: Emulation, program: str, words: str) -> int:
    logs = emulation.daemons.folder.glob(f"*-{program}.log")
    return sum(log.read_text(errors="replace").count(words) for log in logs)


def refused_writes(emulation: Emulation) -> int:
    """The error is IS_SLAVE, which later Open vSwitch calls IS_SECONDARY."""
    return count_in_logs(emulation, "ovs-vswitchd", "sending OFPBRC_IS_S")


def wait_until_settled(emulation: Emulation) -> None:
    emulation.daemons.wait_until(emulation.not_yet_controlled, _SETTLE_TIMEOUT_S)
