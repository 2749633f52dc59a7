"""Keep the installed flow rules in line with the hosts and routes, and recover both after a restart."""

from collections.abc import Iterable

from ryu_apps.cluster.live_network import LiveNetwork
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.flow_setup import FlowSetup
from ryu_apps.forwarding.host_frames import announcement, host_name, mac_of
from ryu_apps.forwarding.hosts import Hosts, Moved
from ryu_apps.forwarding.reroute import Rerouter, flow_cookie
from ryu_apps.openflow.messages import (
    KIND_MASK,
    Cookie,
    FlowDelete,
    FlowQuery,
    FlowStats,
    FlowStatsRequest,
    Message,
    PacketOut,
    Send,
)
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.tasks import Tasks

# Rules from before our start stay at least this long, until their ports can take packet-ins again.
_RECOVERY_S = 3.0
# After a takeover, the processor is needed for packet-ins before it is for the list of a switch's rules.
_LISTING_DELAY_S = 2.0
# In a larger network, new routes wait for that list. Deleting blindly would cost more than its round trip.
_MAX_SWITCHES_FOR_BLIND_DELETION, _LISTING_TIMEOUT_S = 100, 10.0


class InstalledFlows:
    def __init__(
        self,
        config: Config,
        switches: Switches,
        network: LiveNetwork,
        tasks: Tasks,
        hosts: Hosts,
        setup: FlowSetup,
        rerouter: Rerouter,
    ) -> None:
        self._forwarding, self._has_labels = config.forwarding, config.settings.setup == "ingress"
        self._switches, self._network, self._tasks = switches, network, tasks
        self._hosts, self._setup, self._rerouter = hosts, setup, rerouter
        self._recovering_until_s: dict[int, float] = {}
        self._listing_s: dict[int, float] = {}
        self._listed_by_s: dict[int, float] = {}  # The switches whose new routes wait for their lists.

    def on_serving(self, now_s: float, dpid: int) -> list[Send]:
        if not self._forwarding:
            return []
        self._rerouter.on_serving(dpid)
        self._listed_by_s.pop(dpid, None)
        if self._rerouter.knows_routes_of(dpid):
            self._listing_s[dpid] = now_s + _LISTING_DELAY_S
            self._tasks.add(self._reroute, dpid)
            return []
        self._recovering_until_s[dpid] = now_s + _RECOVERY_S
        return [Send(dpid, [FlowStatsRequest(FlowQuery.RECOVERY, Cookie.FLOW, (), KIND_MASK)])]

    def on_topology(self, now_s: float) -> None:
        """The ends of a lost link go first. Once their rules are gone, its flows are set up anew."""
        self._rerouter.on_topology(now_s)
        for link in self._network.topology.lost_links:
            for dpid, _ in (link.a, link.b):
                self._tasks.add(self._reroute, dpid, is_urgent=True)
        for switch in self._switches.served():
            self._tasks.add(self._reroute, switch.dpid)

    def on_view(self, now_s: float, view: NetworkView) -> None:
        others = (dpid for dpid in view.connections if view.server(dpid) not in (None, view.own_name))
        self._rerouter.on_served_by_others(now_s, (one for one in others if not self._switches.serves(one)))

    def on_tick(self, now_s: float) -> None:
        for times_s, step in (
            (self._recovering_until_s, self._reroute),
            (self._listing_s, self._list),
            (self._listed_by_s, self._delete_stale),
        ):
            for dpid in [dpid for dpid, due_s in times_s.items() if now_s >= due_s]:
                del times_s[dpid]
                self._tasks.add(step, dpid)

    def on_flow_stats(
        self, now_s: float, dpid: int, query: FlowQuery, rules: list[FlowStats], has_more: bool
    ) -> None:
        """A flow's last rule shows where its receiver is, which may never send a frame of its own."""
        if query is not FlowQuery.HOST_ACTIVITY:
            self._rerouter.adopt(dpid, rules, has_more)
        if query is FlowQuery.TAKEOVER:
            if not has_more and self._listed_by_s.pop(dpid, None) is not None:
                self._tasks.add(self._reroute, dpid)
            return
        if query is FlowQuery.RECOVERY:
            self._recovering_until_s[dpid] = now_s + _RECOVERY_S
        ports, own_cookie = self._switches[dpid].ports, flow_cookie(dpid)
        for rule in rules:
            fields = dict(rule.match)
            source, destination, vlan = (
                fields.get("eth_src"),
                fields.get("eth_dst"),
                fields.get("vlan_vid", 0),
            )
            if not (isinstance(source, bytes) and isinstance(destination, bytes) and isinstance(vlan, int)):
                continue
            receiver = host_name(destination, vlan)
            self._hosts.on_activity(now_s, host_name(source, vlan))
            self._hosts.on_activity(now_s, receiver)
            for number in rule.out_ports if rule.cookie == own_cookie else ():
                if number in ports and ports[number].kind != "link" and not self._hosts.locate(receiver):
                    self._hosts.learn(now_s, receiver, (dpid, number))

    def on_hosts_changed(self, moved: Moved) -> list[Send]:
        """Delete the rules to hosts that have moved or gone."""
        if not moved or not self._forwarding:
            return []
        topology, sends = self._network.topology, []
        by_end: dict[int, dict[bytes, None]] = {}
        for name, was_at in moved.items():
            for end in {was_at[0], topology.node_at(was_at)}:
                by_end.setdefault(end, {})[mac_of(name)] = None
        for switch in self._switches.served():
            ends = (
                one for one in by_end if self._has_labels or self._rerouter.may_have_rule(switch.dpid, one)
            )
            macs = dict.fromkeys(mac for end in ends for mac in by_end[end])
            deletions: list[Message] = [
                FlowDelete(Cookie.FLOW, (("eth_dst", mac),), KIND_MASK) for mac in macs
            ]
            sends += self._setup.change(switch.dpid, deletions)
        for name in moved if topology.lan_at else ():
            if at := self._hosts.locate(name):
                node, lans = topology.node_at(at), set(topology.lan_at.values())
                for dpid, port in filter(None, (topology.gateway(lan, node) for lan in lans)):
                    sends += self._announce(dpid, port, [name])
        return sends

    def _list(self, now_s: float, dpid: int) -> list[Send]:
        """The list doesn't say which gateways the rules of a switch on a LAN were made for."""
        topology = self._network.topology
        if not self._switches.serves(dpid) or dpid in topology.lan_ports:
            return []
        self._listing_s.pop(dpid, None)
        if len(topology.dpids) > _MAX_SWITCHES_FOR_BLIND_DELETION:
            self._listed_by_s[dpid] = now_s + _LISTING_TIMEOUT_S
        return [Send(dpid, [FlowStatsRequest(FlowQuery.TAKEOVER, Cookie.FLOW, (), KIND_MASK)])]

    def _reroute(self, now_s: float, dpid: int) -> list[Send]:
        is_waiting = dpid in self._recovering_until_s or dpid in self._listed_by_s
        if not (self._forwarding and self._switches.serves(dpid)) or is_waiting:
            return []
        is_large = len(self._network.topology.dpids) > _MAX_SWITCHES_FOR_BLIND_DELETION
        if is_large and self._rerouter.must_check_all(dpid) and (request := self._list(now_s, dpid)):
            return request
        return self._delete_stale(now_s, dpid)

    def _delete_stale(self, _: float, dpid: int) -> list[Send]:
        if not self._switches.serves(dpid):
            return []
        changes = self._rerouter.changes(dpid)
        sends = self._setup.change(dpid, [FlowDelete(cookie) for cookie in sorted(changes.stale_cookies)])
        if sends:
            self._setup.forget_segments()  # So that the rerouter hears of their rules again.
        if changes.new_gateways:
            hosts: dict[int, list[str]] = {}
            for name, at in self._hosts.located():
                hosts.setdefault(self._network.topology.node_at(at), []).append(name)
            for port, node in changes.new_gateways:
                sends += self._announce(dpid, port, hosts.get(node, ()))
        return sends

    def _announce(self, dpid: int, port: int, names: Iterable[str]) -> list[Send]:
        """Else a LAN's bridges would go on sending these hosts' frames to their old gateway."""
        frames: list[Message] = [PacketOut((port,), announcement(name)) for name in names]
        return [Send(dpid, frames)] if frames and self._switches.serves(dpid) else []
