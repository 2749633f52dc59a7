"""The server's side of the socket to the controller."""

import asyncio
import os
import pickle
import time
from dataclasses import replace
from itertools import count
from typing import Any

import msgspec

from placement.errors import OperationError
from ryu_apps.api.state import WITH_HOSTS, State
from ryu_apps.cluster.directives import Directive
from ryu_apps.cluster.history import Forget
from ryu_apps.cluster.host_list import Host, reported_hosts
from ryu_apps.runtime.child_process import LENGTH_BYTES, pack

# However many clients ask, the controller is asked at most this often.
_FRESH_S = 0.2
_PATIENCE_S = 1.0  # Then a reader gets the last state.
_MAX_LATE_S = 30.0
_STATE_TIMEOUT_S = 10.0
_DIRECTIVE_TIMEOUT_S = 20.0


class ControllerClient:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writer, self._numbers = writer, count()
        self._awaited: dict[int, asyncio.Future[Any]] = {}
        self._reading: asyncio.Task[State] | None = None
        self._last: State | None = None
        self._read_s = 0.0
        self._directive_lock, self._hosts_lock = asyncio.Lock(), asyncio.Lock()
        self._hosts: tuple[Host, ...] = ()
        self._hosts_read_s = 0.0
        self._listening = asyncio.create_task(self._listen(reader))

    async def state(self) -> State:
        """A busy controller is when its state is wanted most, so the last one is given, with its age."""
        last, read_s = self._last, self._read_s
        if last is None or time.monotonic() > read_s + _MAX_LATE_S:
            return await self.fresh_state()
        try:
            return await self.fresh_state(_PATIENCE_S)
        except OperationError:
            return replace(last, late_s=round(time.monotonic() - read_s, 1))

    async def fresh_state(self, timeout_s: float = _STATE_TIMEOUT_S) -> State:
        if self._reading is None or (self._reading.done() and time.monotonic() > self._read_s + _FRESH_S):
            self._reading = asyncio.create_task(self._read_state())
        try:
            return await asyncio.wait_for(asyncio.shield(self._reading), timeout_s)
        except asyncio.TimeoutError:
            raise OperationError("The controller doesn't answer. It is frozen or overloaded.") from None

    async def hosts(self) -> tuple[Host, ...]:
        await self.fresh_state()  # So that queries don't pile up for a controller that is frozen.
        async with self._hosts_lock:
            if time.monotonic() > self._hosts_read_s + _FRESH_S:
                try:
                    data = await asyncio.wait_for(self._ask(WITH_HOSTS), _STATE_TIMEOUT_S)
                except asyncio.TimeoutError:
                    raise OperationError("The controller doesn't answer.") from None
                self._hosts = reported_hosts(msgspec.msgpack.decode(data, type=State).cluster)
                self._hosts_read_s = time.monotonic()
            return self._hosts

    async def submit(self, directive: Directive | Forget) -> State:
        """Return a state that has the directive in it."""
        async with self._directive_lock:
            try:
                error = await asyncio.wait_for(self._ask(directive), _DIRECTIVE_TIMEOUT_S)
            except asyncio.TimeoutError:
                raise OperationError(
                    "The controller doesn't answer. It may yet store the directive."
                ) from None
            if error:
                raise error
            self._reading = None
            return await self.fresh_state()

    async def _read_state(self) -> State:
        data = await self._ask(None)
        state = self._last = msgspec.msgpack.decode(data, type=State)
        self._read_s = time.monotonic()
        return state

    def _ask(self, directive: Directive | Forget | str | None) -> "asyncio.Future[Any]":
        number = next(self._numbers)
        answer = self._awaited[number] = asyncio.get_running_loop().create_future()
        self._writer.write(pack((number, directive)))
        return answer

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        try:
            while True:
                size = int.from_bytes(await reader.readexactly(LENGTH_BYTES), "big")
                number, answer = pickle.loads(await reader.readexactly(size))
                if not (awaited := self._awaited.pop(number)).cancelled():
                    awaited.set_result(answer)
        except (EOFError, ConnectionError):
            os._exit(0)  # The controller has exited, and a restarted one needs the port at once.
