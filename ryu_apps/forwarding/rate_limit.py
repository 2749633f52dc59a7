"""Ration each host port's requests, so that one host can't use up the switch's channel or the controller."""

import logging
from dataclasses import dataclass

from ryu_apps.config.schema import Config
from ryu_apps.openflow.match import LLDP
from ryu_apps.openflow.messages import AddRule, Cookie, Message, Priority, Send
from ryu_apps.records import Endpoint

BLOCK_S = 3

# In requests: a further packet of a flow that is being set up, and a frame that involves every switch.
REPEAT_COST, SETUP_COST, FLOOD_COST = 0.1, 1.0, 5.0

_REPEAT_WARNING_S = 60.0

_log = logging.getLogger("placement_app")


@dataclass
class _Account:
    """A token bucket that holds one second's allowance."""

    charged_s: float
    debt: float = 0.0
    blocked_until_s: float = 0.0
    quiet_until_s: float = 0.0


class Policer:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._accounts: dict[Endpoint, _Account] = {}

    def is_blocked(self, now_s: float, port: Endpoint) -> bool:
        account = self._accounts.get(port)
        return account is not None and now_s < account.blocked_until_s

    def charge(self, now_s: float, port: Endpoint, cost: float) -> list[Send]:
        """Past the allowance, have the switch itself drop the port's requests. Installed flows go on."""
        allowance = self._config.port_requests_per_s
        if allowance is None:
            return []
        account = self._accounts.get(port) or self._accounts.setdefault(port, _Account(now_s))
        account.debt = max(0.0, account.debt - (now_s - account.charged_s) * allowance) + cost
        account.charged_s = now_s
        if account.debt <= max(allowance, FLOOD_COST):
            return []
        account.blocked_until_s = now_s + BLOCK_S
        if now_s >= account.quiet_until_s:
            account.quiet_until_s = now_s + _REPEAT_WARNING_S
            _log.warning(
                "Port %d of switch %s exceeds port_requests_per_s. "
                "Its new flows are dropped for %d s at a time.",
                port[1],
                self._config.switch(port[0]).name,
                BLOCK_S,
            )
        from_port = ("in_port", port[1])
        rules: list[Message] = [
            AddRule(Cookie.BASE, Priority.BLOCKED_PROBES, (from_port, ("eth_type", LLDP)), (), hard_s=BLOCK_S)
        ]
        if self._config.forwarding:
            rules.append(AddRule(Cookie.BASE, Priority.BLOCKED_PORT, (from_port,), (), hard_s=BLOCK_S))
        return [Send(port[0], rules)]
