"""Where a packet-in from a port goes: to link discovery, or to forwarding."""

from ryu_apps.config.schema import Config
from ryu_apps.forwarding.forwarder import TABLE_MISS_RULE, Forwarder
from ryu_apps.forwarding.rate_limit import SETUP_COST, RateLimiter
from ryu_apps.openflow.messages import Message, Send
from ryu_apps.switch import lldp
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.state import Switch


class PacketInHandler:
    def __init__(self, config: Config, switches: Switches) -> None:
        self._config, self._rate_limiter = config, RateLimiter(config)
        self.forwarder = Forwarder(config, switches, self._rate_limiter)

    def on_role_changed(self, dpid: int, is_master: bool) -> list[Send]:
        """A new master installs the rules that send it packet-ins."""
        if not is_master:
            return self.forwarder.resubmit_buffered(dpid)
        rules: list[Message] = [*lldp.PROBE_RULES, *([TABLE_MISS_RULE] if self._config.forwarding else [])]
        return [Send(dpid, rules), *self.forwarder.reroute(dpid)]

    def on_packet_in(self, now_s: float, switch: Switch, in_port: int, frame: bytes) -> list[Send]:
        port, ingress = switch.ports[in_port], (switch.dpid, in_port)
        if port.kind != "link" and self._rate_limiter.is_blocked(now_s, ingress):
            return []
        if not lldp.is_ours(frame):
            return self.forwarder.on_packet_in(now_s, ingress, frame) if self._config.forwarding else []
        switch.on_probe(now_s, in_port, frame)
        return [] if port.kind == "link" else self._rate_limiter.charge(now_s, ingress, SETUP_COST)
