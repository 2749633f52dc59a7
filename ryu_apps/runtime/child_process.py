"""The controller's child processes, and the socket over which it talks to each."""

import faulthandler
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from ryu_apps.runtime.garbage import collect_seldom

LENGTH_BYTES = 4

_MAX_LINE_BYTES = 4096
_MAX_REASON_LENGTH = 500


class Child:
    """Runs a module, which must end when its socket closes."""

    def __init__(self, module: str, descriptors: Sequence[int] = ()) -> None:
        # Waiting on a socket blocks one green thread; waiting on a pipe would block them all.
        self._socket, theirs = socket.socketpair()
        self._stderr, their_stderr = socket.socketpair()
        self._reason, self._is_stderr_read = "", False
        with theirs, their_stderr:
            self._process = subprocess.Popen(
                [sys.executable, "-m", module, *map(str, descriptors)],
                stdin=theirs.fileno(),
                stderr=their_stderr.fileno(),
                pass_fds=descriptors,
                cwd="/",  # The working folder is first on the path, where it could shadow our modules.
            )

    def send(self, value: object) -> None:
        self._socket.sendall(pack(value))

    def receive(self) -> Any:
        return receive(self._socket)

    def has_sent(self, timeout_s: float) -> bool:
        """Wait until `receive` has something to read. `select` can't, with a thousand switches connected."""
        self._socket.settimeout(timeout_s)
        try:
            self._socket.recv(1, socket.MSG_PEEK)
        except TimeoutError:
            return False
        return True

    def set_timeout(self, timeout_s: float) -> None:
        """After this long without progress, `send` and `receive` raise TimeoutError."""
        self._socket.settimeout(timeout_s)

    def stderr_lines(self) -> Iterator[str]:
        """Yield them until the process exits, and note the one that best says why it did."""
        self._is_stderr_read, is_awaited, is_found = True, False, False
        with self._stderr, self._stderr.makefile("rb") as stream, suppress(OSError):
            while data := stream.readline(_MAX_LINE_BYTES):
                line = data.decode(errors="replace").rstrip()
                if line.startswith("Traceback"):
                    is_awaited, is_found = True, False
                elif line[:1].strip() and (not is_found or line.startswith("Fatal Python error")):
                    # After a traceback or a crash, the first line at the margin has the cause.
                    self._reason, is_found = line, is_awaited or line.startswith("Fatal Python error")
                yield line

    @property
    def reason(self) -> str:
        """A process that is killed has no say, so what it last wrote is about something else."""
        is_killed = self._process.returncode in (-signal.SIGKILL, -signal.SIGTERM)
        return "" if is_killed else self._reason[:_MAX_REASON_LENGTH]

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def exit_cause(self) -> str:
        """Say how the process ended, once it is closed."""
        status = self._process.returncode
        return f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"

    def close(self) -> None:
        self.kill()
        self._socket.close()
        if not self._is_stderr_read:
            self._stderr.close()


def init_child(*, low_priority: bool = True, niceness: int = 10) -> socket.socket:
    """Return the socket that leads to the controller."""
    # Ctrl-C is for the controller. With setsid, autogroup scheduling would ignore our niceness.
    os.setpgrp()
    faulthandler.enable()
    collect_seldom()
    if low_priority:
        if sys.platform == "linux":  # The controller may run in a real-time class, which we must not keep.
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        os.nice(niceness)
    parent = socket.socket(fileno=sys.stdin.fileno())
    parent.setblocking(True)
    return parent


def pack(value: object) -> bytes:
    data = pickle.dumps(value)
    return len(data).to_bytes(LENGTH_BYTES, "big") + data


def receive(channel: socket.socket) -> Any:
    return pickle.loads(_read(channel, int.from_bytes(_read(channel, LENGTH_BYTES), "big")))


def _read(channel: socket.socket, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        if not (chunk := channel.recv(size - len(data))):
            raise EOFError("the connection is closed")
        data += chunk
    return data
