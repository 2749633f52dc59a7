"""Rate-limit each host port's packet-ins, so that one host can't overload the switch's channel or us."""

import logging
from dataclasses import dataclass

from ryu_apps.config.schema import Config
from ryu_apps.openflow.match import LLDP
from ryu_apps.openflow.messages import Cookie, FlowAdd, Message, Priority, Send
from ryu_apps.records import Endpoint

BLOCK_S = 3

# In packet-ins: a further packet of a flow that is being set up, a new flow, and a flooded frame.
REPEAT_COST, SETUP_COST, FLOOD_COST = 0.1, 1.0, 5.0

_REPEAT_WARNING_S = 60.0

_log = logging.getLogger("placement_app")


@dataclass
class _TokenBucket:
    """A token bucket that holds one second's tokens."""

    charged_s: float
    tokens_used: float = 0.0
    blocked_until_s: float = 0.0
    quiet_until_s: float = 0.0


class RateLimiter:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._buckets: dict[Endpoint, _TokenBucket] = {}

    def is_blocked(self, now_s: float, port: Endpoint) -> bool:
        bucket = self._buckets.get(port)
        return bucket is not None and now_s < bucket.blocked_until_s

    def charge(self, now_s: float, port: Endpoint, cost: float) -> list[Send]:
        """Above the limit, the switch itself drops the port's table misses. Installed flows go on."""
        rate_limit = self._config.port_requests_per_s
        if rate_limit is None:
            return []
        bucket = self._buckets.get(port) or self._buckets.setdefault(port, _TokenBucket(now_s))
        bucket.tokens_used = max(0.0, bucket.tokens_used - (now_s - bucket.charged_s) * rate_limit) + cost
        bucket.charged_s = now_s
        if bucket.tokens_used <= max(rate_limit, FLOOD_COST):
            return []
        bucket.blocked_until_s = now_s + BLOCK_S
        if now_s >= bucket.quiet_until_s:
            bucket.quiet_until_s = now_s + _REPEAT_WARNING_S
            _log.warning(
                "Port %d of switch %s exceeds the packet-in rate limit (port_requests_per_s). "
                "Its new flows are dropped for %d s at a time.",
                port[1],
                self._config.switch(port[0]).name,
                BLOCK_S,
            )
        from_port = ("in_port", port[1])
        rules: list[Message] = [
            FlowAdd(
                Cookie.BASE,
                Priority.BLOCKED_PROBES,
                (from_port, ("eth_type", LLDP)),
                (),
                hard_timeout_s=BLOCK_S,
            )
        ]
        if self._config.forwarding:
            rules.append(
                FlowAdd(Cookie.BASE, Priority.BLOCKED_PORT, (from_port,), (), hard_timeout_s=BLOCK_S)
            )
        return [Send(port[0], rules)]
