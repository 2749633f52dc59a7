"""Mend the faults in Ryu's and os-ken's connections that an operator would otherwise meet."""

import logging
import socket
import ssl
from collections.abc import Callable
from functools import cache
from typing import Any

from ryu_apps.runtime import framework
from ryu_apps.runtime.connections import SEND_QUEUE_LENGTH, hang_up
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.tls import TlsSocket

_TLS_HANDSHAKE_PATIENCE_S = 10.0

_log = logging.getLogger("placement_app")

_Serve = Callable[[Any, Any], None]


@cache
def repair_framework() -> None:
    controller = framework.load("controller.controller")

    connection = controller.Datapath
    initialise, receive, send = connection.__init__, connection._recv_loop, connection._send_loop

    def initialise_better(datapath: Any, *arguments: Any) -> None:
        initialise(datapath, *arguments)
        # `mn` probes its controller with telnet, and dies if the hello's random id is not UTF-8.
        datapath.xid = 0
        datapath.send_q = hub.Queue(SEND_QUEUE_LENGTH)
        datapath._send_q_sem = hub.BoundedSemaphore(SEND_QUEUE_LENGTH)

    def receive_then_end(datapath: Any) -> None:
        """os-ken can't kill its sending thread, and reports a closed connection only once that ends."""
        try:
            receive(datapath)
        finally:
            if (queue := datapath.send_q) is not None and queue.empty():
                datapath.send(b"", close_socket=True)

    def send_then_end(datapath: Any) -> None:
        """Both would go on reading from a switch to which they have given up writing."""
        try:
            send(datapath)
        finally:
            hang_up(datapath)

    connection.__init__ = initialise_better
    connection._recv_loop, connection._send_loop = receive_then_end, send_then_end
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

    def serve_securely(plain: socket.socket, peer: Any) -> None:
        plain.settimeout(_TLS_HANDSHAKE_PATIENCE_S)
        try:
            secured = TlsSocket(plain, context)
        except OSError as error:
            _log.warning(
                "Refused %s: its TLS handshake failed (%s).", peer[0], getattr(error, "reason", error)
            )
            plain.close()
        else:
            serve(secured, peer)

    return hub.StreamServer(address, serve_securely)
