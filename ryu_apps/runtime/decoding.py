"""Turn the framework's parsed messages into our own."""

from collections.abc import Iterable
from typing import Any

from ryu_apps.openflow.errors import SwitchError
from ryu_apps.openflow.messages import OFPP_IN_PORT, OFPP_MAX, FlowStats, PortDesc, PortStats
from ryu_apps.runtime.framework import ofproto

_UNSUPPORTED = 2**32 - 1
_ETHERNET_FIELDS = ("in_port", "eth_dst", "eth_src", "eth_type", "vlan_vid")


def port_desc(port: Any, switch_ports: Iterable[Any] = ()) -> PortDesc:
    # STP may block a port. One that may raise no packet-in, such as a controller's, is not ours to use.
    is_down = port.state & (ofproto.OFPPS_LINK_DOWN | ofproto.OFPPS_BLOCKED)
    is_down |= port.config & (ofproto.OFPPC_PORT_DOWN | ofproto.OFPPC_NO_PACKET_IN)
    # BFD clears only OFPPS_LIVE. Some switches never set that bit, and then its absence means nothing.
    if not port.state & ofproto.OFPPS_LIVE:
        is_down |= any(other.state & ofproto.OFPPS_LIVE for other in switch_ports)
    name = port.name.partition(b"\0")[0].decode(errors="replace")
    return PortDesc(port.port_no, not is_down, port.curr_speed / 1000, name, port.hw_addr)


def port_stats(stats: Any) -> PortStats:
    is_fine = stats.duration_sec != _UNSUPPORTED and stats.duration_nsec not in (0, _UNSUPPORTED)
    duration_s = stats.duration_sec + stats.duration_nsec / 1e9 if is_fine else None
    return PortStats(stats.port_no, stats.rx_bytes, stats.tx_bytes, duration_s)


def flow_stats(stats: Any) -> FlowStats:
    match = tuple(
        (name, bytes.fromhex(value.replace(":", "")) if isinstance(value, str) else value)
        for name, value in stats.match.items()
        if name in _ETHERNET_FIELDS and not isinstance(value, tuple)  # A tuple has a mask, and is not ours.
    )
    actions = [action for instruction in stats.instructions for action in getattr(instruction, "actions", ())]
    out_ports = tuple(action.port for action in actions if action.type == ofproto.OFPAT_OUTPUT)
    return FlowStats(stats.cookie, stats.priority, match, out_ports, stats.packet_count)


def has_more(reply: Any) -> bool:
    return bool(reply.flags & ofproto.OFPMPF_REPLY_MORE)


def switch_error(message: Any) -> SwitchError:
    if message.type == ofproto.OFPET_EXPERIMENTER:
        code, name = message.exp_type, f"error {message.exp_type} of experimenter {message.experimenter:#x}"
    else:
        code, name = message.code, ofproto.ofp_error_code_to_str(message.type, message.code).partition("(")[0]
        name = name if name.startswith("OFP") else f"error type {message.type}, code {message.code}"
    return SwitchError(message.type, code, name, message.xid, bytes(message.data or b""))


def is_forwarding(message: Any) -> bool:
    """Whether another app's message sends on a frame that came in on a port, and doesn't just answer it."""
    if message.cls_msg_type != ofproto.OFPT_PACKET_OUT or not 0 < (message.in_port or 0) <= OFPP_MAX:
        return False
    return any(getattr(action, "port", OFPP_IN_PORT) != OFPP_IN_PORT for action in message.actions or ())
