"""The controller's side of the API: it keeps the server's process running, and answers its questions.

No client's connection reaches this process, so none can hold up OpenFlow.
"""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import msgspec

from ryu_apps.api.state import State
from ryu_apps.cluster.orders import Order
from ryu_apps.config.schema import Config, EtcdAccess
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.threads import Answer, ChildService

_RETRY_S = 3.0

_log = logging.getLogger("placement_app")


class ApiBridge(ChildService):
    """Neither callback may wait: each is given a function to call with its answer."""

    def __init__(
        self, config: Config, on_question: Callable[[Answer], None], on_order: Callable[[Order, Answer], None]
    ) -> None:
        self._config, self._on_question, self._on_order = config, on_question, on_order
        super().__init__()

    def _run(self) -> None:
        while self._is_running:
            for child, number, answer in self._receive(None):
                # Pickling a large network would keep the interpreter from the event loop for much longer.
                packed = msgspec.msgpack.encode(answer) if isinstance(answer, State) else answer
                with suppress(OSError):  # Its reader notices too, and starts another.
                    child.send((number, packed))

    def _keep_running(self) -> None:
        """The network matters more than its API, so no failure here stops the controller."""
        complaint = None
        while self._is_running:
            try:
                child = self._child = self._start()
            except OSError as error:
                if complaint != error.errno:
                    _log.error(
                        "The API can't listen at %s, and will keep trying: %s. Set another api_address.",
                        self._config.api.url,
                        error.strerror,
                    )
                complaint = error.errno
            else:
                complaint = None
                self._listen_to(child)
            hub.sleep(_RETRY_S)

    def _start(self) -> Child:
        api = self._config.api
        family = socket.AF_INET6 if ":" in api.host else socket.AF_INET
        with socket.socket(family) as listener:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((api.host, api.port))
            listener.listen()
            child = Child("ryu_apps.api.server", [listener.fileno()])
        _log.info("The API and the live page are at %s/.", api.url)
        return child

    def _listen_to(self, child: Child) -> None:
        with suppress(OSError, EOFError):
            # The server faces the world, so it gets no secret that it has no use for.
            child.send(replace(self._config, cluster_key="", etcd_access=EtcdAccess()))
            while True:
                number, order = child.receive()
                answer = partial(self._answer, child, number)
                if order is None:
                    self._on_question(answer)
                else:
                    self._on_order(order, answer)
        child.close()
        if self._is_running:
            _log.error("The API's process has ended, and will be started again.")

    def _answer(self, child: Child, number: int, answer: object) -> None:
        self._inbox.put((child, number, answer))
