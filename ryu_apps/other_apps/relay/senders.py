"""The master's end. It calls each peer that has other apps, and so is idle in a cluster that has none."""

from collections.abc import Callable, Mapping
from time import monotonic

from ryu_apps.config.schema import Config
from ryu_apps.other_apps.relay.channel import Channel, tcp_socket
from ryu_apps.other_apps.relay.copies import Copies
from ryu_apps.other_apps.relay.wire import Answer, Frame, Hello, Serving, Wire, Writes
from ryu_apps.other_apps.relay.writer import Answers, Writer
from ryu_apps.records import Report
from ryu_apps.runtime.loop.event_loop import EventLoop

_RETRY_S = 0.5
_CONNECT_TIMEOUT_S = 3.0


class Senders:
    def __init__(
        self, config: Config, loop: EventLoop, copies: Copies, write: Callable[[int, bytes], None]
    ) -> None:
        self._config, self._loop, self._write = config, loop, write
        self._writer = Writer(copies)
        self._channels: dict[str, Channel] = {}
        self._calls: dict[str, tuple[float, tuple[str, int]]] = {}  # When and where each was last called.

    def on_role(self, dpid: int, is_master: bool) -> None:
        self._writer.on_role(dpid, is_master)
        for channel in self._channels.values():
            channel.send(Serving({dpid: self._writer.terms.get(dpid)}))

    def on_reply(self, dpid: int, reply: bytes) -> None:
        self._answer(self._writer.on_reply(dpid, reply))

    def on_disconnect(self, dpid: int) -> None:
        self._answer(self._writer.on_disconnect(dpid))

    def on_tick(self, now_s: float, reports: Mapping[str, Report]) -> None:
        """A peer that has failed is not in `reports`. Hanging up on it keeps out what it writes late."""
        wanted = {
            name: (one.heartbeat.host, one.heartbeat.relay_port)
            for name, one in reports.items()
            if one.heartbeat and one.heartbeat.relay_port and name != self._config.name
        }
        for name, channel in self._channels.items():
            called_s, address = self._calls[name]
            if wanted.get(name) != address or (not channel.is_open and now_s > called_s + _CONNECT_TIMEOUT_S):
                channel.close()
        for name in wanted.keys() - self._channels.keys():
            if name not in self._calls or now_s >= self._calls[name][0] + _RETRY_S:
                self._calls[name] = now_s, wanted[name]
                self._call(name, wanted[name])

    def _call(self, name: str, address: tuple[str, int]) -> None:
        stream = tcp_socket(address[0])
        stream.setblocking(False)
        stream.connect_ex(address)  # A failure shows at the first write, and the peer reports it.
        wire = Wire(self._config.keys, is_caller=True)
        self._channels[name] = channel = Channel(self._loop, stream, wire, self._on_frame, self._on_closed)
        channel.name = name

    def _on_frame(self, channel: Channel, frame: Frame | None) -> None:
        if frame is None:
            channel.send(Hello(self._config.name, channel.name))
            channel.send(Serving(dict(self._writer.terms)))
        elif not isinstance(frame, Writes):
            channel.close()
        elif isinstance(outcome := self._writer.on_writes(monotonic(), channel.name, frame), Answer):
            channel.send(outcome)
        else:
            self._write(frame.dpid, outcome)

    def _on_closed(self, channel: Channel, _: str | None) -> None:
        del self._channels[channel.name]
        self._writer.forget(channel.name)

    def _answer(self, answers: Answers) -> None:
        for name, answer in answers:
            self._channels[name].send(answer)
