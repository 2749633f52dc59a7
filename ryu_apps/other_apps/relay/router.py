"""Choose the way for each message of this instance's apps, and report those that don't arrive."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from ryu_apps.config.schema import Config
from ryu_apps.instance import Instance
from ryu_apps.other_apps.relay.copies import Copies
from ryu_apps.other_apps.relay.masters import Masters
from ryu_apps.other_apps.relay.outbox import Outbox, Route
from ryu_apps.other_apps.relay.wire import Answer
from ryu_apps.records import Problem
from ryu_apps.runtime.connections import Connections
from ryu_apps.runtime.framework import app_manager
from ryu_apps.runtime.loop.event_loop import EventLoop

# Then writes go over our own connection, where the switch accepts them or gives the app an error for each.
MASTER_TIMEOUT_S = 10.0
# The same holds for this long after we were deposed, while the apps work off events that are out of date.
FENCE_S = 2.0

_OLD_MASTER_TIMEOUT_S = 1.0  # After a handover it answers. After a takeover it may not.
_MAX_UNSENT_BYTES = 2**18
_PROBLEM_TTL_S = 30.0

_log = logging.getLogger("placement_app")


@dataclass(eq=False)
class _Connection:
    datapath: Any
    outbox: Outbox = field(default_factory=Outbox)
    counted_bytes: int = 0
    situation: object = None  # The master, and our role.
    waits_since_s: float = 0.0  # When that last changed, or the master last answered.
    has_given_up: bool = False


class Router:
    def __init__(
        self,
        config: Config,
        loop: EventLoop,
        instance: Instance,
        connections: Connections,
        copies: Copies,
        write: Callable[[Any, bytes], None],
        give_reply: Callable[[Any, bytes], None],
    ) -> None:
        self.masters = Masters(config, loop, self._on_master, self._on_answer, self._on_lost)
        self.held_bytes = self.relayed = self.failed = 0
        self.relays = _should_relay(config)
        self._name, self._instance, self._current = config.name, instance, connections.current
        self._is_current = connections.is_current
        self._copies, self._write, self._give_reply = copies, write, give_reply
        self._connections: dict[Any, _Connection] = {}
        self._busy: set[_Connection] = set()
        self._deposed_s = -math.inf

    def put(self, datapath: Any, message: bytes) -> None:
        """It leaves with the next `send`."""
        connection = self._connections.get(datapath)
        if connection is None:
            connection = self._connections[datapath] = _Connection(datapath)
        if not connection.outbox.size_bytes:
            connection.waits_since_s = monotonic()
        connection.outbox.put(message)

    def send(self, datapath: Any) -> None:
        if connection := self._connections.get(datapath):
            self._send(connection)

    def on_tick(self, now_s: float) -> None:
        for problem in self.masters.on_tick(now_s, self._instance.view.reports) if self.relays else ():
            self._instance.problems.add(now_s, problem, ttl_s=1)
        for connection in list(self._busy):
            self._send(connection)

    def on_deposed(self, now_s: float) -> None:
        self._deposed_s = now_s

    def on_drained(self, datapath: Any) -> None:
        if connection := self._connections.get(datapath):
            connection.outbox.on_drained()
            self._send(connection)

    def on_refused(self, now_s: float, dpid: int) -> None:
        """The switch has refused an app's message, because we are its slave."""
        self.failed += 1
        if not self.relays:
            return  # The user wants that, and the log has said so.
        if self._instance.switches.serves(dpid) or now_s < self._deposed_s + 2 * FENCE_S:
            cause = "this instance had been deposed"
        elif self.masters.of(dpid):
            cause = "its master did not answer, or the message was an experimenter's, which is not relayed"
        else:
            cause = "no master of this cluster could be reached"
        detail = f"refused a write of another app, because {cause}. The app was given the error."
        self._instance.problems.add(now_s, Problem("app_write_refused", detail, dpid), _PROBLEM_TTL_S)

    def on_closed(self, now_s: float, datapath: Any) -> None:
        if connection := self._connections.pop(datapath, None):
            self._busy.discard(connection)
            self.held_bytes -= connection.counted_bytes
            self.on_dropped(now_s, datapath.id, connection.outbox.count_writes())

    def on_dropped(self, now_s: float, dpid: int | None, writes: int) -> None:
        if writes and dpid is not None:
            self.failed += writes
            detail = "disconnected before it had confirmed some writes of another app, which may be lost."
            self._instance.problems.add(now_s, Problem("app_write_lost", detail, dpid), _PROBLEM_TTL_S)

    def _on_master(self, dpid: int) -> None:
        self.send(self._current.get(dpid))

    def _on_answer(self, answer: Answer) -> None:
        if connection := self._connections.get(self._current.get(answer.dpid)):
            replies, refuser = connection.outbox.on_answer(answer)
            for reply in replies:
                self._give_reply(connection.datapath, reply)
            if refuser:
                self.masters.on_refusal(answer.dpid, refuser)
            connection.waits_since_s = monotonic()
            self.relayed += answer.handled
            self._send(connection)

    def _on_lost(self, name: str) -> None:
        for connection in self._busy:
            if connection.outbox.master and connection.outbox.master.name == name:
                connection.outbox.recall()

    def _send(self, connection: _Connection) -> None:
        datapath, outbox, now_s = connection.datapath, connection.outbox, monotonic()
        route = self._route(now_s, connection) if self.relays else "own"
        # During the handshake the framework reads the replies, and the outbox would wait for one for ever.
        is_early = route is None and not self._is_current(datapath)
        room_bytes = 0 if is_early else _MAX_UNSENT_BYTES - datapath.socket.unsent_bytes
        own, relayed = outbox.take(datapath.id, route, room_bytes)
        if self.relays:
            own = [message for message in own if self._copies.admit(now_s, self._name, datapath.id, message)]
        if own:
            self._write(datapath, b"".join(own))
        for writes in relayed:
            assert outbox.master
            self.masters.send(outbox.master, writes)
        self.held_bytes += outbox.size_bytes - connection.counted_bytes
        connection.counted_bytes = outbox.size_bytes
        (self._busy.add if outbox.size_bytes else self._busy.discard)(connection)

    def _route(self, now_s: float, connection: _Connection) -> Route:
        datapath, outbox = connection.datapath, connection.outbox
        # Until its handshake is over, a connection may turn out to be a duplicate of another.
        switch = self._instance.switches[datapath.id] if self._is_current(datapath) else None
        master = self.masters.of(datapath.id) if switch else None
        serves = switch is not None and switch.serves
        if (situation := (master, serves, switch and switch.mastership.role)) != connection.situation:
            connection.situation, connection.waits_since_s, connection.has_given_up = situation, now_s, False
        waited_s = now_s - connection.waits_since_s if outbox.size_bytes else 0.0
        is_replaced = serves or master not in (None, outbox.master)
        if outbox.master and is_replaced and waited_s > _OLD_MASTER_TIMEOUT_S:
            outbox.recall()
        elif outbox.master and waited_s > MASTER_TIMEOUT_S:
            self.masters.hang_up(outbox.master.name)
            return "own"
        connection.has_given_up |= master is None and waited_s > MASTER_TIMEOUT_S
        return "own" if serves or connection.has_given_up or now_s < self._deposed_s + FENCE_S else master


def _should_relay(config: Config) -> bool:
    if not config.etcd or config.advise_only:
        return False
    # A slave's copy hears no BPDUs, takes its switch for the root, and would unblock every port.
    has_stp = app_manager.lookup_service_brick("stplib") is not None
    if has_stp or not config.relay_app_writes:
        cause = "an app uses the spanning tree library" if has_stp else "relay_app_writes is false"
        _log.warning("Other apps can write only to this instance's own switches, because %s.", cause)
    return config.relay_app_writes and not has_stp
