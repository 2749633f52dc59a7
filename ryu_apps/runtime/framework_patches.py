"""Patch the bugs in Ryu's and os-ken's connection handling that an operator would otherwise meet."""

import logging
import socket
import ssl
from collections.abc import Callable
from functools import cache
from typing import Any

from placement import InputError
from ryu_apps.runtime import framework
from ryu_apps.runtime.connections import SEND_QUEUE_LENGTH, disconnect
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.tls import TlsSocket

_TLS_HANDSHAKE_TIMEOUT_S = 10.0

_log = logging.getLogger("placement_app")

_Serve = Callable[[Any, Any], None]


def check_patches_fit(controller: Any) -> None:
    """The patches replace private names, which a later release of the framework may drop."""
    connection = controller.Datapath
    missing = [f"Datapath.{name}" for name in ("_recv_loop", "_send_loop") if not hasattr(connection, name)]
    assigned = connection.__init__.__code__.co_names
    missing += [f"Datapath.{name}" for name in ("xid", "send_q", "_send_q_sem") if name not in assigned]
    missing += [name for name in ("StreamServer",) if not hasattr(controller, name)]
    if missing:
        name, wanted = ("Ryu", "ryu==4.34") if framework.IS_RYU else ("os-ken", "os-ken>=4,<6")
        raise InputError(
            f"This version of {name} is not supported: it has no {', '.join(missing)}. "
            f"Run: pip install '{wanted}'"
        )


@cache
def patch_framework() -> None:
    controller = framework.load("controller.controller")
    check_patches_fit(controller)
    connection = controller.Datapath
    init, receive, send = connection.__init__, connection._recv_loop, connection._send_loop

    def patched_init(datapath: Any, *arguments: Any) -> None:
        init(datapath, *arguments)
        # `mn` probes its controller with telnet, and dies if the hello's random id is not UTF-8.
        datapath.xid = 0
        datapath.send_q = hub.Queue(SEND_QUEUE_LENGTH)
        datapath._send_q_sem = hub.BoundedSemaphore(SEND_QUEUE_LENGTH)

    def patched_recv_loop(datapath: Any) -> None:
        """os-ken can't kill its sending thread, and reports a closed connection only once that ends."""
        try:
            receive(datapath)
        finally:
            if (queue := datapath.send_q) is not None and queue.empty():
                datapath.send(b"", close_socket=True)

    def patched_send_loop(datapath: Any) -> None:
        """Both would go on reading from a switch to which they have given up writing."""
        try:
            send(datapath)
        finally:
            disconnect(datapath)

    connection.__init__ = patched_init
    connection._recv_loop, connection._send_loop = patched_recv_loop, patched_send_loop
    controller.StreamServer = _stream_server


def _stream_server(address: Any, serve: _Serve, **tls: Any) -> Any:
    """Ryu's own TLS serves only the first connection, and os-ken's shares one between threads unlocked."""
    if not tls:
        return hub.StreamServer(address, serve)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tls["certfile"], tls["keyfile"])
    if tls.get("ciphers"):
        context.set_ciphers(tls["ciphers"])
    if tls.get("ca_certs"):
        context.load_verify_locations(tls["ca_certs"])
        context.verify_mode = ssl.CERT_REQUIRED
    else:
        _log.warning("Without --ca-certs, TLS lets any switch connect.")

    def serve_tls(plain: socket.socket, peer: Any) -> None:
        plain.settimeout(_TLS_HANDSHAKE_TIMEOUT_S)
        try:
            secured = TlsSocket(plain, context)
        except OSError as error:
            _log.warning(
                "Rejected %s: its TLS handshake failed (%s).", peer[0], getattr(error, "reason", error)
            )
            plain.close()
        else:
            serve(secured, peer)

    return hub.StreamServer(address, serve_tls)
