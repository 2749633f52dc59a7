"""A TCP proxy from one port to the instances' APIs, which listen on loopback in their own namespaces."""

import selectors
import socket
import threading
from collections.abc import Iterator
from contextlib import suppress

from mininet_scenarios.system import syscalls
from ryu_apps.config.schema import ApiConfig

_HEALTH_CHECK = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
_TIMEOUT_S = 3.0
_IDLE_TIMEOUT_S = 60.0


class ApiProxy:
    """Each connection goes to the first healthy instance, so the live page survives an instance's failure."""

    def __init__(self, node_pids: list[int]) -> None:
        self._node_pids = node_pids

    def serve(self, listener: socket.socket) -> None:
        threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def has_healthy_instance(self) -> bool:
        return next(self._healthy(), None) is not None

    def _accept(self, listener: socket.socket) -> None:
        while True:
            with suppress(ConnectionError):
                threading.Thread(target=self._serve_client, args=(listener.accept()[0],), daemon=True).start()

    def _serve_client(self, client: socket.socket) -> None:
        with client, suppress(OSError, StopIteration), _connect(next(self._healthy())) as instance:
            _copy_both_ways(client, instance)

    def _healthy(self) -> Iterator[int]:
        for pid in self._node_pids:
            with suppress(OSError), _connect(pid) as instance:
                instance.sendall(_HEALTH_CHECK)
                if instance.recv(12).endswith(b"200"):
                    self._node_pids = [pid, *(other for other in self._node_pids if other != pid)]
                    yield pid


def _copy_both_ways(client: socket.socket, instance: socket.socket) -> None:
    with selectors.DefaultSelector() as selector:
        selector.register(client, selectors.EVENT_READ, (client, instance))
        selector.register(instance, selectors.EVENT_READ, (instance, client))
        while instance in selector.get_map() and (ready := selector.select(_IDLE_TIMEOUT_S)):
            for source, target in (key.data for key, _ in ready):
                if data := source.recv(65536):
                    target.sendall(data)
                else:
                    selector.unregister(source)
                    target.shutdown(socket.SHUT_WR)


def _connect(pid: int) -> socket.socket:
    with syscalls.network_namespace(pid):
        made = socket.create_connection((ApiConfig.host, ApiConfig.port), _TIMEOUT_S)
    made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return made
