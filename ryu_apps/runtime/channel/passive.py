"""Connect to the switches that listen for us (`ptcp:`), and again whenever a connection ends."""

import errno
import logging
import os
import socket
from typing import Any

from placement import InputError
from ryu_apps.runtime.channel.refusals import endpoint, reject
from ryu_apps.runtime.framework import cfg, hub, load

_CONNECT_TIMEOUT_S = 5.0
_MAX_TCP_PORT = 65535

_log = logging.getLogger("placement_app")


class PassiveAddress(tuple[str, int]):
    """Marks a connection that we opened, for which the framework has no other place."""


def check_addresses() -> None:
    for text in cfg.CONF.ofp_switch_address_list:
        try:
            _, port = load("controller.controller")._split_addr(text)
        except ValueError:
            port = 0
        if not 0 < port <= _MAX_TCP_PORT:
            raise InputError(
                f"--ofp-switch-address-list has {text!r}, which is not an IP address and a port, "
                "as in 192.0.2.1:6654 or [2001:db8::1]:6654."
            )


def connect_loop(client: Any, serve: Any, interval_s: float) -> None:
    """The frameworks' own loop fails in silence, waits minutes for a lost host, and ends at an exception."""
    while client._is_active:
        try:
            connection = socket.create_connection(client.addr, _CONNECT_TIMEOUT_S)
        except OSError as error:
            why = os.strerror(error.errno or errno.ETIMEDOUT)  # eventlet gives only the symbol.
            detail = f"Can't reach the passive switch at {endpoint(client.addr)}: {why}."
            reject("switch_unreachable", detail, ttl_s=2 * interval_s + _CONNECT_TIMEOUT_S)
        else:
            try:
                serve(connection, PassiveAddress(client.addr))
            except Exception:
                _log.exception("The connection to the switch at %s failed.", endpoint(client.addr))
        hub.sleep(interval_s)


def enable_asynchronous_messages(datapath: Any) -> None:
    """Open vSwitch sends no packet-in or port status on a passive connection until miss_send_len is set."""
    whole_packet = 0xFFFF
    datapath.send_msg(
        datapath.ofproto_parser.OFPSetConfig(datapath, datapath.ofproto.OFPC_FRAG_NORMAL, whole_packet)
    )
