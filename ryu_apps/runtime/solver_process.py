"""The solver's own process, so that a long solve delays no echo and no packet-in."""

from contextlib import suppress

from ryu_apps.planning.job import Job, Outcome
from ryu_apps.planning.solve import solve
from ryu_apps.runtime.child_process import Child, become_child, pack, receive


class WorkerError(RuntimeError):
    pass


class SolverProcess:
    """Starts when first needed, and again after a failure."""

    def __init__(self) -> None:
        self._child: Child | None = None

    def solve(self, job: Job) -> Outcome:
        try:
            child = self._child = self._child or Child(__name__)
            child.send(job)
            outcome: Outcome = child.receive()
        except (OSError, EOFError) as error:
            failed, self._child = self._child, None
            if failed:
                failed.close()
            raise WorkerError(f"the solver's process failed: {error}") from None
        return outcome

    def stop(self) -> None:
        if child := self._child:
            child.kill()


def _serve() -> None:
    parent = become_child()
    with suppress(EOFError, ConnectionError):
        while True:
            parent.sendall(pack(solve(receive(parent))))


if __name__ == "__main__":
    _serve()
