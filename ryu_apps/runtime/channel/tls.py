"""A server's TLS connection that one thread may read while another writes."""

import socket
import ssl
import threading
from typing import Any

_CHUNK_BYTES = 65536


class TlsSocket:
    """Only the work in memory is locked; waiting is done on the plain socket, outside the lock."""

    def __init__(self, plain: socket.socket, context: ssl.SSLContext) -> None:
        self._plain, self._lock = plain, threading.Lock()
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_side=True)
        while not self._is_handshake_done():
            if data := plain.recv(_CHUNK_BYTES):
                self._incoming.write(data)
            else:
                self._incoming.write_eof()

    def __getattr__(self, name: str) -> Any:
        # Not the plain socket's other ways to read and write, which would go round the encryption.
        if name in ("close", "fileno", "getpeername", "getsockname", "setsockopt", "settimeout", "shutdown"):
            return getattr(self._plain, name)
        raise AttributeError(name)

    def recv(self, size: int) -> bytes:
        data = b""
        while True:
            with self._lock:
                self._incoming.write(data)
                try:
                    return self._session.read(size)
                except ssl.SSLWantReadError:
                    pass
                except ssl.SSLError:  # The framework would take it for a timeout, and try again for ever.
                    return b""
            if not (data := self._plain.recv(_CHUNK_BYTES)):
                return b""

    def sendall(self, data: bytes) -> None:
        with self._lock:
            if data:
                self._session.write(data)
            encrypted = self._outgoing.read()
        self._plain.sendall(encrypted)

    def _is_handshake_done(self) -> bool:
        try:
            self._session.do_handshake()
        except ssl.SSLWantReadError:
            return False
        finally:
            if self._outgoing.pending:
                self._plain.sendall(self._outgoing.read())
        return True
