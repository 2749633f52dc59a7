"""Ordinary traffic between the testbed's hosts."""

import os
import re
import socket
from concurrent.futures import ThreadPoolExecutor

from mininet_scenarios.system.syscalls import network_namespace


def ping_replies(emulation, source, destination, *options):
    """Count replies to three pings; a duplicate counts again."""
    output = emulation.host(source).cmd(
        "ping -n -c 3 -i 0.3 -W 10", *options, emulation.layout.host_address(destination)
    )
    return len(re.findall("bytes from", output))


def transfer_is_intact(emulation, source, destination, size=2_000_000):
    data, address = os.urandom(size), (emulation.layout.host_address(destination), 5001)
    with network_namespace(emulation.host(destination).pid):
        server = socket.create_server(address)
    with network_namespace(emulation.host(source).pid):
        client = socket.create_connection(address, timeout=60)
    with server, client, server.accept()[0] as accepted, ThreadPoolExecutor() as pool:
        accepted.settimeout(60)
        pool.submit(client.sendall, data)
        return accepted.makefile("rb").read(size) == data
