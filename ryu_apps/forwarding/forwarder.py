"""Reactive forwarding: learn a frame's sender, then set up its flow, flood it, or let it wait."""

import math
from collections import deque
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from ryu_apps.cluster.live_network import LiveNetwork
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.flood import Flooder
from ryu_apps.forwarding.flow_setup import FlowSetup
from ryu_apps.forwarding.host_frames import BROADCAST, arp_probe, host_name, mac_of
from ryu_apps.forwarding.hosts import HOST_TABLE_FULL, Hosts
from ryu_apps.forwarding.installed_flows import InstalledFlows
from ryu_apps.forwarding.labels.address import PREFIX
from ryu_apps.forwarding.labels.ingress import IngressSetup
from ryu_apps.forwarding.labels.routing import LabelRouting
from ryu_apps.forwarding.labels.rules import full_deletion
from ryu_apps.forwarding.proxy.responder import Responder
from ryu_apps.forwarding.rate_limit import FLOOD_COST, REPEAT_COST, SETUP_COST, RateLimiter
from ryu_apps.forwarding.reroute import Rerouter
from ryu_apps.openflow.match import ARP, IPV4, is_forwardable, is_multicast, payload_of, vlan_vid
from ryu_apps.openflow.messages import OFPP_TABLE, FlowQuery, FlowStats, PacketOut, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint
from ryu_apps.switch.ports import Port
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.standing_rules import StandingRules
from ryu_apps.switch.tasks import Tasks
from ryu_apps.ttl_cache import TtlCache

# How long a frame waits for another instance to report its destination, or on a LAN its source.
_BUFFER_TIMEOUT_S = 0.6
_MAX_BUFFERED = 1000
# By then, every instance has heard of a new host or new routes.
_CONVERGENCE_S = 2.0
_ARP_PROBE_INTERVAL_S = 1.0
_SWITCHES_PER_MERGE = 50  # The rest wait for the next ticks, so that a failover doesn't wait for them.
_IPV4_TYPE = IPV4.to_bytes(2, "big")


class _Frame(Struct, frozen=True, gc=False):
    received_s: float
    ingress: Endpoint
    data: bytes
    source: str
    destination: str
    is_from_edge: bool


class Forwarder:
    def __init__(
        self,
        config: Config,
        switches: Switches,
        rate_limiter: RateLimiter,
        problems: Problems,
        view: NetworkView,
        network: LiveNetwork,
        tasks: Tasks,
        standing: StandingRules,
    ) -> None:
        rerouter = Rerouter(network)
        self.setup = FlowSetup(config, switches, rerouter)
        self._config, self._switches, self._rate_limiter = config, switches, rate_limiter
        self._network, self._topology_s = network, -math.inf
        self._hosts = Hosts(switches, problems)
        self.installed = InstalledFlows(config, switches, network, tasks, self._hosts, self.setup, rerouter)
        self.ingress_setup: IngressSetup | None = None
        if config.settings.setup == "ingress" and config.forwarding:
            routing = LabelRouting(switches, problems, view, network, tasks, standing)
            standing.providers.append(routing)
            self.ingress_setup = IngressSetup(routing, switches, self._hosts, network, tasks)
        self._responder = Responder(switches, self._hosts, problems) if config.arp_proxy else None
        self._flooder = Flooder(switches)
        self._buffered: deque[_Frame] = deque()
        self._probed: TtlCache[str, float] = TtlCache(_ARP_PROBE_INTERVAL_S)
        self._seen_on_link_s: TtlCache[str, float] = TtlCache(60.0)
        self._is_host_table_full = False
        self._synced_s = -math.inf
        self._view, self._is_merging = view, False
        self._unmerged: dict[int, None] = {}  # The switches whose hosts may have changed.

    def on_topology(self, now_s: float) -> None:
        self._topology_s = now_s
        self.setup.forget_segments()
        self.setup.reset_margins()
        if self.ingress_setup:
            self.ingress_setup.on_topology(now_s)
        self.installed.on_topology(now_s)

    def on_view(self, now_s: float) -> list[Send]:
        self.installed.on_view(now_s, self._view)
        self._is_host_table_full = any(self._view.problems(HOST_TABLE_FULL))
        self._unmerged |= dict.fromkeys(sorted(self._view.changed_hosts))
        return self._merge(now_s)

    def on_serving(self, now_s: float, dpid: int) -> list[Send]:
        self._on_role_changed(dpid)
        sends = self.installed.on_serving(now_s, dpid)
        if self.ingress_setup:
            self.ingress_setup.on_serving(now_s, dpid)
        elif self._config.forwarding:  # An earlier master may have used ingress setup.
            sends.append(Send(dpid, [*full_deletion()]))
        return sends

    def on_not_serving(self, dpid: int) -> list[Send]:
        """Run the switch's buffered frames through its table again, so that they go to its next master."""
        self._on_role_changed(dpid)
        if self.ingress_setup:
            self.ingress_setup.on_not_serving(dpid)
        given = [frame for frame in self._buffered if frame.ingress[0] == dpid]
        self._buffered = deque(frame for frame in self._buffered if frame.ingress[0] != dpid)
        return [Send(dpid, [PacketOut((OFPP_TABLE,), frame.data, frame.ingress[1])]) for frame in given]

    def on_flow_stats(
        self, now_s: float, dpid: int, query: FlowQuery, rules: list[FlowStats], has_more: bool
    ) -> list[Send]:
        if self.ingress_setup and query is FlowQuery.RELABEL:
            return self.setup.change(dpid, self.ingress_setup.on_flow_stats(now_s, dpid, rules))
        self.installed.on_flow_stats(now_s, dpid, query, rules, has_more)
        return []

    def on_store_state(self, now_s: float) -> list[Send]:
        self._synced_s = now_s
        return self._release_buffered(now_s)

    def on_tick(self, now_s: float) -> list[Send]:
        self.installed.on_tick(now_s)
        requests, gone = self._hosts.age(now_s)
        sends = requests + self.installed.on_hosts_changed(gone)
        if self._is_merging:
            sends += self._merge(now_s)
        if self.ingress_setup:
            self.ingress_setup.on_tick(now_s)
        for request, (dpid, number) in self._responder.overdue(now_s) if self._responder else ():
            if self._switches.serves(dpid) and number in self._switches[dpid].ports:
                sends += self._flooder.flood(
                    now_s, (dpid, number), request, (dpid, number), self._network.topology
                )
        return sends + self._release_buffered(now_s)

    def on_packet_in(self, now_s: float, ingress: Endpoint, port: Port, data: bytes) -> list[Send]:
        is_transit = self._is_transit(ingress, port)
        if not is_forwardable(data) or not (is_transit or port.is_edge):
            return [] if is_transit else self._rate_limiter.charge(now_s, ingress, SETUP_COST)
        if data[0] == PREFIX and self.ingress_setup:
            if port.kind != "link":
                return self._rate_limiter.charge(now_s, ingress, SETUP_COST)
            if not (data := self.ingress_setup.routing.without_label(now_s, ingress[0], data)):
                return []
        vlan = vlan_vid(data)
        frame = _Frame(
            now_s, ingress, data, host_name(data[6:12], vlan), host_name(data[:6], vlan), not is_transit
        )
        if is_transit:
            return self._on_transit(now_s, frame) + self._learn_address(now_s, frame)
        is_new = self._hosts.locate(frame.source) != ingress  # Then every instance has to hear of it.
        if is_new and self._flooder.has_looped(now_s, ingress, data):
            return self._rate_limiter.charge(now_s, ingress, SETUP_COST)
        deletions = self._learn(now_s, frame) if is_new or not port.hosts.touch(now_s, frame.source) else []
        if data[12:14] != _IPV4_TYPE:
            deletions += self._learn_address(now_s, frame)
        if is_multicast(data) and data[:6] != BROADCAST:
            sends = self._rate_limiter.limit_multicast(now_s, ingress, data[:6])
            sends, cost = self._answer_or_flood(now_s, frame) if sends is None else sends, 0.0
        else:
            sends, cost = self._forward(now_s, frame)
        return deletions + sends + self._rate_limiter.charge(now_s, ingress, FLOOD_COST if is_new else cost)

    def learn_sender(self, now_s: float, ingress: Endpoint, port: Port, data: bytes) -> None:
        """While another app forwards, we send nothing, but it and the API get their hosts from us."""
        if port.is_edge and is_forwardable(data):
            source = host_name(data[6:12], vlan_vid(data))
            if self._hosts.locate(source) != ingress or not port.hosts.touch(now_s, source):
                self._hosts.learn(now_s, source, ingress)
            if self._responder:
                self._responder.on_frame(now_s, ingress, source, data)

    def _on_role_changed(self, dpid: int) -> None:
        self.setup.forget_segments()
        self.setup.reset_margins()
        self._unmerged[dpid] = None

    def _merge(self, now_s: float) -> list[Send]:
        dpids = set(islice(self._unmerged, _SWITCHES_PER_MERGE))
        for dpid in dpids:
            del self._unmerged[dpid]
        self._is_merging = bool(self._unmerged)
        moved = self._hosts.merge(self._view, dpids, self._network.topology.node_at)
        if self.ingress_setup:
            moved = self.ingress_setup.on_hosts() | moved
        corrections = self._responder.on_view(now_s, self._view, dpids) if self._responder else []
        return self.installed.on_hosts_changed(moved) + corrections

    def _is_transit(self, ingress: Endpoint, port: Port) -> bool:
        return port.kind == "link" or ingress in self._network.topology.lan_at

    def _on_transit(self, now_s: float, frame: _Frame) -> list[Send]:
        """A frame on a link or a LAN is either passing through, or from a host that is attached there."""
        topology, source = self._network.topology, self._hosts.locate(frame.source)
        lan = topology.lan_at.get(frame.ingress)
        if source is None:
            needs_source = lan is not None or (bool(topology.lan_at) and is_multicast(frame.data))
            if needs_source and self._buffer(now_s, frame):
                return []
            if lan is None and self._is_from_host_on_link(now_s, frame):
                return self._learn(now_s, frame)  # It is forwarded once the plan has this link as a LAN.
            is_attached = lan is not None
        elif lan is None:
            is_attached = False
        else:
            # A host's gateway never receives that host's broadcasts, unless the host has moved to the LAN.
            is_gateway = topology.gateway(lan, topology.node_at(source)) == frame.ingress
            is_stable = now_s > self._topology_s + _CONVERGENCE_S
            is_attached = is_gateway and is_stable and is_multicast(frame.data)
            self._hosts.on_activity(now_s, frame.source)
        return (self._learn(now_s, frame) if is_attached else []) + self._forward(now_s, frame)[0]

    def _is_from_host_on_link(self, now_s: float, frame: _Frame) -> bool:
        """A hub passes LLDP, and so looks like a direct link until an unknown host sends ARP on it."""
        if self._is_host_table_full or frame.ingress not in self._network.topology.link_ends:
            return False
        if not is_multicast(frame.data) or payload_of(frame.data)[0] != ARP:
            return False
        if not self._config.etcd:
            return True
        first_s = self._seen_on_link_s.get(now_s, frame.source)
        if first_s is None:
            self._seen_on_link_s.put(now_s, frame.source, now_s)
        return first_s is not None and self._synced_s > first_s + _CONVERGENCE_S

    def _learn(self, now_s: float, frame: _Frame) -> list[Send]:
        sends = self.installed.on_hosts_changed(self._hosts.learn(now_s, frame.source, frame.ingress))
        if self.ingress_setup and self._hosts.locate(frame.source) == frame.ingress:
            sends += self.ingress_setup.routing.on_new_host(frame.source, frame.ingress)
        return sends

    def _learn_address(self, now_s: float, frame: _Frame) -> list[Send]:
        return (
            self._responder.on_frame(now_s, frame.ingress, frame.source, frame.data)
            if self._responder
            else []
        )

    def _forward(self, now_s: float, frame: _Frame) -> tuple[list[Send], float]:
        """Return what to send, and its cost against the port's rate limit."""
        if destination := self._hosts.locate(frame.destination):
            count, ingress = self.setup.count, frame.ingress
            segment = None
            if self.ingress_setup and frame.is_from_edge:
                segment = self.ingress_setup.segment(ingress, frame.destination, destination)
            segment = segment or self.setup.segment(ingress, destination, self._network.topology)
            sends = self.setup.set_up(now_s, frame.received_s, ingress, segment, frame.data)
            return sends, REPEAT_COST if sends and self.setup.count == count else SETUP_COST
        if is_multicast(frame.data):
            return self._answer_or_flood(now_s, frame), FLOOD_COST
        probed_s = self._probed.get(now_s, frame.destination)
        probe = (
            None
            if probed_s is not None or frame.ingress in self._network.topology.link_ends
            else arp_probe(frame.data)
        )
        sends = self._flood(now_s, frame, probe) if probe else []
        if probe:
            self._probed.put(now_s, frame.destination, now_s)
        # Flooded now, it would reach its host once through every domain that already knows the way.
        if self._buffer(now_s, frame):
            is_answer_due = probed_s is not None and now_s < probed_s + _BUFFER_TIMEOUT_S
            return sends, REPEAT_COST if is_answer_due else FLOOD_COST
        return self._flood(now_s, frame, frame.data) + sends, FLOOD_COST

    def _answer_or_flood(self, now_s: float, frame: _Frame) -> list[Send]:
        answered = None
        if (
            self._responder
            and frame.is_from_edge
            and not self._flooder.has_looped(now_s, frame.ingress, frame.data)
        ):
            answered = self._responder.answer(now_s, frame.ingress, frame.source, frame.data)
        if answered is None:
            return self._flood(now_s, frame, frame.data)
        owner, answer = answered
        # The owner gets its copy ahead of the first packet, and so need not ask for the way back.
        copy = replace(frame, data=mac_of(owner) + frame.data[6:], destination=owner)
        return [answer, *self._forward(now_s, copy)[0]]

    def _flood(self, now_s: float, frame: _Frame, data: bytes) -> list[Send]:
        source = self._hosts.locate(frame.source)
        return self._flooder.flood(now_s, frame.ingress, data, source, self._network.topology)

    def _buffer(self, now_s: float, frame: _Frame) -> bool:
        has_time = now_s < frame.received_s + _BUFFER_TIMEOUT_S
        may_wait = bool(self._config.etcd) and has_time and len(self._buffered) < _MAX_BUFFERED
        if may_wait:
            self._buffered.append(frame)
        return may_wait

    def _release_buffered(self, now_s: float) -> list[Send]:
        sends = []
        for _ in range(len(self._buffered)):
            frame = self._buffered.popleft()
            dpid, number = frame.ingress
            port = self._switches[dpid].ports.get(number) if dpid in self._switches else None
            if port and self._is_transit(frame.ingress, port):
                sends += self._on_transit(now_s, frame)
            elif port and port.is_edge:
                sends += self._forward(now_s, frame)[0]
        return sends
