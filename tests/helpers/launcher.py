"""Start ryu-manager on loopback."""

import socket
import subprocess
from contextlib import contextmanager

from tests.helpers.support import SCRIPTS, free_port, wait_for


def manager(*arguments, port=None, launcher=(SCRIPTS / "ryu-manager",)):
    return [
        *launcher,
        "--ofp-listen-host",
        "127.0.0.1",
        "--ofp-tcp-listen-port",
        str(port or free_port()),
        *arguments,
    ]


def greeting(port):
    try:
        with socket.create_connection(("127.0.0.1", port), timeout=10) as connection:
            return connection.recv(8)
    except ConnectionRefusedError:
        return None


@contextmanager
def running_manager(folder, *arguments, **options):
    """Yield the OpenFlow port and the log, once it listens."""
    port, log = free_port(), folder / "log"
    command = manager(*arguments, port=port, **options)
    with log.open("w") as output, subprocess.Popen(command, cwd=folder, stderr=output) as process:
        try:
            wait_for(lambda: greeting(port) or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield port, log
        finally:
            process.kill()
