"""The controller's child processes, and the socket over which it talks to each."""

import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

LENGTH_BYTES = 4

_NICENESS = 10


class Child:
    """Runs a module, which must end when its socket closes."""

    def __init__(self, module: str, descriptors: Sequence[int] = ()) -> None:
        # Waiting on a socket blocks one green thread; waiting on a pipe would block them all.
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", module, *map(str, descriptors)],
                stdin=theirs.fileno(),
                pass_fds=descriptors,
                cwd="/",  # The working folder is first on the path, where it could shadow our modules.
            )

    def send(self, value: object) -> None:
        self._socket.sendall(pack(value))

    def receive(self) -> Any:
        return receive(self._socket)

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


def init_child(*, low_priority: bool = True) -> socket.socket:
    """Return the socket that leads to the controller."""
    # Ctrl-C is for the controller. With setsid, autogroup scheduling would ignore our niceness.
    os.setpgrp()
    if low_priority:
        if sys.platform == "linux":  # The controller may run in a real-time class, which we must not keep.
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        os.nice(_NICENESS)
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
