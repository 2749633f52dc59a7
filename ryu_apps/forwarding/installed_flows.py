"""Keep the installed flow rules in line with the hosts and routes, and recover both after a restart."""

from collections.abc import Iterable

from ryu_apps.cluster.routes import Topology
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.flow_setup import FlowSetup
from ryu_apps.forwarding.host_frames import announcement, host_name, mac_of
from ryu_apps.forwarding.hosts import Hosts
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

# Rules from before our start stay at least this long, until their ports can take packet-ins again.
_RECOVERY_S = 3.0


class InstalledFlows:
    def __init__(
        self, config: Config, switches: Switches, hosts: Hosts, setup: FlowSetup, topology: Topology
    ) -> None:
        self._forwarding, self._switches, self._hosts, self._setup = config.forwarding, switches, hosts, setup
        self._topology, self._rerouter = topology, Rerouter(topology)
        self._recovering_until_s: dict[int, float] = {}

    def on_serving(self, now_s: float, dpid: int) -> list[Send]:
        if not self._forwarding or (self._rerouter.knows_rules_of(dpid)):
            return self._reroute(dpid)
        self._recovering_until_s[dpid] = now_s + _RECOVERY_S
        return [Send(dpid, [FlowStatsRequest(FlowQuery.RECOVERY, Cookie.FLOW, (), KIND_MASK)])]

    def on_topology(self, now_s: float, topology: Topology) -> list[Send]:
        self._topology = topology
        self._rerouter.on_topology(now_s, topology)
        return [send for dpid in self._switches for send in self._reroute(dpid)]

    def on_view(self, now_s: float, view: NetworkView) -> None:
        others = (dpid for dpid in view.connections if view.server(dpid) not in (None, view.own_name))
        self._rerouter.on_served_by_others(now_s, (one for one in others if not self._switches.serves(one)))

    def on_tick(self, now_s: float) -> list[Send]:
        sends = []
        for dpid in [dpid for dpid, until_s in self._recovering_until_s.items() if now_s >= until_s]:
            del self._recovering_until_s[dpid]
            sends += self._reroute(dpid)
        return sends

    def on_flow_stats(self, now_s: float, dpid: int, query: FlowQuery, rules: list[FlowStats]) -> None:
        """A flow's last rule shows where its receiver is, which may never send a frame of its own."""
        if query is FlowQuery.RECOVERY:
            self._recovering_until_s[dpid] = now_s + _RECOVERY_S
            self._rerouter.adopt(dpid, (one for one in rules if one.cookie != Cookie.LABELLED_FLOW))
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

    def on_hosts_changed(self, names: list[str]) -> list[Send]:
        """Delete the rules to hosts that have moved or gone."""
        if not names or not self._forwarding:
            return []
        macs = dict.fromkeys(map(mac_of, names))
        deletions: list[Message] = [FlowDelete(Cookie.FLOW, (("eth_dst", mac),), KIND_MASK) for mac in macs]
        sends = [send for one in self._switches.served() for send in self._setup.change(one.dpid, deletions)]
        for name in names if self._topology.lan_at else ():
            if at := self._hosts.locate(name):
                node, lans = self._topology.node_at(at), set(self._topology.lan_at.values())
                for dpid, port in filter(None, (self._topology.gateway(lan, node) for lan in lans)):
                    sends += self._announce(dpid, port, [name])
        return sends

    def _reroute(self, dpid: int) -> list[Send]:
        if not (self._forwarding and self._switches.serves(dpid)) or dpid in self._recovering_until_s:
            return []
        changes = self._rerouter.changes(dpid)
        sends = self._setup.change(dpid, [FlowDelete(cookie) for cookie in changes.stale_cookies])
        if changes.new_gateways:
            hosts: dict[int, list[str]] = {}
            for name, at in self._hosts.located():
                hosts.setdefault(self._topology.node_at(at), []).append(name)
            for port, node in changes.new_gateways:
                sends += self._announce(dpid, port, hosts.get(node, ()))
        return sends

    def _announce(self, dpid: int, port: int, names: Iterable[str]) -> list[Send]:
        """Else a LAN's bridges would go on sending these hosts' frames to their old gateway."""
        frames: list[Message] = [PacketOut((port,), announcement(name)) for name in names]
        return [Send(dpid, frames)] if frames and self._switches.serves(dpid) else []
