"""The solver's own process, so that a long solve delays no echo and no packet-in."""

from contextlib import suppress

from ryu_apps.planning.solve import solve
from ryu_apps.runtime.child_process import init_child, pack, receive


def _serve() -> None:
    parent = init_child()
    with suppress(EOFError, ConnectionError):
        while True:
            parent.sendall(pack(solve(receive(parent))))


if __name__ == "__main__":
    _serve()
