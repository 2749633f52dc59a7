"""Listen for switches, over TCP or TLS, on a port that no other process shares."""

import logging
import os
import resource
import socket
import ssl
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from ryu_apps.runtime.channel.refusals import endpoint, reject
from ryu_apps.runtime.channel.tls import TlsSocket
from ryu_apps.runtime.framework import IS_RYU, cfg, hub

_TLS_HANDSHAKE_TIMEOUT_S = 10.0
_LEGACY_PORT = 6633

_log = logging.getLogger("placement_app")

_Serve = Callable[[Any, Any], None]


class ListenError(OSError):
    pass


def patch_listening() -> None:
    """This covers every server of the framework's, such as that of Ryu's REST apps."""
    if IS_RYU:
        # With SO_REUSEPORT a second controller starts too, and the kernel deals the switches out.
        hub.eventlet.listen = partial(hub.eventlet.listen, reuse_port=False)
    init = hub.StreamServer.__init__

    def patched_init(server: Any, address: Any, *arguments: Any, **options: Any) -> None:
        try:
            init(server, address, *arguments, **options)
        except OSError as error:
            raise ListenError(f"Can't listen on {endpoint(address)}: {error.strerror}.") from None
        server.server.listen(socket.SOMAXCONN)  # The frameworks' 50 would turn switches away after a restart.

    hub.StreamServer.__init__ = patched_init


def openflow_server(address: Any, serve: _Serve, **tls: Any) -> Any:
    flag = f"--ofp-{'ssl' if tls else 'tcp'}-listen-port"
    if address[1] is None:
        _stop(f"{'With' if tls else 'Without'} --ctl-privkey and --ctl-cert, the port is set by {flag}.", 2)
    # Each switch takes a file descriptor, and the usual limit is 1,024.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    serve = _behind_tls(serve, tls) if tls else serve
    try:
        return hub.StreamServer(address, serve)
    except ListenError as error:
        if address[1] == _LEGACY_PORT and not (cfg.CONF.ofp_tcp_listen_port or cfg.CONF.ofp_ssl_listen_port):
            _log.warning("%s That is OpenFlow's old port, so only switches set to it are affected.", error)
            raise hub.TaskExit from None
        _stop(f"{error} If another controller runs here, stop it or choose another port with {flag}.", 1)


def _stop(message: str, status: int) -> NoReturn:
    """An exception would end only this thread, and leave a controller that no switch can reach."""
    sys.stderr.write(f"Error: {message}\n")
    sys.stderr.flush()
    os._exit(status)


def _behind_tls(serve: _Serve, tls: dict[str, Any]) -> _Serve:
    """Ryu's own TLS serves only the first connection, and os-ken's shares one between threads unlocked."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(tls["certfile"], tls["keyfile"])
        if ciphers := getattr(cfg.CONF, "ciphers", None):
            context.set_ciphers(ciphers)
        if tls.get("ca_certs"):
            context.load_verify_locations(tls["ca_certs"])
            context.verify_mode = ssl.CERT_REQUIRED
        else:
            _log.warning("Without --ca-certs, TLS lets any switch connect.")
    except OSError as error:
        _stop(f"Can't set up TLS from --ctl-privkey, --ctl-cert, --ca-certs and --ciphers: {_why(error)}.", 2)

    def serve_tls(plain: socket.socket, peer: Any) -> None:
        plain.settimeout(_TLS_HANDSHAKE_TIMEOUT_S)
        with plain:
            try:
                if not plain.recv(1, socket.MSG_PEEK):  # Only a check that the port is open.
                    return
                secured = TlsSocket(plain, context)
            except OSError as error:
                reject("tls_failed", f"Rejected {peer[0]}: its TLS handshake failed ({_why(error)}).")
            else:
                serve(secured, peer)

    return serve_tls


def _why(error: OSError) -> str:
    return str(getattr(error, "reason", None) or error.strerror or error.args[0])
