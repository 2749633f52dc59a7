"""Start ryu-manager on loopback."""

import socket

from tests.helpers.support import SCRIPTS, free_port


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
