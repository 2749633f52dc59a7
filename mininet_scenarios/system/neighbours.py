"""Keep the testbed's ARP entries out of the kernel's limit.

All namespaces share one neighbour table, of 1,024 entries by default, and only the host can enlarge it. An
entry that is marked as learned externally doesn't count. ARP still resolves it, and keeps it up to date.
"""

import os
import socket
import struct
from collections.abc import Iterable

from mininet_scenarios.system import syscalls

_RTM_NEWNEIGH = 28
_FLAGS = 0x505  # Request, acknowledge, replace and create.
_NUD_NONE, _NTF_EXT_LEARNED, _NDA_DST = 0, 0x10, 1
_REQUEST = struct.Struct("=IHH8x B3xiHBx HH4s")  # The header, the entry, and its address.
_ANSWER = struct.Struct("=16xi")


def reserve(pid: int, interface: str, addresses: Iterable[str]) -> None:
    """Give the process's namespace an unresolved entry for each address, in place of any that it has.

    They last until the interface loses its carrier.
    """
    with syscalls.network_namespace(pid):
        index = socket.if_nametoindex(interface)
        kernel = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
    entry = socket.AF_INET, index, _NUD_NONE, _NTF_EXT_LEARNED
    with kernel:
        for address in map(socket.inet_aton, addresses):
            kernel.send(_REQUEST.pack(_REQUEST.size, _RTM_NEWNEIGH, _FLAGS, *entry, 8, _NDA_DST, address))
            if code := -_ANSWER.unpack_from(kernel.recv(1024))[0]:
                raise OSError(code, os.strerror(code))
