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
        if name in (
            "close",
            "fileno",
            "getpeername",
            "getsockname",
            "gettimeout",
            "setsockopt",
            "settimeout",
            "shutdown",
        ):
            return getattr(self._plain, name)
        raise AttributeError(name)

    def recv(self, size: int) -> bytes:
        """It may return more than `size`, which the framework accepts."""
        data, is_open = self.decrypt(b"")
        while is_open and not data and (received := self._plain.recv(_CHUNK_BYTES)):
            data, is_open = self.decrypt(received)
        return data

    def sendall(self, data: bytes) -> None:
        self._plain.sendall(self.encrypt(data))

    def decrypt(self, received: bytes) -> tuple[bytes, bool]:
        """Return all that can now be decrypted, and whether the session goes on."""
        pieces = []
        with self._lock:
            self._incoming.write(received)
            try:
                while piece := self._session.read(_CHUNK_BYTES):
                    pieces.append(piece)
            except ssl.SSLError as error:  # The framework would take it for a timeout, and try for ever.
                return b"".join(pieces), isinstance(error, ssl.SSLWantReadError)
        return b"".join(pieces), False

    def encrypt(self, data: bytes) -> bytes:
        with self._lock:
            if data:
                self._session.write(data)
            return self._outgoing.read()

    def _is_handshake_done(self) -> bool:
        try:
            self._session.do_handshake()
        except ssl.SSLWantReadError:
            return False
        finally:
            if self._outgoing.pending:
                self._plain.sendall(self._outgoing.read())
        return True
