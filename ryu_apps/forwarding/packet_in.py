"""Where a packet-in from a port goes: to link discovery, or to forwarding."""

from ryu_apps.clock import Arrival
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.forwarder import Forwarder
from ryu_apps.forwarding.rate_limit import SETUP_COST, RateLimiter
from ryu_apps.openflow.match import ARP, IPV4, payload_of
from ryu_apps.openflow.messages import OFPP_LOCAL, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Problem
from ryu_apps.switch import bddp, lldp
from ryu_apps.switch.state import Switch


class PacketInHandler:
    def __init__(
        self, config: Config, problems: Problems, rate_limiter: RateLimiter, forwarder: Forwarder
    ) -> None:
        self._config, self._problems = config, problems
        self._rate_limiter, self._forwarder = rate_limiter, forwarder

    def on_packet_in(
        self, now_s: float, switch: Switch, in_port: int, frame: bytes, arrival: Arrival | None
    ) -> list[Send]:
        port, ingress = switch.ports.get(in_port), (switch.dpid, in_port)
        # Probes bypass the queue of an instance that is slowed on purpose, so they use none of its rate.
        if not (self._config.serve_packet_ins_per_s and (lldp.is_ours(frame) or bddp.is_ours(frame))):
            switch.packet_ins += 1
        if port is None:
            if in_port == OFPP_LOCAL and self._config.in_band and payload_of(frame)[0] in (ARP, IPV4):
                detail = "sends host traffic from its LOCAL port, which in band is only for control traffic."
                self._problems.add(now_s, Problem("local_port", detail, switch.dpid), ttl_s=60)
            return []
        if port.kind != "link" and self._rate_limiter.is_blocked(now_s, ingress):
            return []
        if lldp.is_ours(frame):
            switch.discovery.on_lldp(now_s, in_port, frame, arrival or Arrival(now_s))
        elif bddp.is_ours(frame):
            switch.discovery.on_bddp(arrival.at_s if arrival else now_s, in_port, frame)
        elif self._config.forwarding:
            return self._forwarder.on_packet_in(now_s, ingress, port, frame)
        else:
            self._forwarder.learn_sender(now_s, ingress, port, frame)
            return []
        has_switch = port.kind == "link" or port.neighbours.has_ours
        return [] if has_switch else self._rate_limiter.charge(now_s, ingress, SETUP_COST)
