"""System calls that Python 3.10 doesn't wrap."""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

CLONE_NEWNS, CLONE_NEWPID, CLONE_NEWNET = 0x00020000, 0x20000000, 0x40000000
MS_REC, MS_PRIVATE = 0x4000, 0x40000
PR_SET_PDEATHSIG, PR_SET_TIMERSLACK = 1, 29
TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000
SIOCGIFFLAGS, SIOCSIFFLAGS, IFF_UP = 0x8913, 0x8914, 1
SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("@ll")
_IFREQ = struct.Struct("16sH22x")


def _call(name: str, *arguments: int | bytes | None) -> None:
    widened = [ctypes.c_long(value) if isinstance(value, int) else value for value in arguments]
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*widened) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), name)


def unshare_all() -> None:
    """Enter new network and mount namespaces. The next child is PID 1 of a new PID namespace."""
    _call("unshare", CLONE_NEWNS | CLONE_NEWPID | CLONE_NEWNET)
    _call("mount", None, b"/", None, MS_REC | MS_PRIVATE, None)


def mount(kind: str, folder: str) -> None:
    _call("mount", kind.encode(), folder.encode(), kind.encode(), 0, None)


def signal_on_parent_death(signal_number: int) -> None:
    _call("prctl", PR_SET_PDEATHSIG, int(signal_number), 0, 0, 0)


def minimise_timer_slack() -> None:
    _call("prctl", PR_SET_TIMERSLACK, 1, 0, 0, 0)


@contextmanager
def network_namespace(pid: int) -> Iterator[None]:
    """Enter another process's network namespace. Sockets and devices made meanwhile stay in it."""
    with Path("/proc/thread-self/ns/net").open() as original, Path(f"/proc/{pid}/ns/net").open() as target:
        _call("setns", target.fileno(), CLONE_NEWNET)
        try:
            yield
        finally:
            _call("setns", original.fileno(), CLONE_NEWNET)


def set_interface_up(name: str, is_up: bool) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        _, flags = _IFREQ.unpack(fcntl.ioctl(handle, SIOCGIFFLAGS, _IFREQ.pack(name.encode(), 0)))
        fcntl.ioctl(
            handle, SIOCSIFFLAGS, _IFREQ.pack(name.encode(), flags | IFF_UP if is_up else flags & ~IFF_UP)
        )


def open_tap(name: str) -> int:
    """Make a TAP device, which lasts as long as the descriptor returned."""
    descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(descriptor, TUNSETIFF, _IFREQ.pack(name.encode(), IFF_TAP | IFF_NO_PI))
    return descriptor


def enable_timestamps(receiver: socket.socket) -> None:
    """The kernel timestamps each arrival, so it doesn't matter when we read it."""
    receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)


def receive_timed(receiver: socket.socket, max_bytes: int) -> tuple[bytes, Any, int]:
    """Return a packet, its sender, and when it arrived in nanoseconds."""
    data, ((_, _, stamp),), _, sender = receiver.recvmsg(max_bytes, socket.CMSG_SPACE(_TIMESPEC.size))
    seconds, nanoseconds = _TIMESPEC.unpack(stamp)
    return data, sender, seconds * 10**9 + nanoseconds
