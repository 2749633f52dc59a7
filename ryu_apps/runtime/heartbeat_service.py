"""The app's UDP sockets: heartbeats to the other instances, and beacons to the switches."""

import logging
import socket
from collections.abc import Callable, Mapping
from contextlib import closing, suppress

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.config.schema import Config
from ryu_apps.inband.beacons import Beacon
from ryu_apps.records import HeartbeatAddress, Report
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.threads import ChildService

_START_AGAIN_S = 1.0

_log = logging.getLogger("placement_app")


def send_beacon(beacon: Beacon) -> None:
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            sender.bind((beacon.source_address, 0))  # Which also chooses the interface.
            sender.sendto(b"", ("255.255.255.255", beacon.port))
    except OSError as error:
        _log.debug("No beacon left from %s: %s.", beacon.source_address, error)


class HeartbeatService(ChildService):
    """Keeps the `pulse` process running, and passes on what it hears."""

    def __init__(
        self,
        config: Config,
        on_listening: Callable[[HeartbeatAddress], None],
        on_liveness: Callable[[Liveness], None],
    ) -> None:
        self._config, self._on_listening, self._on_liveness = config, on_listening, on_liveness
        self._peers: dict[str, HeartbeatAddress] = {}
        super().__init__()

    def meet(self, reports: Mapping[str, Report]) -> None:
        own = self._config.name
        self._peers = {name: one.heartbeat for name, one in reports.items() if one.heartbeat and name != own}

    def vouch(self) -> None:
        """The event loop calls this. If it hangs, the beats stop and the others take over."""
        self._inbox.put(self._peers)

    def _run(self) -> None:
        while self._is_running:
            if (vouched := self._receive(None)) and (child := self._child):
                with suppress(OSError):  # Its reader notices too, and starts another.
                    child.send(vouched[-1])

    def _keep_running(self) -> None:
        while self._is_running:
            with suppress(OSError, EOFError), closing(Child("ryu_apps.runtime.heartbeat_process")) as child:
                child.send(self._config)
                self._child = child
                while True:
                    self._pass_on(child.receive())
            self._child = None
            if self._is_running:
                _log.error("The heartbeats' process has ended, and will be started again.")
                hub.sleep(_START_AGAIN_S)

    def _pass_on(self, news: HeartbeatAddress | Liveness | str) -> None:
        if isinstance(news, HeartbeatAddress):
            self._on_listening(news)
        elif isinstance(news, Liveness):
            self._on_liveness(news)
        else:
            _log.warning("Can't listen for heartbeats: %s. Check heartbeat_address.", news)
