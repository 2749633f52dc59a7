"""The framework's connections: which one is current for each datapath id."""

import socket
import time
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any

from ryu_apps.openflow import encoder
from ryu_apps.openflow.messages import EchoRequest
from ryu_apps.problems import Problems
from ryu_apps.records import Problem
from ryu_apps.runtime.channel.auxiliary import find_main_connections_with
from ryu_apps.runtime.channel.refusals import RETRY_S, peer_name, report_refusals_to
from ryu_apps.runtime.decoding import is_forwarding

CHALLENGE = b"still there?"

_CHECK_INTERVAL_S = 0.5
_CHALLENGE_TIMEOUT_S = 2.0
_HANDSHAKE_TIMEOUT_S = 20.0
_ORPHAN_TIMEOUT_S = 2.0  # For a switch to close its auxiliary connections after the main one.
_FORWARDING_NOTICE_S = 10.0


def addresses(datapath: Any) -> tuple[str, str] | None:
    """Return the switch's address and ours, if they are IPv4."""
    try:
        switch, own = datapath.address[0], datapath.socket.getsockname()[0]
        return str(IPv4Address(switch.removeprefix("::ffff:"))), str(IPv4Address(own.removeprefix("::ffff:")))
    except (OSError, ValueError, IndexError):
        return None


def disconnect(datapath: Any) -> None:
    datapath.is_dropped_by_us = True
    shut_down(datapath)


def shut_down(datapath: Any) -> None:
    with suppress(OSError):
        datapath.socket.shutdown(socket.SHUT_RDWR)


def watch_other_apps(datapath: Any, on_forwarding: Callable[[], None]) -> None:
    """Only other apps use `send_msg`. Call back, now and then, while one of them forwards packet-ins."""
    send_msg, next_call_s = datapath.send_msg, 0.0

    def watched(message: Any, *arguments: Any, **options: Any) -> Any:
        nonlocal next_call_s
        if time.monotonic() >= next_call_s and is_forwarding(message):
            next_call_s = time.monotonic() + _FORWARDING_NOTICE_S
            on_forwarding()
        return send_msg(message, *arguments, **options)

    datapath.send_msg = watched


class Connections:
    """A second connection under one datapath id is a reconnection if the first is dead, else rejected."""

    def __init__(self, problems: Problems, on_loop: Callable[..., Callable[..., None]]) -> None:
        """`on_loop` wraps a method so that another thread can have the event loop run it."""
        self.current: dict[int, Any] = {}
        self._problems, self._next_check_s = problems, 0.0
        self._duplicates: dict[int, tuple[float, Any]] = {}
        # An auxiliary connection stays here, because it is never ready and may outlive its main one.
        self._handshake_until_s: dict[Any, float] = {}
        report_refusals_to(on_loop(problems.add))
        find_main_connections_with(self._main_connection)

    def is_current(self, datapath: Any) -> bool:
        return self.current.get(datapath.id) is datapath

    def speaking_for(self, datapath: Any) -> Any:
        """Return the current connection of the switch whose messages this one carries, if there is one."""
        return datapath if self.current.get(datapath.id) is datapath else self._main_connection(datapath)

    def on_opened(self, now_s: float, datapath: Any) -> None:
        self._handshake_until_s[datapath] = now_s + _HANDSHAKE_TIMEOUT_S

    def on_ready(self, now_s: float, datapath: Any) -> bool:
        """Return whether the connection is now its switch's current one."""
        self._handshake_until_s.pop(datapath, None)
        if self.current.setdefault(datapath.id, datapath) is datapath:
            return True
        until_s, earlier = self._duplicates.get(datapath.id, (now_s + _CHALLENGE_TIMEOUT_S, None))
        if earlier:
            disconnect(earlier)
        self._duplicates[datapath.id] = until_s, datapath
        self.current[datapath.id].socket.write(encoder.encode([EchoRequest(CHALLENGE)]))
        return False

    def on_challenge_answered(self, now_s: float, dpid: int) -> None:
        if dpid not in self._duplicates:
            return
        _, duplicate = self._duplicates.pop(dpid)
        disconnect(duplicate)
        first = self.current[dpid]
        detail = (
            f"has a duplicate at {peer_name(duplicate)}, which was rejected: datapath id {dpid:016x} "
            f"already belongs to the switch at {peer_name(first)}. Give each switch its own id."
        )
        if first.is_passive != duplicate.is_passive:
            detail += " If they are one switch, take it off --ofp-switch-address-list."
        self._problems.add(now_s, Problem("duplicate_dpid", detail, dpid), RETRY_S)

    def on_closed(self, datapath: Any) -> Any:
        """Return the connection that takes its place, if one was waiting."""
        self._handshake_until_s.pop(datapath, None)
        _, duplicate = self._duplicates.get(datapath.id, (0, None))
        if duplicate is datapath:
            del self._duplicates[datapath.id]
        elif self.is_current(datapath):
            del self.current[datapath.id]
            if datapath.socket.has_stalled:
                detail = "stopped reading from its connection, and was disconnected."
                self._problems.add(time.monotonic(), Problem("send_queue_full", detail, datapath.id), RETRY_S)
            if duplicate:
                self.current[datapath.id] = self._duplicates.pop(datapath.id)[1]
                return duplicate
        return None

    def on_tick(self, now_s: float) -> None:
        if now_s < self._next_check_s:
            return
        self._next_check_s = now_s + _CHECK_INTERVAL_S
        for datapath in self.current.values():
            datapath.socket.check_progress(now_s)
        for datapath, until_s in self._handshake_until_s.items():
            if self._main_connection(datapath):
                self._handshake_until_s[datapath] = now_s + _ORPHAN_TIMEOUT_S
            elif now_s > until_s and not datapath.is_dropped_by_us:
                disconnect(datapath)
                self._problems.add(now_s, _timeout_problem(datapath), RETRY_S)
        for dpid, (until_s, _) in self._duplicates.items():
            if now_s > until_s:
                disconnect(self.current[dpid])

    def _main_connection(self, auxiliary: Any) -> Any:
        """Both must come from one address, or any caller could speak for a switch. Any thread may ask."""
        main = self.current.get(auxiliary.auxiliary_of)
        return main if main and main.address[0] == auxiliary.address[0] else None


def _timeout_problem(datapath: Any) -> Problem:
    peer = peer_name(datapath)
    if (dpid := datapath.auxiliary_of) is not None:
        detail = f"opened an auxiliary connection from {peer}, but has no main connection from that address."
        return Problem("auxiliary_without_main", detail, dpid)
    detail = f"Rejected {peer}: it did not finish the OpenFlow handshake in {_HANDSHAKE_TIMEOUT_S:g} s."
    return Problem("handshake_timeout", detail)
