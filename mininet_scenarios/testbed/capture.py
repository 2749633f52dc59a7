"""The process that writes each host's and each controller's frames to a pcap file."""

import json
import os
import signal
import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from mininet_scenarios.system import syscalls

_MAX_FRAME_BYTES = 262_144
_BUFFER_BYTES = 2**24  # The kernel timestamps each frame, so they can wait while the switches have the CPUs.
_FILE_HEADER = struct.pack("=IHH8xII", 0xA1B23C4D, 2, 4, _MAX_FRAME_BYTES, 1)  # Nanoseconds, and Ethernet.
_FRAME_HEADER = struct.Struct("=IIII")
_ETH_P_ALL, _SO_RCVBUFFORCE, _SOL_PACKET, _PACKET_STATISTICS = 3, 33, 263, 6
_INTERVAL_S = 0.1


def open_socket(pid: int) -> socket.socket:
    """It gets the frames of every interface in the process's namespace, in both directions."""
    with syscalls.network_namespace(pid):
        made = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ETH_P_ALL))
    made.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    syscalls.enable_timestamps(made)
    return made


def _copy(source: socket.socket, file: BinaryIO, interfaces: Sequence[str], left_out_type: int) -> None:
    with suppress(BlockingIOError):
        while True:
            frame, (interface, ether_type, *_), at_ns = syscalls.receive_timed(source, _MAX_FRAME_BYTES)
            if interface in interfaces and ether_type != left_out_type:
                file.write(_FRAME_HEADER.pack(*divmod(at_ns, 10**9), len(frame), len(frame)) + frame)
    file.flush()


def _capture(nodes: Sequence[tuple[int, str, list[str]]], left_out_type: int, warnings: int) -> None:
    """Each node is its socket, its file and its interfaces. SIGTERM ends it, once it has read every frame."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    with ExitStack() as stack:
        sources = [
            (socket.socket(fileno=descriptor), stack.enter_context(Path(path).open("ab")), interfaces)
            for descriptor, path, interfaces in nodes
        ]
        for source, file, _ in sources:
            source.setblocking(False)
            file.write(b"" if file.tell() else _FILE_HEADER)
        is_last = False
        while not is_last:
            is_last = signal.sigtimedwait({signal.SIGTERM}, _INTERVAL_S) is not None
            for source, file, interfaces in sources:
                _copy(source, file, interfaces, left_out_type)
        for source, file, _ in sources:
            if dropped := struct.unpack("=II", source.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))[1]:
                os.write(warnings, f"Warning: {file.name} lacks up to {dropped} frames.\n".encode())


if __name__ == "__main__":
    _capture(*json.loads(Path(sys.argv[1]).read_text()))
