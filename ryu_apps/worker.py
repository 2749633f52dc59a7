"""The solver's own process, so that a long solve delays no echo and no packet-in."""

import os
import pickle
import socket
import subprocess
import sys
from typing import IO, Any

from ryu_apps.jobs import Job, Outcome
from ryu_apps.solving import solve

_NICENESS = 10


class WorkerError(RuntimeError):
    pass


class SolverProcess:
    """Starts when first needed, and again after a failure. It ends when its socket closes."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._channel: IO[bytes] | None = None

    def solve(self, job: Job) -> Outcome:
        try:
            channel = self._channel or self._start()
            _send(channel, job)
            outcome: Outcome = _receive(channel)
        except (OSError, EOFError) as error:
            self.stop()
            raise WorkerError(f"the solver's process failed: {error}") from None
        return outcome

    def stop(self) -> None:
        process, self._process, self._channel = self._process, None, None
        if process:
            process.kill()
            process.wait()

    def _start(self) -> IO[bytes]:
        # Waiting on a socket blocks one green thread; waiting on a pipe would block them all.
        ours, theirs = socket.socketpair()
        with ours, theirs:
            # Python would put the working folder first on the path, where it could shadow our modules.
            command = [sys.executable, "-m", __name__]
            self._process = subprocess.Popen(command, stdin=theirs.fileno(), cwd="/", start_new_session=True)
            channel: Any = ours.dup().makefile("rwb")
        self._channel = channel
        return channel  # type: ignore[no-any-return]


def _send(channel: IO[bytes], value: Job | Outcome) -> None:
    data = pickle.dumps(value)
    channel.write(len(data).to_bytes(4, "big") + data)
    channel.flush()


def _receive(channel: IO[bytes]) -> Any:
    return pickle.loads(channel.read(int.from_bytes(channel.read(4), "big")))


def _serve() -> None:
    if sys.platform == "linux":  # The controller may run in a real-time class, which we must not keep.
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    os.nice(_NICENESS)
    parent = socket.socket(fileno=sys.stdin.fileno())
    parent.setblocking(True)
    channel: Any = parent.makefile("rwb")
    try:
        while True:
            _send(channel, solve(_receive(channel)))
    except (EOFError, ConnectionError):
        pass


if __name__ == "__main__":
    _serve()
