"""The controller's helper processes, and the socket over which it talks to each."""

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

    def close(self) -> None:
        self.kill()
        self._socket.close()


def become_child(*, gives_way: bool = True) -> socket.socket:
    """Return the socket that leads to the controller. One that gives way runs at a low priority."""
    # Ctrl-C is for the controller. A session of our own would be weighed as its equal, whatever our niceness.
    os.setpgrp()
    if gives_way:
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
            raise EOFError("it has ended")
        data += chunk
    return data
