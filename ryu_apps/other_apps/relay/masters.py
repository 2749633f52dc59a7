"""The end of an instance that has other apps. It listens, and each peer calls and says what it serves."""

import _socket
import logging
import socket
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from time import monotonic

from ryu_apps.config.schema import Config
from ryu_apps.other_apps.relay.channel import Channel, tcp_socket
from ryu_apps.other_apps.relay.outbox import Master
from ryu_apps.other_apps.relay.wire import Answer, Frame, Hello, Serving, Wire, Writes
from ryu_apps.records import Problem, Report
from ryu_apps.runtime.loop.event_loop import READABLE, EventLoop

_MAX_STRANGERS = 64  # Connections that have yet to show the key.
_HELLO_TIMEOUT_S = 5.0
_CALL_TIMEOUT_S = 10.0

_log = logging.getLogger("placement_app")


class Masters:
    """`on_change` gets each switch whose master may have changed, and `on_lost` a peer that can't answer."""

    def __init__(
        self,
        config: Config,
        loop: EventLoop,
        on_change: Callable[[int], None],
        on_answer: Callable[[Answer], None],
        on_lost: Callable[[str], None],
    ) -> None:
        self._config, self._loop = config, loop
        self._on_change, self._on_answer, self._on_lost = on_change, on_answer, on_lost
        self._listener: _socket.socket | None = None
        self._strangers: dict[Channel, float] = {}
        self._channels: dict[str, Channel] = {}
        self._terms: defaultdict[int, dict[str, int]] = defaultdict(dict)  # The latest claim is last.
        self._absent_since_s: dict[str, float] = {}
        self._members: set[str] = set()
        self._fault = ""

    def listen(self, host: str, port: int) -> int | None:
        """Return the port. It has the number of the heartbeats' if that is free, to suit firewalls."""
        if self._listener and self._listener.getsockname()[0] != host:
            self._loop.watch(self._listener.fileno(), 0, self._accept)
            self._listener.close()
            self._listener = None
        for wanted in () if self._listener else (port, 0):
            listener = tcp_socket(host)
            try:
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                listener.bind((host, wanted))
                listener.listen()
            except OSError as error:
                listener.close()
                _log.warning("The relay can't listen on TCP port %d of %s: %s.", wanted, host, error.strerror)
                continue
            listener.setblocking(False)
            self._listener = listener
            self._loop.watch(listener.fileno(), READABLE, self._accept)
            break
        return self._listener.getsockname()[1] if self._listener else None

    def of(self, dpid: int) -> Master | None:
        terms = self._terms.get(dpid)
        return Master(*next(reversed(terms.items()))) if terms else None

    def send(self, master: Master, writes: Writes) -> None:
        self._channels[master.name].send(writes)

    def on_refusal(self, dpid: int, master: Master) -> None:
        if self._terms[dpid].get(master.name) == master.term:
            del self._terms[dpid][master.name]

    def hang_up(self, name: str) -> None:
        """The peer calls again, if it is alive."""
        if channel := self._channels.pop(name, None):
            channel.close()
            for terms in self._terms.values():
                terms.pop(name, None)
            self._on_lost(name)

    def on_tick(self, now_s: float, reports: Mapping[str, Report]) -> Iterator[Problem]:
        for channel, since_s in self._strangers.items():
            if now_s > since_s + _HELLO_TIMEOUT_S:
                channel.close()
        for name in self._members - reports.keys():
            self.hang_up(name)
        self._members = reports.keys() - {self._config.name}
        absent = self._members - self._channels.keys()
        self._absent_since_s = {name: self._absent_since_s.get(name, now_s) for name in absent}
        self._fault = self._fault if absent else ""
        for name, since_s in self._absent_since_s.items():
            if now_s > since_s + _CALL_TIMEOUT_S:
                yield Problem("relay_down", self._explain(name))

    def _explain(self, name: str) -> str:
        detail = f"The apps at {self._config.name} can't write to the switches of {name}"
        if self._listener is None:
            return f"{detail}, because the relay can't listen. Check heartbeat_address."
        host, port = self._listener.getsockname()[:2]
        return (
            f"{detail}, which has not connected to TCP port {port} of {host}. {self._fault}"
            "Check any firewall, and that it runs release 0.3.0 or later."
        )

    def _accept(self, _: int) -> None:
        assert self._listener
        try:
            fd, _ = self._listener._accept()  # type: ignore[attr-defined]
        except OSError:
            return
        if len(self._strangers) >= _MAX_STRANGERS:
            oldest = next(iter(self._strangers))
            del self._strangers[oldest]
            oldest.close()
        wire = Wire(self._config.keys, is_caller=False)
        channel = Channel(self._loop, _socket.socket(fileno=fd), wire, self._on_frame, self._on_closed)
        self._strangers[channel] = monotonic()

    def _on_frame(self, channel: Channel, frame: Frame | None) -> None:
        match frame:
            case None:
                pass
            case Hello(name, to) if channel in self._strangers and to == self._config.name:
                del self._strangers[channel]
                self.hang_up(name)
                channel.name, self._channels[name] = name, channel
            case Serving(terms) if channel.name:
                for dpid, term in terms.items():
                    self._terms[dpid].pop(channel.name, None)
                    if term is not None:
                        self._terms[dpid][channel.name] = term
                    self._on_change(dpid)
            case Answer() if channel.name:
                self._on_answer(frame)
            case _:
                channel.close("sent a frame that is not meant for this instance")

    def _on_closed(self, channel: Channel, fault: str | None) -> None:
        self._strangers.pop(channel, None)
        if fault:
            self._fault = f"A caller {fault}. "
        if self._channels.get(channel.name) is channel:
            self.hang_up(channel.name)
