"""Reactive forwarding: learn a frame's sender, then set up its flow, flood it, or let it wait."""

import math
from collections import deque
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from ryu_apps.cluster.live_network import LiveNetwork
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.bonds import Bonds, are_bonded
from ryu_apps.forwarding.flood import Flooder
from ryu_apps.forwarding.flow_setup import FlowSetup
from ryu_apps.forwarding.host_frames import BROADCAST, host_name, is_our_ping, mac_of, ping
from ryu_apps.forwarding.hosts import HOST_TABLE_FULL, Hosts, Moved
from ryu_apps.forwarding.installed_flows import InstalledFlows
from ryu_apps.forwarding.labels.address import PREFIX
from ryu_apps.forwarding.labels.ingress import IngressSetup
from ryu_apps.forwarding.labels.routing import LabelRouting
from ryu_apps.forwarding.labels.rules import full_deletion
from ryu_apps.forwarding.multicast import Streams
from ryu_apps.forwarding.own_table import OwnTable
from ryu_apps.forwarding.proxy.responder import Responder
from ryu_apps.forwarding.rate_limit import NEW_HOST_COST, REPEAT_COST, SETUP_COST, RateLimiter
from ryu_apps.forwarding.reroute import Rerouter
from ryu_apps.openflow.match import ARP, IPV4, is_forwardable, is_multicast, payload_of, vlan_vid
from ryu_apps.openflow.messages import OFPP_TABLE, FlowQuery, FlowStats, PacketOut, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint
from ryu_apps.switch.ports import Port
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.standing_rules import StandingRules
from ryu_apps.switch.state import Switch
from ryu_apps.switch.tasks import Tasks
from ryu_apps.ttl_cache import TtlCache

# How long a frame waits for another instance to report its destination, or on a LAN its source.
_BUFFER_TIMEOUT_S = 0.6
_MAX_BUFFERED = 1000
# By then, every instance has heard of a new host or new routes.
_CONVERGENCE_S = 2.0
_PING_INTERVAL_S = 1.0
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
        self._own_table = (
            OwnTable(config, problems) if config.forwarding and config.forwarding_table else None
        )
        self._flooder = Flooder(switches, is_hop_by_hop=self._own_table is not None)
        self._streams = Streams(config, switches, network, tasks, self._flooder)
        self._bonds = Bonds(config, switches)
        self._buffered: deque[_Frame] = deque()
        self._pinged: TtlCache[str, bool] = TtlCache(_PING_INTERVAL_S)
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
        self._streams.on_topology()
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
        if self._own_table:
            sends += self._own_table.on_serving(now_s, dpid)
        if self._config.forwarding:
            sends += self._streams.on_serving(now_s, dpid)
            self._bonds.on_serving(dpid)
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

    def on_tick(self, now_s: float, awake: list[Switch]) -> list[Send]:
        self.installed.on_tick(now_s)
        requests, gone = self._hosts.age(now_s)
        sends = requests + self._on_moved(gone)
        if self._is_merging:
            sends += self._merge(now_s)
        if self.ingress_setup:
            self.ingress_setup.on_tick(now_s)
        if self._responder:
            sends += self._responder.on_tick(now_s)
        if self._own_table:
            self._own_table.on_tick(now_s)
        for switch in awake:
            if switch.serves:
                sends += self._bonds.check(now_s, switch) + self._streams.check(now_s, switch.dpid)
        return sends + self._release_buffered(now_s)

    def on_packet_in(self, now_s: float, ingress: Endpoint, port: Port, data: bytes) -> list[Send]:
        is_transit, is_ipv4 = self._is_transit(ingress, port), data[12:14] == _IPV4_TYPE
        if not is_forwardable(data) or not (is_transit or port.is_edge):
            return [] if is_transit else self._rate_limiter.charge(now_s, ingress, SETUP_COST)
        if self._own_table:
            self._own_table.is_reached = True
        vlan = vlan_vid(data)
        source = host_name(data[6:12], vlan)
        reply = (
            None if is_ipv4 or not self._responder else self._responder.pass_on(now_s, ingress, source, data)
        )
        if data[0] == PREFIX and self.ingress_setup:
            if port.kind != "link":
                return self._rate_limiter.charge(now_s, ingress, SETUP_COST)
            if not reply and not (data := self.ingress_setup.routing.without_label(now_s, ingress[0], data)):
                return []
        frame = _Frame(now_s, ingress, data, source, host_name(data[:6], vlan), not is_transit)
        if is_transit:
            return (reply or self._on_transit(now_s, frame)) + self._learn_address(now_s, frame, ingress)
        if not is_ipv4 and (questions := self._bonds.on_answer(now_s, ingress, source, data)) is not None:
            return questions + self._rate_limiter.charge(now_s, ingress, SETUP_COST)
        at = was_at = self._hosts.locate(source)
        if at is None or (at != ingress and not are_bonded(self._switches, at, ingress)):
            if self._flooder.has_looped(now_s, ingress, data):
                return self._rate_limiter.charge(now_s, ingress, SETUP_COST)
            at = ingress
        is_new = at != was_at  # Then every instance has to hear of it.
        table = port.hosts if at == ingress else self._switches[at[0]].ports[at[1]].hosts
        before = self._learn(now_s, source, at) if is_new or not table.touch(now_s, source) else []
        if is_new and was_at:
            before += self._bonds.on_move(now_s, was_at, at)
            self._streams.on_new_port(now_s, ingress, data)
        after = []
        if not is_ipv4:
            before += self._bonds.on_frame(now_s, ingress, source, data)
            after = self._learn_address(now_s, frame, at)
        elif self._responder and self._responder.has_unconfirmed:
            after = self._responder.on_packet(now_s, source, frame.destination, data)
        sends, cost = (reply, REPEAT_COST) if reply else self._forward(now_s, frame)
        cost = NEW_HOST_COST if is_new else cost
        return before + sends + after + self._rate_limiter.charge(now_s, ingress, cost)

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
        if self._responder:
            self._responder.on_view(now_s, self._view, dpids)
        return self._on_moved(moved)

    def _on_moved(self, moved: Moved) -> list[Send]:
        return self.installed.on_hosts_changed(moved) + self._streams.on_moved(moved) if moved else []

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
                # It is forwarded once the plan has this link as a LAN.
                return self._learn(now_s, frame.source, frame.ingress)
            is_attached = lan is not None
        elif lan is None:
            is_attached = False
        else:
            # A host's gateway never receives that host's broadcasts, unless the host has moved to the LAN.
            is_gateway = topology.gateway(lan, topology.node_at(source)) == frame.ingress
            is_stable = now_s > self._topology_s + _CONVERGENCE_S
            is_attached = is_gateway and is_stable and is_multicast(frame.data)
            self._hosts.on_activity(now_s, frame.source)
        deletions = self._learn(now_s, frame.source, frame.ingress) if is_attached else []
        return deletions + self._forward(now_s, frame)[0]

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

    def _learn(self, now_s: float, host: str, at: Endpoint) -> list[Send]:
        sends = self._on_moved(self._hosts.learn(now_s, host, at))
        if self.ingress_setup and self._hosts.locate(host) == at:
            sends += self.ingress_setup.routing.on_new_host(host, at)
        return sends

    def _learn_address(self, now_s: float, frame: _Frame, at: Endpoint) -> list[Send]:
        if self._responder is None:
            return []
        sends = self._responder.on_frame(now_s, at, frame.source, frame.data)
        if frame.is_from_edge and self._responder.has_unconfirmed:
            sends += self._responder.on_packet(now_s, frame.source, frame.destination, frame.data)
        return sends

    def _forward(self, now_s: float, frame: _Frame) -> tuple[list[Send], float]:
        """Return what to send, and its cost against the port's limit on new flows."""
        ingress = frame.ingress
        is_passing = self._own_table and not (frame.is_from_edge or is_multicast(frame.data))
        if is_passing and self._flooder.is_due(now_s, ingress, frame.data):
            return self._flood(now_s, frame, frame.data), 0  # Even if its receiver has been found since.
        if destination := self._hosts.locate(frame.destination):
            if destination[0] == ingress[0] and are_bonded(self._switches, destination, ingress):
                return [], SETUP_COST
            count, segment = self.setup.count, None
            if self.ingress_setup and frame.is_from_edge:
                segment = self.ingress_setup.segment(ingress, frame.destination, destination)
            segment = segment or self.setup.segment(ingress, destination, self._network.topology)
            sends = self.setup.set_up(now_s, frame.received_s, ingress, segment, frame.data)
            return sends, REPEAT_COST if sends and self.setup.count == count else SETUP_COST
        is_group = is_multicast(frame.data) and frame.data[:6] != BROADCAST
        if is_group and (repeat := self._streams.repeat(now_s, ingress, frame.data)) is not None:
            return repeat, REPEAT_COST
        if frame.is_from_edge and now_s == frame.received_s:  # Not again when it leaves the buffer.
            block = self._rate_limiter.count_broadcast(now_s, ingress, frame.data[:6])
            if block is not None:
                return block, NEW_HOST_COST if block else REPEAT_COST
        if not is_multicast(frame.data):
            return self._find_receiver(now_s, frame), 0
        if is_group and self._streams.is_stream(now_s, ingress, frame.data, frame.is_from_edge):
            if frame.is_from_edge and not self._rate_limiter.may_flood(now_s, ingress, frame.data[:6]):
                return [], 0
            return self._streams.set_up(now_s, ingress, frame.data, self._hosts.locate(frame.source)), 0
        return self._answer_or_flood(now_s, frame), 0

    def _find_receiver(self, now_s: float, frame: _Frame) -> list[Send]:
        if is_our_ping(frame.data):
            return self._flood(now_s, frame, frame.data)
        sends = []
        is_first_hop = frame.ingress not in self._network.topology.link_ends
        if is_first_hop and not self._pinged.get(now_s, frame.destination) and (request := ping(frame.data)):
            self._pinged.put(now_s, frame.destination, True)
            sends = self._flood(now_s, frame, request)
        # Flooded now, it would reach its host once through every domain that already knows the way.
        return sends if self._buffer(now_s, frame) else self._flood(now_s, frame, frame.data) + sends

    def _answer_or_flood(self, now_s: float, frame: _Frame) -> list[Send]:
        responder, ingress, data = self._responder, frame.ingress, frame.data
        if not (responder and frame.is_from_edge) or self._flooder.has_looped(now_s, ingress, data):
            return self._flood(now_s, frame, data)
        sends, answered = [], responder.answer(now_s, ingress, frame.source, data)
        if answered:
            owner, answer = answered
            # The owner gets its copy ahead of the first packet, and so need not ask for the way back.
            copy = replace(frame, data=mac_of(owner) + data[6:], destination=owner)
            sends = [answer, *self._forward(now_s, copy)[0]]
        if not answered or responder.is_news(now_s, frame.source, data):
            sends += (flood := self._flood(now_s, frame, data))
            if flood:
                responder.on_flooded(now_s, frame.source, data)
        return sends

    def _flood(self, now_s: float, frame: _Frame, data: bytes) -> list[Send]:
        if frame.is_from_edge and not self._rate_limiter.may_flood(now_s, frame.ingress, data[:6]):
            return []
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
