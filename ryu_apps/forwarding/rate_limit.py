"""Rate-limit each host port's packet-ins, so that one host can't overload the switch's channel or us.

New flows, broadcasts and multicast each have a limit, so that too much of one doesn't stop the others.
"""

import math
from dataclasses import dataclass

from ryu_apps.config.schema import Config
from ryu_apps.forwarding.host_frames import BROADCAST
from ryu_apps.openflow.match import LLDP, is_multicast
from ryu_apps.openflow.messages import Cookie, FlowAdd, Priority, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint, Problem
from ryu_apps.switch import bddp
from ryu_apps.ttl_cache import TtlCache

BLOCK_S, STORM_BLOCK_S = 3, 1
_PROBLEM_TTL_S = 30.0

# In packet-ins: a further packet of a flow that is being set up, a new flow, and a new host or a block.
REPEAT_COST, SETUP_COST, NEW_HOST_COST = 0.1, 1.0, 5.0

_REQUESTS_PER_BROADCAST = 5  # The default limits are in this ratio.
_BROADCAST_BURST_S = 3  # So that a sweep of a /24 fits.
# Broadcasts above the limit are dropped here, and those above this many times the limit in the switch.
_STORM_FACTOR = 5
# IPv6 asks for each address in a group of its own, so these groups are blocked together.
_SOLICITED_NODES = bytes.fromhex("3333ff")


@dataclass(slots=True)
class _TokenBucket:
    rate_per_s: float
    size: float
    charged_s: float = 0.0
    used: float = 0.0

    def take(self, now_s: float, cost: float) -> bool:
        if self.rate_per_s == math.inf:
            return True
        self.used = max(0.0, self.used - (now_s - self.charged_s) * self.rate_per_s)
        self.charged_s = now_s
        if self.used + cost > self.size:
            return False
        self.used += cost
        return True


class _PortLimits:
    def __init__(self, config: Config, port: Endpoint) -> None:
        own, number = config.switch(port[0]), port[1]
        requests = own.port_requests_per_s.get(number) or config.port_requests_per_s or math.inf
        floods = own.port_broadcasts_per_s.get(number) or config.port_broadcasts_per_s
        floods = floods or requests / _REQUESTS_PER_BROADCAST
        self.blocked_until_s = 0.0
        self.requests = _TokenBucket(requests, max(requests, NEW_HOST_COST))
        # Each for broadcasts, and then for multicast.
        self.floods = [_TokenBucket(floods, max(1, floods * _BROADCAST_BURST_S)) for _ in range(2)]
        self.storms = [_TokenBucket(floods * _STORM_FACTOR, floods * _STORM_FACTOR) for _ in range(2)]


class RateLimiter:
    def __init__(self, config: Config, problems: Problems) -> None:
        self._config, self._problems = config, problems
        self._limits: dict[Endpoint, _PortLimits] = {}
        self._storms: TtlCache[tuple[Endpoint, bytes], bool] = TtlCache(STORM_BLOCK_S)

    def is_blocked(self, now_s: float, port: Endpoint) -> bool:
        limits = self._limits.get(port)
        return limits is not None and now_s < limits.blocked_until_s

    def charge(self, now_s: float, port: Endpoint, cost: float) -> list[Send]:
        """Above the limit, the switch itself drops the port's table misses. Installed flows go on."""
        limits = self._limits.get(port) or self._new_limits(port)
        if limits.requests.take(now_s, cost):
            return []
        limits.blocked_until_s = now_s + BLOCK_S
        detail = f"exceeds port_requests_per_s, so its new flows are dropped for {BLOCK_S} s at a time."
        self._problems.add(now_s, Problem("rate_limited", detail, *port), _PROBLEM_TTL_S)
        rules = [_drop(Priority.BLOCKED_PROBES, port, ("eth_type", one)) for one in (LLDP, bddp.ETHER_TYPE)]
        return [Send(port[0], [*rules, *([_drop(Priority.BLOCKED_PORT, port)] * self._config.forwarding)])]

    def count_broadcast(self, now_s: float, port: Endpoint, destination: bytes) -> list[Send] | None:
        """Return None if a frame for no known host may be served. A storm blocks only its own destination."""
        is_solicitation = destination.startswith(_SOLICITED_NODES)
        blocked = _SOLICITED_NODES if is_solicitation else destination
        if self._storms.get(now_s, (port, blocked)):
            return []
        limits = self._limits.get(port) or self._new_limits(port)
        if limits.storms[_is_group(destination)].take(now_s, 1):
            return None
        self._storms.put(now_s, (port, blocked), True)
        self._report(now_s, port, destination)
        masked = "eth_dst_masked", _SOLICITED_NODES + bytes.fromhex("000000 ffffff 000000")
        field = masked if is_solicitation else ("eth_dst", destination)
        return [Send(port[0], [_drop(Priority.BLOCKED_PORT, port, field, timeout_s=STORM_BLOCK_S)])]

    def may_flood(self, now_s: float, port: Endpoint, destination: bytes) -> bool:
        limits = self._limits.get(port) or self._new_limits(port)
        is_allowed = limits.floods[_is_group(destination)].take(now_s, 1)
        if not is_allowed:
            self._report(now_s, port, destination)
        return is_allowed

    def _new_limits(self, port: Endpoint) -> _PortLimits:
        limits = self._limits[port] = _PortLimits(self._config, port)
        return limits

    def _report(self, now_s: float, port: Endpoint, destination: bytes) -> None:
        if _is_group(destination):
            kind = "multicast_limited"
            detail = (
                "sends more multicast without a rule than port_broadcasts_per_s allows, so some is dropped."
            )
        else:
            kind = "broadcast_limited"
            detail = (
                "exceeds port_broadcasts_per_s, so some broadcasts and frames for unknown hosts are dropped."
            )
        self._problems.add(now_s, Problem(kind, detail, *port), _PROBLEM_TTL_S)


def _is_group(destination: bytes) -> bool:
    return is_multicast(destination) and destination != BROADCAST


def _drop(
    priority: Priority, port: Endpoint, *fields: tuple[str, int | bytes], timeout_s: int = BLOCK_S
) -> FlowAdd:
    return FlowAdd(Cookie.BASE, priority, (("in_port", port[1]), *fields), (), hard_timeout_s=timeout_s)
