"""The controller's side of the API: it keeps the server's process running, and answers its queries.

No client's connection reaches this process, so none can hold up OpenFlow.
"""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import msgspec

from ryu_apps.api.state import WITH_HOSTS, State, Trimmer
from ryu_apps.cluster.directives import Directive
from ryu_apps.cluster.history import Forget
from ryu_apps.config.schema import Config, EtcdAccess
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.supervisor import Supervisor
from ryu_apps.runtime.threads import Answer, OnProblem, Service

_log = logging.getLogger("placement_app")


class ApiBridge(Service):
    """Neither callback may wait: each is given a function to call with its answer."""

    def __init__(
        self,
        config: Config,
        on_state_query: Callable[[Answer], None],
        on_directive: Callable[[Directive | Forget, Answer], None],
        on_problem: OnProblem,
    ) -> None:
        self._config, self._on_state_query, self._on_directive = config, on_state_query, on_directive
        self._trimmer = Trimmer()
        super().__init__("API", on_problem)
        self._supervisor = Supervisor("API", self._start, self._serve, on_problem)

    def _run(self) -> None:
        while self._is_running:
            for child, number, has_hosts, answer in self._receive(None):
                # Pickling a large network would hold the GIL for much longer.
                packed = (
                    msgspec.msgpack.encode(answer if has_hosts else self._trimmer.trim(answer))
                    if isinstance(answer, State)
                    else answer
                )
                with suppress(OSError):  # The supervisor notices too, and restarts it.
                    child.send((number, packed))

    def stop(self) -> None:
        super().stop()
        self._supervisor.stop()

    def _start(self) -> Child:
        api = self._config.api
        with socket.socket(socket.AF_INET6 if ":" in api.host else socket.AF_INET) as listener:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                listener.bind((api.host, api.port))
                listener.listen()
            except OSError as error:
                cause = f"it can't listen at {api.url} ({error.strerror}). Set another api_address"
                raise OSError(error.errno, cause) from None
            child = Child("ryu_apps.api.server", [listener.fileno()])
        _log.info("The API and the live page are at %s/.", api.url)
        return child

    def _serve(self, child: Child) -> None:
        # The server takes outside connections, so it gets no secret that it has no use for.
        child.send(replace(self._config, cluster_key="", old_cluster_key=None, etcd_access=EtcdAccess()))
        while True:
            number, directive = child.receive()
            answer = partial(self._answer, child, number, directive == WITH_HOSTS)
            if directive in (None, WITH_HOSTS):
                self._on_state_query(answer)
            else:
                self._on_directive(directive, answer)

    def _answer(self, child: Child, number: int, has_hosts: bool, answer: object) -> None:
        self._inbox.put((child, number, has_hosts, answer))
