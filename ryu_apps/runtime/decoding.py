"""Turn the framework's parsed messages into our own. `openflow.decoder` reads the frequent ones."""

from collections.abc import Iterable
from typing import Any

from ryu_apps.openflow.errors import SwitchError
from ryu_apps.openflow.messages import OFPP_IN_PORT, OFPP_MAX, PortDesc
from ryu_apps.runtime.framework import ofproto


def port_desc(port: Any, switch_ports: Iterable[Any] = ()) -> PortDesc:
    # STP may block a port. One that may raise no packet-in, such as a controller's, is not ours to use.
    is_down = port.state & (ofproto.OFPPS_LINK_DOWN | ofproto.OFPPS_BLOCKED)
    is_down |= port.config & (ofproto.OFPPC_PORT_DOWN | ofproto.OFPPC_NO_PACKET_IN)
    # BFD clears only OFPPS_LIVE. Some switches never set that bit, and then its absence means nothing.
    if not port.state & ofproto.OFPPS_LIVE:
        is_down |= any(other.state & ofproto.OFPPS_LIVE for other in switch_ports)
    name = port.name.partition(b"\0")[0].decode(errors="replace")
    return PortDesc(port.port_no, not is_down, port.curr_speed / 1000, name, port.hw_addr)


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
