"""Many apps time a link by the packet-ins of Ryu's probes. They get those, made from our measurements."""

import time
from collections.abc import Callable, Iterator
from struct import Struct
from typing import Any

from ryu_apps.instance import Instance
from ryu_apps.other_apps import raw
from ryu_apps.runtime.framework import load, ofproto

_PER_TICK = 2  # Ryu's own pace. In a burst, the later ones would seem slower.
_ROUND_S = 1.0

# No buffer, cookie or table, and a match that has only the port.
_PACKET_IN = Struct("!BB6xIHB9xHHII6x")
_MATCH_BYTES, _OXM_IN_PORT = 12, 0x8000_0004


class LldpEvents:
    def __init__(self, app: Any, instance: Instance, give: Callable[[Any, bytes], None]) -> None:
        self._app, self._instance, self._give = app, instance, give
        self._classes = load("topology.switches")
        self._round: Iterator[Any] = iter(())
        self._next_round_s = 0.0

    def on_tick(self, now_s: float) -> None:
        for _ in range(_PER_TICK):
            if link := next(self._round, None):
                self._announce(link)
            elif now_s >= self._next_round_s:
                self._round, self._next_round_s = iter(list(self._app.links)), now_s + _ROUND_S

    def _announce(self, link: Any) -> None:
        ends = [switch for port in (link.src, link.dst) if (switch := self._instance.switches.get(port.dpid))]
        datapath, port = self._app.dps.get(link.dst.dpid), link.src
        if len(ends) < 2 or datapath is None or link not in self._app.links:
            return
        if port not in self._app.ports:
            probe = self._classes.LLDPPacket.lldp_packet(port.dpid, port.port_no, port.hw_addr, 120)
            self._app.ports.add_port(port, probe)
        # When a probe of this instance would have left, to come back now.
        sent = self._app.ports[port]
        sent.timestamp = time.time() - (link.delay_ms + sum(switch.rtt_ms / 2 for switch in ends)) / 1000
        head = _PACKET_IN.pack(
            *(ofproto.OFP_VERSION, ofproto.OFPT_PACKET_IN, ofproto.OFP_NO_BUFFER, len(sent.lldp_data)),
            *(ofproto.OFPR_ACTION, ofproto.OFPMT_OXM, _MATCH_BYTES, _OXM_IN_PORT, link.dst.port_no),
        )
        self._give(datapath, raw.with_length(head + bytes(sent.lldp_data)))
