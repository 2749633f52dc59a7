"""Time what passes between instances: packets from site to site, and a change of the shared state."""

import select
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import combinations, permutations
from statistics import median

from mininet_scenarios.measure.records import Change, SitePair
from mininet_scenarios.system import syscalls
from mininet_scenarios.system.syscalls import enable_timestamps
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import FirstPacket, read_arrival
from mininet_scenarios.testbed.probes import numbered
from ryu_apps.cluster.directives import Replan
from ryu_apps.cluster.store import EtcdClient, StoreError
from ryu_apps.config.schema import Config
from ryu_apps.instance import DIRECTIVES_CHANGED
from ryu_apps.records import Directives

_PACKETS_EACH_WAY = 10
_MIN_ROUND_S, _PACKET_INTERVAL_S = 0.05, 0.004
_ARRIVAL_TIMEOUT_S = 1.0
_CHANGES_PER_SITE = 3
_CHANGE_TIMEOUT_S, _LOG_POLL_S, _CHANGE_GAP_S = 5.0, 0.001, 0.1

_Packets = list[tuple[tuple[str, str], FirstPacket]]  # By number, each with its source and destination.


def time_site_pairs(emulation: Emulation, sites: Sequence[str]) -> list[SitePair]:
    """Return the median one-way time of packets in both directions."""
    layout, routes = emulation.layout, emulation.layout.control.routes
    with ExitStack() as stack:
        sockets = {site: stack.enter_context(_socket_at(emulation, site)) for site in sites}
        packets: _Packets = []
        _exchange(sockets, packets, 1, layout.delay_scale)  # It resolves addresses, and sets up any rules.
        warm_up_count = len(packets)
        _exchange(sockets, packets, _PACKETS_EACH_WAY, layout.delay_scale)
    pairs = []
    for a, b in combinations(sorted(sites), 2):
        sent = [packet for ends, packet in packets[warm_up_count:] if set(ends) == {a, b}]
        times_ms = [packet.time_ms for packet in sent if packet.time_ms is not None]
        model_ms = layout.delay_scale * routes.delay_ms(routes.between(a, b))
        measured_ms = median(times_ms) if times_ms else None
        pairs.append(SitePair(a, b, measured_ms, model_ms, len(sent), len(sent) - len(times_ms)))
    return pairs


def time_changes(emulation: Emulation) -> list[Change]:
    """Store the directive `replan` from each site's machine, and wait until every instance has logged it."""
    changes = []
    for site in emulation.layout.sites:
        client = EtcdClient(emulation.layout.instance_etcd_urls(site), Config.etcd_prefix)
        times_ms: list[float] = []
        while len(times_ms) < _CHANGES_PER_SITE and (time_ms := _time_change(emulation, site, client)):
            times_ms.append(time_ms)
            time.sleep(_CHANGE_GAP_S)
        changes.append(Change(site, median(times_ms) if len(times_ms) == _CHANGES_PER_SITE else None))
    return changes


def _socket_at(emulation: Emulation, site: str) -> socket.socket:
    """Out of band, no emulated link joins the controllers' machines, so the sites' hosts stand in."""
    if emulation.layout.in_band:
        with syscalls.network_namespace(emulation.machine(site).pid):
            made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        made.bind((emulation.layout.control.controller_address(site), 0))
    else:
        made = emulation.udp_socket(site, 0)
    enable_timestamps(made)
    return made


def _exchange(sockets: dict[str, socket.socket], packets: _Packets, rounds: int, delay_scale: float) -> None:
    pairs = list(permutations(sockets, 2))

    def collect(timeout_s: float) -> None:
        while ready := select.select(list(sockets.values()), (), (), timeout_s)[0]:
            number, arrived_ns = read_arrival(ready[0])
            packets[number][1].arrivals_ns.append(arrived_ns)
            timeout_s = 0

    for a, b in pairs * rounds:
        payload, address = numbered(len(packets)), sockets[b].getsockname()
        packets.append(((a, b), FirstPacket(time.time_ns())))
        sockets[a].sendto(payload, address)
        time.sleep(max(_PACKET_INTERVAL_S, _MIN_ROUND_S / len(pairs)))
        collect(0)
    deadline_s = time.monotonic() + _ARRIVAL_TIMEOUT_S * max(1, delay_scale)
    while time.monotonic() < deadline_s and not all(packet.arrivals_ns for _, packet in packets):
        collect(_MIN_ROUND_S)


def _time_change(emulation: Emulation, site: str, client: EtcdClient) -> float | None:
    written_s = 0.0

    def change(old: Directives) -> Directives:
        nonlocal written_s
        written_s = time.monotonic()  # The read is over, and the write follows.
        return Replan().apply(old)

    with ExitStack() as stack:
        names = map(emulation.controller_daemon, emulation.layout.sites)
        logs = [stack.enter_context((emulation.daemons.folder / f"{name}.log").open("rb")) for name in names]
        for log in logs:
            log.read()
        try:
            with syscalls.network_namespace(emulation.machine(site).pid):
                client.update_directives(change)
        except StoreError:
            return None
        while logs := [log for log in logs if DIRECTIVES_CHANGED.encode() not in log.read()]:
            if time.monotonic() > written_s + _CHANGE_TIMEOUT_S:
                return None
            time.sleep(_LOG_POLL_S)
    return (time.monotonic() - written_s) * 1000
