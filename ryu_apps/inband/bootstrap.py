"""The first rules and settings of a control network, which let switches reach controllers at all."""

import shlex
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Network

from placement import InputError, Network
from placement.routes import Routes
from ryu_apps.config.schema import Config, format_dpid
from ryu_apps.inband.bootstrap_rules import (
    BFD_MAC,
    COOKIE,
    Detours,
    Wiring,
    beacon_rules,
    bfd_guard_rule,
    guard_rules,
    learned_route_rules,
    rule,
)
from ryu_apps.openflow.messages import Priority, failover_group

OPENFLOW_PORT = 6653
DEFAULT_SUBNET = IPv4Network("172.16.0.0/16")

HOST_PORT = 1
CONTROLLER_PORT = 2
_FIRST_LINK_PORT = 3
_WATCH_INTERVAL_S = 2
# Finding the loss and moving to the detour takes about four, and may cost no more than two heartbeats.
_BFD_INTERVALS_PER_FAILOVER = 8
_MIN_RTO_MS = 50  # Above the 40 ms for which Linux delays an acknowledgement.


def default_wiring(network: Network, sites: tuple[str, ...]) -> dict[tuple[str, str], int]:
    wiring, next_port = (
        {(site, site): CONTROLLER_PORT for site in sites},
        dict.fromkeys(network.names, _FIRST_LINK_PORT),
    )
    for link in network.links:
        for near, far in ((link.a, link.b), (link.b, link.a)):
            wiring[near, far] = next_port[near]
            next_port[near] += 1
    return wiring


@dataclass(frozen=True)
class ControlNetwork:
    """The nth switch by name has datapath id n and the nth address. Controllers count down from the last."""

    network: Network
    sites: tuple[str, ...]
    wiring: Wiring
    subnet: IPv4Network = DEFAULT_SUBNET
    bfd_ms: int | None = None  # 0 turns BFD off, and None leaves the ports as they are.

    def __post_init__(self) -> None:
        needed = len(self.network.nodes) + len(self.sites)
        if needed > self.subnet.num_addresses - 2:
            raise InputError(
                f"{self.subnet} is too small for {needed} switches and controllers. Give a larger subnet."
            )

    def dpid(self, switch: str) -> int:
        return self.network.index(switch) + 1

    def switch_address(self, switch: str) -> str:
        return str(self.subnet[self.dpid(switch)])

    def controller_address(self, site: str) -> str:
        return str(self.subnet[-2 - self.sites.index(site)])

    @cached_property
    def routes(self) -> Routes:
        return Routes((link.a, link.b, link.delay_ms) for link in self.network.links)

    @cached_property
    def _detours(self) -> Detours:
        return Detours(self.network, self.wiring)

    def failover_keys(self) -> dict[str, float]:
        """Heartbeats in band must outlast a silent link until BFD has found it, or it causes a failover."""
        failover_s = _BFD_INTERVALS_PER_FAILOVER * (self.bfd_ms or 0) / 1000
        return {"failover_s": failover_s} if failover_s > Config.failover_s else {}

    def groups(self, switch: str) -> list[str]:
        return [self._detours.group(near, far) for near, far in self.wiring if near == switch != far]

    def rules(self, switch: str) -> list[str]:
        ports = {far: port for (near, far), port in sorted(self.wiring.items()) if near == switch}
        link_ports = [port for far, port in ports.items() if far != switch]
        return [
            *guard_rules(self.subnet, ["LOCAL", *ports.values()]),
            *([bfd_guard_rule()] if self.bfd_ms else []),
            *self._detours.rules[switch],
            *beacon_rules(self.switch_address(switch), link_ports),
            *learned_route_rules({port: self._output(switch, far) for far, port in ports.items()}),
            *self._tree_rules(switch),
        ]

    def _tree_rules(self, switch: str) -> list[str]:
        """Each address is reached along the least-delay tree rooted at it, which has no loop.

        ARP goes by the address that it asks for, so nothing is broadcast.
        """
        ends = [(self.switch_address(name), name, "output:LOCAL") for name in self.network.names]
        ends += [(self.controller_address(site), site, self._output(site, site)) for site in self.sites]
        rules = []
        for address, root, last in ends:
            action = last if switch == root else self._output(switch, self.routes.parents(root)[switch])
            for match in (f"ip,nw_dst={address}", f"arp,arp_tpa={address}"):
                rules.append(rule(Priority.BOOTSTRAP, match, action))
        return rules

    def _output(self, near: str, far: str) -> str:
        """A link is used through its failover group. A controller's port has none."""
        port = self.wiring[near, far]
        return f"output:{port}" if near == far else f"group:{failover_group(port)}"

    def script(self, switch: str, bridge: str, *, in_band: bool = True, uses_tls: bool = False) -> str:
        """Return a shell script for the switch's own machine. It holds no node's name.

        In band, the argument `watch` makes it stay, and restore its rules whenever they change.
        """
        method = "ssl" if uses_tls else "tcp"
        targets = [
            f"target='\"{method}:{self.controller_address(site)}:{OPENFLOW_PORT}\"'" for site in self.sites
        ]
        controllers = ",".join(f"@c{index}" for index in range(len(targets)))
        lines = [
            "#!/bin/sh",
            "set -eu",
            f"bridge={shlex.quote(bridge)}",
            "# Without disable-in-band, hidden NORMAL rules would flood control traffic round loops.",
            'ovs-vsctl --timeout=60 set Bridge "$bridge" fail_mode=secure protocols=OpenFlow13 \\',
            f"  other-config:datapath-id={format_dpid(self.dpid(switch))} \\",
            f"  other-config:disable-in-band=true controller={controllers} \\",
            " \\\n".join(
                f"  -- --id=@c{index} create Controller {target} max_backoff=1000 inactivity_probe=30000"
                for index, target in enumerate(targets)
            )
            + " >/dev/null",
        ]
        if self.bfd_ms is not None:
            lines += self._bfd_lines(switch)
        if in_band:
            lines += self._in_band_lines(switch)
        return "\n".join(lines) + "\n"

    def controller_script(self, site: str) -> str:
        """Return a shell script for the instance's machine. Its argument is the interface to the switch."""
        usage = "interface=${1:?Name the interface that leads to the switch.}"
        lines = [
            "#!/bin/sh",
            "set -eu",
            usage,
            *self._address_lines(self.controller_address(site), '"$interface"'),
        ]
        return "\n".join(lines) + "\n"

    def _address_lines(self, address: str, device: str) -> list[str]:
        return [
            f"ip address replace {address}/{self.subnet.prefixlen} dev {device} noprefixroute",
            f"ip link set {device} up",
            "# By default, TCP waits 200 ms to resend what a failed link has lost. BBR would pace messages.",
            f"ip route replace {self.subnet} dev {device} src {address} rto_min {_MIN_RTO_MS}ms congctl reno",
        ]

    def _bfd_lines(self, switch: str) -> list[str]:
        ports = sorted(port for (near, far), port in self.wiring.items() if near == switch != far)
        settings = "bfd:enable=false"
        if self.bfd_ms:
            # Without the address, the port would take hosts' own BFD packets for its neighbour's.
            settings = (
                f"bfd:enable=true bfd:min_tx={self.bfd_ms} bfd:min_rx={self.bfd_ms} "
                f"bfd:bfd_remote_dst_mac='\"{BFD_MAC}\"'"
            )
        return [
            'for interface in $(ovs-vsctl --timeout=60 list-ifaces "$bridge"); do',
            f'  case " {" ".join(map(str, ports))} " in',
            '    *" $(ovs-vsctl --timeout=60 get Interface "$interface" ofport) "*)',
            f'      ovs-vsctl --timeout=60 set Interface "$interface" {settings} ;;',
            "  esac",
            "done",
        ]

    def _in_band_lines(self, switch: str) -> list[str]:
        ofctl = "ovs-ofctl -O OpenFlow13"
        controller_port = [
            "# The app sends no host's frame to a port that is marked so.",
            f'{ofctl} mod-port "$bridge" {self.wiring.get((switch, switch))} no-packet-in',
        ]
        return [
            "install() {",
            *(controller_port if switch in self.sites else []),
            *self._address_lines(self.switch_address(switch), '"$bridge"'),
            f"{ofctl} add-groups \"$bridge\" - <<'GROUPS'",
            *(f"add_or_mod {group}" for group in self.groups(switch)),
            "GROUPS",
            f"{ofctl} add-flows \"$bridge\" - <<'RULES'",
            *self.rules(switch),
            "RULES",
            "}",
            "# The rules come last, because setting the first controller empties the flow table.",
            'if [ "${1:-}" != watch ]; then',
            f'  {ofctl} del-flows "$bridge" {COOKIE}/-1',
            "  install",
            "  exit",
            "fi",
            "# Without these rules no controller can reach the switch, so only the switch can restore them.",
            "installed() {",
            f'  {{ {ofctl} --no-stats dump-flows "$bridge" {COOKIE}/-1 |',
            '    grep -v "hard_timeout=[^(]* actions="',
            f'    {ofctl} dump-groups "$bridge" | grep type=ff; }} | sort | cksum',
            "}",
            "set +e",
            "wanted=",
            f"while sleep {_WATCH_INTERVAL_S}; do",
            '  [ "$(installed)" != "$wanted" ] || continue',
            '  [ -z "$wanted" ] || echo "Restoring the bootstrap rules and groups of $bridge." >&2',
            "  (set -e; install)",
            "  [ $? != 0 ] || wanted=$(installed)",
            "done",
        ]
