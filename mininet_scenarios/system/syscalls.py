"""System calls that Python 3.10 doesn't wrap."""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_NEW_MOUNTS, _NEW_PIDS, _NEW_NETWORK = 0x00020000, 0x20000000, 0x40000000
_RECURSIVE, _PRIVATE = 0x4000, 0x40000
_SET_PARENT_DEATH_SIGNAL, _SET_TIMER_SLACK = 1, 29
_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002
_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 1
_INTERFACE_REQUEST = struct.Struct("16sH22x")


def _call(name: str, *arguments: int | bytes | None) -> None:
    widened = [ctypes.c_long(value) if isinstance(value, int) else value for value in arguments]
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*widened) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), name)


def unshare_all() -> None:
    """Leave the host's network and mounts. The next child is process 1 of a process tree of its own."""
    _call("unshare", _NEW_MOUNTS | _NEW_PIDS | _NEW_NETWORK)
    _call("mount", None, b"/", None, _RECURSIVE | _PRIVATE, None)


def mount(kind: str, folder: str) -> None:
    _call("mount", kind.encode(), folder.encode(), kind.encode(), 0, None)


def signal_on_parent_death(signal_number: int) -> None:
    _call("prctl", _SET_PARENT_DEATH_SIGNAL, int(signal_number), 0, 0, 0)


def sharpen_timers() -> None:
    _call("prctl", _SET_TIMER_SLACK, 1, 0, 0, 0)


@contextmanager
def network_of(pid: int) -> Iterator[None]:
    """Work in another process's network. Sockets and devices made meanwhile stay there."""
    with Path("/proc/thread-self/ns/net").open() as home, Path(f"/proc/{pid}/ns/net").open() as away:
        _call("setns", away.fileno(), _NEW_NETWORK)
        try:
            yield
        finally:
            _call("setns", home.fileno(), _NEW_NETWORK)


def set_interface_up(name: str, is_up: bool) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        _, flags = _INTERFACE_REQUEST.unpack(
            fcntl.ioctl(handle, _GET_FLAGS, _INTERFACE_REQUEST.pack(name.encode(), 0))
        )
        fcntl.ioctl(
            handle, _SET_FLAGS, _INTERFACE_REQUEST.pack(name.encode(), flags | _UP if is_up else flags & ~_UP)
        )


def open_tap(name: str) -> int:
    """Make a TAP device, which lasts as long as the descriptor returned."""
    descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(descriptor, _TUNSETIFF, _INTERFACE_REQUEST.pack(name.encode(), _TAP_WITHOUT_HEADER))
    return descriptor
