"""Rate-limit each host port's packet-ins, so that one host can't overload the switch's channel or us."""

from collections import defaultdict
from dataclasses import dataclass

from ryu_apps.config.schema import Config
from ryu_apps.openflow.match import LLDP
from ryu_apps.openflow.messages import Cookie, FlowAdd, Priority, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint, Problem
from ryu_apps.switch import bddp
from ryu_apps.ttl_cache import TtlCache

BLOCK_S = 3
_PROBLEM_TTL_S = 30.0

# In packet-ins: a further packet of a flow that is being set up, a new flow, and a flood or a new host.
REPEAT_COST, SETUP_COST, FLOOD_COST = 0.1, 1.0, 5.0


@dataclass
class _TokenBucket:
    """It holds one second's tokens."""

    charged_s: float = 0.0
    tokens_used: float = 0.0
    blocked_until_s: float = 0.0

    def take(self, now_s: float, cost: float, rate_limit: float) -> bool:
        self.tokens_used = max(0.0, self.tokens_used - (now_s - self.charged_s) * rate_limit) + cost
        self.charged_s = now_s
        return self.tokens_used <= max(rate_limit, FLOOD_COST)


class RateLimiter:
    def __init__(self, config: Config, problems: Problems) -> None:
        self._config, self._problems = config, problems
        self._buckets: defaultdict[Endpoint, _TokenBucket] = defaultdict(_TokenBucket)
        self._multicast_buckets: defaultdict[Endpoint, _TokenBucket] = defaultdict(_TokenBucket)
        self._blocked_groups: TtlCache[tuple[Endpoint, bytes], bool] = TtlCache(BLOCK_S)

    def is_blocked(self, now_s: float, port: Endpoint) -> bool:
        bucket = self._buckets.get(port)
        return bucket is not None and now_s < bucket.blocked_until_s

    def charge(self, now_s: float, port: Endpoint, cost: float) -> list[Send]:
        """Above the limit, the switch itself drops the port's table misses. Installed flows go on."""
        rate_limit = self._config.port_requests_per_s
        if rate_limit is None or self._buckets[port].take(now_s, cost, rate_limit):
            return []
        self._buckets[port].blocked_until_s = now_s + BLOCK_S
        detail = f"exceeds port_requests_per_s, so its new flows are dropped for {BLOCK_S} s at a time."
        self._problems.add(now_s, Problem("rate_limited", detail, *port), _PROBLEM_TTL_S)
        rules = [_drop(Priority.BLOCKED_PROBES, port, ("eth_type", one)) for one in (LLDP, bddp.ETHER_TYPE)]
        return [Send(port[0], [*rules, *([_drop(Priority.BLOCKED_PORT, port)] * self._config.forwarding)])]

    def limit_multicast(self, now_s: float, port: Endpoint, group: bytes) -> list[Send] | None:
        """Return None if the frame may be flooded. A stream blocks its own group, not its sender's port."""
        rate_limit = self._config.port_requests_per_s
        if self._blocked_groups.get(now_s, (port, group)):
            return self.charge(now_s, port, REPEAT_COST)
        if rate_limit is None or self._multicast_buckets[port].take(now_s, FLOOD_COST, rate_limit):
            return None
        self._blocked_groups.put(now_s, (port, group), True)
        detail = (
            f"sends multicast faster than port_requests_per_s allows, so its frames to {group.hex(':')} "
            f"are dropped for {BLOCK_S} s at a time."
        )
        self._problems.add(now_s, Problem("multicast_limited", detail, *port), _PROBLEM_TTL_S)
        rule = _drop(Priority.BLOCKED_PORT, port, ("eth_dst", group))
        return [Send(port[0], [rule]), *self.charge(now_s, port, FLOOD_COST)]


def _drop(priority: Priority, port: Endpoint, *fields: tuple[str, int | bytes]) -> FlowAdd:
    return FlowAdd(Cookie.BASE, priority, (("in_port", port[1]), *fields), (), hard_timeout_s=BLOCK_S)
