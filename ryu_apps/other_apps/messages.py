"""The way of other apps' messages to the switches, and of the replies back."""

from collections import deque
from collections.abc import Callable
from itertools import cycle
from struct import pack
from time import monotonic
from typing import Any

from ryu_apps.openflow import decoder
from ryu_apps.openflow.decoder import HEADER_BYTES
from ryu_apps.openflow.errors import IS_SLAVE
from ryu_apps.other_apps import own_rules, raw
from ryu_apps.other_apps.relay.copies import Copies
from ryu_apps.other_apps.relay.router import Router
from ryu_apps.runtime.framework import handler, hub, ofproto
from ryu_apps.runtime.loop.event_loop import EventLoop
from ryu_apps.ttl_cache import TtlCache

# Beyond these, an app that sends has to wait, as it does for the framework's own queue.
MAX_HELD_BYTES = 2**23
_MAX_UNTAKEN = 256

_WAIT_S = 0.001
_REPLY_TIMEOUT_S = 60.0
_FRAMEWORKS_OWN = ofproto.OFPT_ERROR, ofproto.OFPT_ECHO_REPLY, ofproto.OFPT_FEATURES_REQUEST
# They concern only this connection, so they need not wait for earlier writes.
_UNORDERED = frozenset(
    {
        *(ofproto.OFPT_ECHO_REQUEST, ofproto.OFPT_ROLE_REQUEST),
        *(ofproto.OFPT_GET_CONFIG_REQUEST, ofproto.OFPT_SET_CONFIG),
        *(ofproto.OFPT_GET_ASYNC_REQUEST, ofproto.OFPT_SET_ASYNC),
    }
)
# The reasons for packet-ins, port-status and flow-removed messages, each for a master and for a slave.
_OUR_EVENTS = pack("!6I", 0b11, 0, 0b111, 0b111, 0b1100, 0)


class AppMessages:
    def __init__(
        self, loop: EventLoop, router: Router, copies: Copies, write: Callable[[Any, bytes], None]
    ) -> None:
        self._loop, self._router, self._copies, self._write = loop, router, copies, write
        self._untaken: deque[tuple[Any, bytes]] = deque()
        self._is_called = False
        self._loop_thread = None
        self._aliases = cycle(raw.ALIAS_XIDS)
        self._real_xids: dict[int, int] = {}  # By alias.
        self._asks_for_our_rules: TtlCache[tuple[int, int], bool] = TtlCache(_REPLY_TIMEOUT_S)

    def intercept(self, datapath: Any) -> None:
        """From now on, what any thread sends on this connection goes through the event loop."""
        send_unchanged = datapath.send

        def send(data: bytes, close_socket: bool = False) -> Any:
            messages = raw.split(bytes(data))
            if close_socket or not messages or _is_frameworks_own(datapath, messages[0]):
                return send_unchanged(data, close_socket)
            while self._is_full() and hub.getcurrent() is not self._loop_thread:
                hub.sleep(_WAIT_S)
            self._untaken.extend((datapath, message) for message in messages)
            if not self._is_called:
                self._is_called = True
                self._loop.call(self._take)
            return datapath.state != handler.DEAD_DISPATCHER

        datapath.send = send

    def for_apps(self, datapath: Any, message: bytes) -> bytes | None:
        """Return a message of the switch as the apps should get it, if they should."""
        kind, xid, now_s = message[1], decoder.xid(message), monotonic()
        if kind == ofproto.OFPT_FLOW_REMOVED:
            return None if own_rules.is_hidden(message[8:16]) else message
        if xid == raw.DRAIN_XID:
            self._router.on_drained(datapath)
            return None
        if raw.error_of(message) == IS_SLAVE:
            self._router.on_refused(now_s, datapath.id)
        is_listing = (
            kind == ofproto.OFPT_MULTIPART_REPLY and decoder.multipart_type(message) == ofproto.OFPMP_FLOW
        )
        if is_listing and not self._asks_for_our_rules.get(now_s, (datapath.id, xid)):
            message = own_rules.left_out_of(message)
        return self.with_real_xid(message)

    def with_real_xid(self, reply: bytes) -> bytes:
        real = self._real_xids.get(decoder.xid(reply))
        return reply if real is None else raw.with_xid(reply, real)

    def _is_full(self) -> bool:
        return len(self._untaken) >= _MAX_UNTAKEN or self._router.held_bytes >= MAX_HELD_BYTES

    def _take(self) -> None:
        self._is_called, self._loop_thread, now_s = False, hub.getcurrent(), monotonic()
        datapaths: dict[Any, None] = {}
        for _ in range(len(self._untaken)):
            datapath, message = self._untaken.popleft()
            if datapath.state == handler.DEAD_DISPATCHER:
                self._router.on_dropped(now_s, datapath.id, int(message[1] in raw.WRITES))
                continue
            message = self._with_free_xid(message)
            if own_rules.are_asked_for(message):
                self._asks_for_our_rules.put(now_s, (datapath.id, decoder.xid(message)), True)
            if message[1] in _UNORDERED:
                self._write(datapath, _keeping_our_events(message))
            else:
                self._router.put(datapath, message)
                # In the order of their last messages, so that a packet-out follows its flow-mods.
                datapaths[datapath] = datapaths.pop(datapath, None)
        for datapath in datapaths:
            self._router.send(datapath)

    def _with_free_xid(self, message: bytes) -> bytes:
        """Its reply must not look like one of ours. An experimenter's message may repeat its xid inside."""
        xid = decoder.xid(message)
        if (xid and xid not in raw.RESERVED_XIDS) or message[1] == ofproto.OFPT_EXPERIMENTER:
            return message
        alias = next(self._aliases)
        self._real_xids[alias] = xid
        return raw.with_xid(message, alias)


def _keeping_our_events(message: bytes) -> bytes:
    """An app may ask for more kinds of events, but not turn off those that the instance needs."""
    if message[1] != ofproto.OFPT_SET_ASYNC or len(message) != HEADER_BYTES + len(_OUR_EVENTS):
        return message
    masks = zip(message[HEADER_BYTES:], _OUR_EVENTS, strict=True)
    return message[:HEADER_BYTES] + bytes(asked | ours for asked, ours in masks)


def _is_frameworks_own(datapath: Any, message: bytes) -> bool:
    """The handshake, and the answers to a switch, must wait for nothing."""
    if datapath.state == handler.HANDSHAKE_DISPATCHER or message[1] in _FRAMEWORKS_OWN:
        return True
    is_request = message[1] == ofproto.OFPT_MULTIPART_REQUEST and datapath.state == handler.CONFIG_DISPATCHER
    return bool(is_request and decoder.multipart_type(message) == ofproto.OFPMP_PORT_DESC)
