"""Forward multicast streams in the switches, along the trees that floods follow.

A stream is the frames from one host to one group. Each switch takes it from one port only, or from one bond.
So no frame can enter a cycle, even while instances disagree about the tree. A switch whose ports on the tree
change loses its streams' rules, and the next frames set them up again.
"""

from ryu_apps.cluster.live_network import LiveNetwork
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.flood import Flooder
from ryu_apps.forwarding.host_frames import mac_of
from ryu_apps.forwarding.hosts import Moved
from ryu_apps.forwarding.proxy import frames
from ryu_apps.openflow.match import vlan_vid
from ryu_apps.openflow.messages import (
    BarrierRequest,
    Cookie,
    FlowAdd,
    FlowDelete,
    Match,
    Message,
    PacketOut,
    Priority,
    Send,
)
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.tasks import Tasks
from ryu_apps.ttl_cache import TtlCache

# Fewer frames, or longer gaps, are not worth a rule on every switch. Hosts announce their services so.
MIN_FRAMES, _MAX_GAP_S = 5, 1.5
_SETUP_TTL_S = 1.0  # Longer than a rule takes to arrive.
_OFF_TREE_S = 10  # A rule that drops a LAN's copies would hide their sender's move onto that LAN.
_RECOVERY_S = 10.0  # After a restart, every switch has connected again by then.

_DELETE_ALL = FlowDelete(Cookie.MULTICAST_FLOW)

_Setup = tuple[tuple[int, ...], object]  # A new rule's output ports, and its switch's basis at the time.


class Streams:
    def __init__(
        self, config: Config, switches: Switches, network: LiveNetwork, tasks: Tasks, flooder: Flooder
    ) -> None:
        self._idle_s, self._switches, self._network = config.flow_idle_s, switches, network
        self._tasks, self._flooder = tasks, flooder
        self._bases: dict[int, object] = {}  # By switch that may have rules: all that they depend on.
        self._recovering_until_s: dict[int, float] = {}
        self._senders: set[bytes] = set()
        self._counts: TtlCache[tuple[Endpoint, Match], int] = TtlCache(_MAX_GAP_S)
        # The streams that are spreading through our switches, and the switches that have lost their rules.
        self._expected: TtlCache[Match | int, bool] = TtlCache(_MAX_GAP_S)
        self._setups: TtlCache[tuple[Endpoint, Match], _Setup | None] = TtlCache(_SETUP_TTL_S)

    def on_serving(self, now_s: float, dpid: int) -> list[Send]:
        """We don't know what the last master's rules were made for. They stay until we can make new ones."""
        self._bases[dpid] = None
        if any(port.kind == "unknown" for port in self._switches[dpid].ports.values()):
            self._recovering_until_s[dpid] = now_s + _RECOVERY_S
            return []
        return self._delete(now_s, dpid)

    def on_topology(self) -> None:
        if self._network.topology.lost_links:
            self._recovering_until_s.clear()
        for dpid in self._bases:
            self._tasks.add(self.check, dpid)

    def on_moved(self, moved: Moved) -> list[Send]:
        """Only with LANs does a stream's tree depend on where its sender is."""
        macs = self._senders.intersection(map(mac_of, moved))
        self._senders -= macs
        if not (macs and self._network.topology.lan_at):
            return []
        self._setups.clear()
        deletions: list[Message] = [FlowDelete(Cookie.MULTICAST_FLOW, (("eth_src", mac),)) for mac in macs]
        return [Send(dpid, deletions) for dpid in self._bases if self._switches.serves(dpid)]

    def on_new_port(self, now_s: float, ingress: Endpoint, frame: bytes) -> None:
        """A sender that keeps changing ports is behind a loop, which a rule would close."""
        self._counts.put(now_s, (ingress, _match(frame)), -MIN_FRAMES)

    def check(self, now_s: float, dpid: int) -> list[Send]:
        """Delete a switch's rules if its ports or the tree have changed."""
        if dpid not in self._bases or now_s < self._recovering_until_s.get(dpid, 0):
            return []
        if not self._switches.serves(dpid):
            del self._bases[dpid]
            return []
        return [] if self._bases[dpid] == self._basis(dpid) else self._delete(now_s, dpid)

    def repeat(self, now_s: float, ingress: Endpoint, frame: bytes) -> list[Send] | None:
        """Forward a frame that has come ahead of its rule. Return None if no rule is on its way."""
        setup = self._setups.get(now_s, (ingress, _match(frame)))
        if setup is None or setup[1] is not self._bases.get(ingress[0]):
            return None
        return [Send(ingress[0], [PacketOut(setup[0], frame)])] if setup[0] else []

    def is_stream(self, now_s: float, ingress: Endpoint, frame: bytes, is_from_edge: bool) -> bool:
        """Count a frame that has missed, and return whether its kind should get a rule."""
        match = _match(frame)
        count = (self._counts.get(now_s, (ingress, match)) or 0) + 1
        self._counts.put(now_s, (ingress, match), count)
        is_expected = self._expected.get(now_s, ingress[0]) or (
            not is_from_edge and self._expected.get(now_s, match)
        )
        return count >= (1 if is_expected else MIN_FRAMES) and not frames.is_resolution(frame)

    def set_up(self, now_s: float, ingress: Endpoint, frame: bytes, source: Endpoint | None) -> list[Send]:
        """Give this one switch its rule. The frame then misses at the next, unless that has one."""
        (dpid, in_port), topology, match = ingress, self._network.topology, _match(frame)
        switch, tree = self._switches[dpid], self._flooder.tree(ingress, source, topology)
        self._recovering_until_s.pop(dpid, None)
        sends = self.check(now_s, dpid)
        if tree is None:
            ports: tuple[int, ...] = ()
            rules: list[Message] = [_rule(in_port, match, (), hard_timeout_s=_OFF_TREE_S)] if source else []
        else:
            links = (topology.step(dpid, node).out_port for node in tree.get(dpid, ()))
            ports = (*self._flooder.host_ports(dpid, in_port, topology), *(n for n in links if n != in_port))
            bond = switch.ports[in_port].bond
            in_ports = [n for n, port in switch.ports.items() if port.bond == bond] if bond else [in_port]
            rules = [FlowDelete(Cookie.MULTICAST_FLOW, match), BarrierRequest()]
            for number in topology.lan_ports.get(dpid, ()):  # That deletes the rules that drop there too.
                self._setups.put(now_s, ((dpid, number), match), None)
            rules += (_rule(number, match, ports, idle_timeout_s=self._idle_s) for number in in_ports)
        messages: list[Message] = [PacketOut(ports, frame)] if ports else []
        self._expected.put(now_s, match, True)
        if rules and now_s >= switch.table.full_until_s:
            self._setups.put(
                now_s, (ingress, match), (ports, self._bases.setdefault(dpid, self._basis(dpid)))
            )
            self._senders.update([frame[6:12]] if source else ())
            messages += rules
        return [*sends, Send(dpid, messages)] if messages else sends

    def _basis(self, dpid: int) -> object:
        topology, ports = self._network.topology, self._switches[dpid].ports
        bonds = {number: port.bond for number, port in ports.items() if port.bond}
        links = None
        if not topology.lan_at:
            links = {topology.step(dpid, node).out_port for node in topology.spanning_tree.get(dpid, ())}
        return self._flooder.host_ports(dpid, None, topology), bonds, topology if links is None else links

    def _delete(self, now_s: float, dpid: int) -> list[Send]:
        if self._bases.pop(dpid) is not None:
            self._expected.put(now_s, dpid, True)
        self._recovering_until_s.pop(dpid, None)
        return [Send(dpid, [_DELETE_ALL])]


def _match(frame: bytes) -> Match:
    return ("eth_dst", frame[:6]), ("eth_src", frame[6:12]), ("vlan_vid", vlan_vid(frame))


def _rule(
    in_port: int, match: Match, ports: tuple[int, ...], idle_timeout_s: int = 0, hard_timeout_s: int = 0
) -> FlowAdd:
    fields = ("in_port", in_port), *match
    return FlowAdd(Cookie.MULTICAST_FLOW, Priority.FLOW, fields, ports, idle_timeout_s, hard_timeout_s)
