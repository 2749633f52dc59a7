"""Auxiliary connections, which neither framework knows: apps see their messages as the main one's."""

from collections.abc import Callable
from typing import Any

from ryu_apps.runtime.framework import handler, ofp_event

_ECHOES = ofp_event.EventOFPEchoRequest, ofp_event.EventOFPEchoReply

_FindMain = Callable[[Any], Any]

_find_main: _FindMain | None = None  # The launcher also runs other apps without ours.


def find_main_connections_with(find_main: _FindMain) -> None:
    global _find_main
    _find_main = find_main


def route_if_auxiliary(datapath: Any) -> None:
    if _find_main:
        datapath.ofp_brick = _Router(datapath, _find_main)


class _Router:
    """Stands between a connection and the framework's dispatcher, which the framework calls `ofp_brick`.

    It steps aside once the features reply shows a main connection. Its methods run on the reading thread.
    """

    def __init__(self, datapath: Any, find_main: _FindMain) -> None:
        self._datapath, self._dispatcher, self._find_main = datapath, datapath.ofp_brick, find_main

    def send_event_to_observers(self, event: Any, state: str) -> None:
        datapath = self._datapath
        if datapath.auxiliary_of is None and isinstance(event, ofp_event.EventOFPSwitchFeatures):
            if getattr(event.msg, "auxiliary_id", 0):
                # Unannounced, and with no id, so that no app takes it for a switch.
                datapath.auxiliary_of, datapath.state = event.msg.datapath_id, handler.MAIN_DISPATCHER
                return
            datapath.ofp_brick = self._dispatcher
        if datapath.auxiliary_of is None or isinstance(event, ofp_event.EventOFPStateChange):
            self._dispatcher.send_event_to_observers(event, state)
        elif not isinstance(event, _ECHOES) and (main := self._find_main(datapath)):
            event.msg.datapath = main
            self._dispatcher.send_event_to_observers(event, state)

    def get_handlers(self, event: Any) -> Any:
        """The framework's own handlers, such as the one that answers an echo on the same connection."""
        is_dropped = self._datapath.auxiliary_of is not None and event.msg.datapath is self._datapath
        return () if is_dropped and not isinstance(event, _ECHOES) else self._dispatcher.get_handlers(event)
