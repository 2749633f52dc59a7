"""Patch the bugs in Ryu's and os-ken's connection handling that an operator would otherwise meet."""

import socket
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from placement import InputError
from ryu_apps.runtime import framework
from ryu_apps.runtime.channel import auxiliary, listener, passive
from ryu_apps.runtime.channel.refusals import peer_name, reject
from ryu_apps.runtime.connections import shut_down
from ryu_apps.runtime.framework import handler, hub

# The framework's 16 fill up in any burst, and a full queue stops the app that sends.
_SEND_QUEUE_LENGTH = 4096

_share_socket: Callable[[Any], Any] | None = None  # The launcher also runs other apps without ours.


def share_sockets_with(share_socket: Callable[[Any], Any]) -> None:
    """It is given each new connection, and returns what the framework then uses as its socket."""
    global _share_socket
    _share_socket = share_socket


def check_patches_fit(controller: Any, negotiator: Any) -> None:
    """The patches replace private names, which a later release of the framework may drop."""
    needed = {
        controller.Datapath: ("_recv_loop", "_send_loop", "xid", "send_q", "_send_q_sem", "ofp_brick"),
        negotiator: ("_hello_failed",),
        hub.StreamClient: ("connect_loop", "_is_active", "addr"),
    }
    missing = [
        f"{owner.__name__}.{name}"
        for owner, names in needed.items()
        for name in names
        if not hasattr(owner, name) and name not in owner.__init__.__code__.co_names
    ]
    missing += [name for name in ("StreamServer", "_split_addr") if not hasattr(controller, name)]
    if missing:
        name, wanted = ("Ryu", "ryu==4.34") if framework.IS_RYU else ("os-ken", "os-ken>=4,<6")
        raise InputError(
            f"This version of {name} is not supported: it has no {', '.join(missing)}. "
            f"Run: pip install '{wanted}'"
        )


@cache
def patch_framework() -> None:
    controller = framework.load("controller.controller")
    negotiator = framework.load("controller.ofp_handler").OFPHandler
    check_patches_fit(controller, negotiator)
    _patch_connection(controller.Datapath)
    negotiator._hello_failed = _reject_version
    listener.patch_listening()
    controller.StreamServer = listener.openflow_server
    hub.StreamClient.connect_loop = passive.connect_loop
    if hub.getcurrent is threading.current_thread:
        _complete_threaded_hub()


def _patch_connection(connection: Any) -> None:
    init, set_state = connection.__init__, connection.set_state
    receive, send = connection._recv_loop, connection._send_loop

    def patched_init(datapath: Any, stream: Any, address: Any) -> None:
        datapath.is_passive = isinstance(address, passive.PassiveAddress)
        datapath.auxiliary_of, datapath.is_dropped_by_us = None, False
        init(datapath, stream, address)
        # So the hello's id is 0. `mn` prints it through telnet, dies unless it is UTF-8, and hangs on a 1.
        datapath.xid = datapath.ofproto.MAX_XID
        datapath.send_q = hub.Queue(_SEND_QUEUE_LENGTH)
        datapath._send_q_sem = hub.BoundedSemaphore(_SEND_QUEUE_LENGTH)
        if _share_socket:
            datapath.socket = _share_socket(datapath)
        auxiliary.route_if_auxiliary(datapath)

    def patched_set_state(datapath: Any, state: str) -> None:
        # Before any app hears of the switch, so that an app's own configuration replaces ours.
        if state == handler.CONFIG_DISPATCHER and datapath.is_passive:
            passive.enable_asynchronous_messages(datapath)
        set_state(datapath, state)

    def patched_recv_loop(datapath: Any) -> None:
        try:
            receive(datapath)
        except Exception:
            if datapath.state != handler.HANDSHAKE_DISPATCHER:
                raise
            _reject_first_message(datapath)
        else:
            if datapath.is_passive and datapath.id is None and not datapath.is_dropped_by_us:
                reject(
                    "handshake_failed",
                    f"The passive switch at {peer_name(datapath)} disconnected during the handshake. "
                    "It must listen with ptcp:, not pssl:, and have OpenFlow 1.3 enabled.",
                )
        finally:
            # os-ken can't kill its sending thread, and reports a closed connection only once that ends.
            if (queue := datapath.send_q) is not None and queue.empty():
                datapath.send(b"", close_socket=True)

    def patched_send_loop(datapath: Any) -> None:
        """Both would go on reading from a switch to which they have given up writing."""
        try:
            send(datapath)
        finally:
            shut_down(datapath)

    connection.__init__, connection.set_state = patched_init, patched_set_state
    connection._recv_loop, connection._send_loop = patched_recv_loop, patched_send_loop


def _reject_version(_: Any, datapath: Any, description: str) -> None:
    """As the framework does, but it would only log the failure, at every attempt."""
    ofproto = datapath.ofproto
    minor = ofproto.OFP_VERSION - 1
    reject(
        "unsupported_version",
        f"Rejected the switch at {peer_name(datapath)}: it does not offer OpenFlow 1.{minor}. "
        f"On Open vSwitch, run: ovs-vsctl set bridge BRIDGE protocols=OpenFlow1{minor}",
    )
    datapath.is_dropped_by_us = True
    error = datapath.ofproto_parser.OFPErrorMsg(
        datapath, ofproto.OFPET_HELLO_FAILED, ofproto.OFPHFC_INCOMPATIBLE, description
    )
    datapath.send_msg(error, close_socket=True)


def _reject_first_message(datapath: Any) -> None:
    reject(
        "unsupported_version",
        f"Rejected {peer_name(datapath)}: its first message is not a hello of OpenFlow "
        f"1.{datapath.ofproto.OFP_VERSION - 1}. A switch that uses TLS needs --ctl-privkey and --ctl-cert.",
    )


def _complete_threaded_hub() -> None:
    """Give os-ken's hub what apps expect of Ryu's."""
    # Its own ignores the timeout of `wait`, so the topology app would never probe a link again.
    hub.Event = threading.Event
    hub.connect = socket.create_connection
    hub.patch = lambda *_, **__: None  # Real threads need no green standard library.
