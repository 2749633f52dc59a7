"""The controller's side of the heartbeat process."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.config.schema import Config
from ryu_apps.records import Endpoint, HeartbeatAddress, Report
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.supervisor import Supervisor
from ryu_apps.runtime.threads import OnProblem, Service

_log = logging.getLogger("placement_app")


class HeartbeatService(Service):
    """Sends it keepalives, and passes on what it reports."""

    def __init__(
        self,
        config: Config,
        on_listening: Callable[[HeartbeatAddress], None],
        on_liveness: Callable[[Liveness], None],
        on_problem: OnProblem,
    ) -> None:
        self._config, self._on_listening, self._on_liveness = config, on_listening, on_liveness
        self._peers: dict[str, HeartbeatAddress] = {}
        self._lost_links = 0
        self._child: Child | None = None
        super().__init__("heartbeat", on_problem)
        self._supervisor = Supervisor(
            "heartbeat", lambda: Child("ryu_apps.runtime.heartbeat_process"), self._serve, on_problem
        )

    def set_peers(self, reports: Mapping[str, Report]) -> None:
        own = self._config.name
        self._peers = {name: one.heartbeat for name, one in reports.items() if one.heartbeat and name != own}

    def keepalive(self, unreachable: frozenset[Endpoint]) -> None:
        """The event loop calls this. If it hangs, the heartbeats stop and the others take over."""
        self._inbox.put((self._peers, unreachable, self._lost_links))

    def on_link_lost(self, unreachable: frozenset[Endpoint]) -> None:
        self._lost_links += 1
        self.keepalive(unreachable)

    def stop(self) -> None:
        super().stop()
        self._supervisor.stop(kill=False)  # It tells the peers when we have exited.

    def _run(self) -> None:
        while self._is_running:
            if (keepalives := self._receive(None)) and (child := self._child):
                with suppress(OSError):  # The supervisor notices too, and restarts it.
                    child.send(keepalives[-1])

    def _serve(self, child: Child) -> None:
        child.send(self._config)
        self._child = child
        while True:
            match child.receive():
                case HeartbeatAddress() as address:
                    self._on_listening(address)
                case Liveness() as liveness:
                    self._on_liveness(liveness)
                case error:
                    _log.warning("Can't listen for heartbeats: %s. Check heartbeat_address.", error)
