"""Instances and their store, on simulated switches. tests/live runs the same logic on real ones."""

import socket
import struct
from dataclasses import replace

from mininet_scenarios.layout import Layout
from ryu_apps.clock import TICK_S
from ryu_apps.cluster.etcd.election import Election
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.config.schema import Config, SwitchConfig
from ryu_apps.inband.beacons import Beacon
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.instance import Instance
from ryu_apps.openflow.messages import PortDesc, Role, Send
from ryu_apps.planning.job import Job
from ryu_apps.planning.solve import solve
from ryu_apps.records import ClusterPlan, Report, decode, encode
from tests.engine.reference import delay_ms
from tests.helpers.simulated_store import SimulatedStore
from tests.helpers.simulated_switches import Bridge, SimulatedSwitches, effects_of

BROADCAST = b"\xff" * 6
SPARE_PORT = 2


def mac(dpid):
    return bytes([2, 0, 0, 0, 0, dpid])


def udp_frame(source, destination, port=1000):
    addresses = socket.inet_aton(f"10.0.0.{source[5]}") + socket.inet_aton(f"10.0.0.{destination[5]}")
    return (
        destination
        + source
        + b"\x08\x00\x45"
        + bytes(8)
        + b"\x11\0\0"
        + addresses
        + struct.pack("!HH4x", port, 9)
    )


def _wires(layout):
    for link in layout.network.links:
        a, b = (
            (layout.dpid(near), layout.control.wiring[near, far])
            for near, far in ((link.a, link.b), (link.b, link.a))
        )
        yield from ((a, (b, link.delay_ms / 1000)), (b, (a, link.delay_ms / 1000)))


def _stored(name):
    return property(
        lambda self: getattr(self.store, name), lambda self, value: setattr(self.store, name, value)
    )


class Simulation(SimulatedSwitches):
    reports, plan, directives = map(_stored, ("reports", "plan", "directives"))

    def __init__(self, network, sites, control_load_mbps=150, **config):
        layout = self.layout = Layout(network, tuple(sites))
        super().__init__([layout.dpid(name) for name in network.names], dict(_wires(layout)))
        routes = layout.control.routes
        names = {dpid: SwitchConfig(layout.name(dpid), control_load_mbps) for dpid in self.dpids}
        shared = Config(
            etcd=("simulated",) if len(sites) > 1 else (), switches=names, link_capacity_mbps=1500
        )
        self.configs = {
            site: replace(shared, **{"name": site, "site": layout.dpid(site), **config}) for site in sites
        }
        self.instances = {site: Instance(self.configs[site]) for site in sites}
        self.latency_s = {
            (site, dpid): delay_ms(network, routes.between(site, layout.name(dpid))) / 1000
            for site in sites
            for dpid in self.dpids
        }
        self.unreachable = set()  # Pairs of a site and a switch whose messages go nowhere.
        self.beacons = []
        self.has_store = True
        self.without_store = set()  # Single sites that can't reach it.
        self.store, self._elections, self._liveness = (
            SimulatedStore(),
            {site: Election() for site in sites},
            {},
        )
        for site in sites:
            for dpid in self.dpids:
                self.connect(site, dpid)
        self._hear_peers()
        self._tick()

    def connect(self, site, dpid):
        ports = [
            HOST_PORT,
            SPARE_PORT,
            *(port for near, port in (*self.wires, *self.bridges) if near == dpid),
        ]
        self.roles[dpid][site] = Role.EQUAL
        self.tell(
            site, "on_connect", dpid, [PortDesc(port, True) for port in ports], self.addresses(site, dpid)
        )

    def addresses(self, site, dpid):
        return f"172.16.0.{dpid}", f"172.16.1.{self.layout.dpid(site)}"

    def settle(self):
        """Run until there is a plan and every host is known."""
        self.run(10)
        for dpid in self.dpids:
            self.receive((dpid, HOST_PORT), udp_frame(mac(dpid), mac(dpid)))
        return self.run(1)

    def masters(self):
        return {
            self.layout.name(dpid): [site for site, role in roles.items() if role is Role.MASTER]
            for dpid, roles in self.roles.items()
        }

    def crash(self, site, keeps_lease=False):
        """Its report goes at once, unless it keeps its lease. No heartbeat tells of it."""
        del self.instances[site]
        if not keeps_lease:
            self.store.revoke(site)
        for roles in self.roles.values():
            del roles[site]
        self._hear_peers()

    def miss_heartbeats(self, site, *listeners):
        for listener in listeners or self.instances.keys() - {site}:
            alive = frozenset(self.instances) - {site, listener}
            self.tell(listener, "on_liveness", Liveness(alive, frozenset(self.configs) - alive - {listener}))

    def cut(self, near, far, silently=False):
        end = self.layout.dpid(near), self.layout.control.wiring[near, far]
        for dpid, port in (end, self.wires[end][0]):
            del self.wires[dpid, port]
            self.down_ports.update(() if silently else [(dpid, port)])
            for site in () if silently else self.instances:
                self._reply(site, dpid, "on_port_status", PortDesc(port, False))

    def add_bridge(self, ends, delay_ms=1, passes_lldp=False):
        """Plug new ports into a learning bridge."""
        bridge = Bridge(self, ends, delay_ms / 1000, passes_lldp)
        for end in ends:
            self.bridges[end] = bridge
            self.set_port(end, True)
        return bridge

    def set_port(self, end, is_up):
        for site in self.instances:
            self._reply(site, end[0], "on_port_status", PortDesc(end[1], is_up))

    def reconnect(self, dpid, after_s):
        """The switch keeps its rules, and forwards meanwhile."""
        for site, instance in self.instances.items():
            if self.roles[dpid].pop(site, None):
                instance.on_disconnect(dpid)
                self._after(after_s, self.connect, site, dpid)

    def restart(self, site, connect_after_s=lambda dpid: 0):
        """Start the instance again, and let each switch connect to it in its own time."""
        self.instances[site] = Instance(self.configs[site])
        self._elections[site] = Election()
        self.store.revoke(site)
        self._hear_peers()
        if len(self.instances) == 1:
            self.plan = None
        for dpid in self.dpids:
            if self.roles[dpid].pop(site, None):
                self._after(connect_after_s(dpid), self.connect, site, dpid)

    def problems(self):
        found = (one for instance in self.instances.values() for one in instance.problems.current(self.now_s))
        return {(one.kind, one.dpid, one.port) for one in found}

    def tell(self, site, method, *arguments):
        if site in self.instances:
            if method == "on_liveness":
                (self._liveness[site],) = arguments
            for effect in effects_of(self.instances[site], self.now_s, method, arguments):
                self._execute(site, effect)

    def _hear_peers(self):
        for site in self.instances:
            self.tell(site, "on_liveness", Liveness(frozenset(self.instances) - {site}))

    def _execute(self, site, effect):
        match effect:
            case Send(dpid, batch, due_s):
                delay_s = max(0, (due_s or 0) - self.now_s) + self.latency_s[site, dpid]
                self._after(delay_s, self._arrive, site, dpid, batch)
            case Beacon():
                self.beacons.append((self.now_s, site, effect))
            case Report() | ClusterPlan() if not self.has_store or site in self.without_store:
                pass
            case Report():
                self._exchange(site, report=decode(encode(effect), Report))
            case ClusterPlan():
                self._exchange(site, proposal=decode(encode(effect), ClusterPlan))
            case Job():
                self._after(0.05, self.tell, site, "on_solve_result", solve(effect))

    def _exchange(self, site, **records):
        return self.store.exchange(self.now_s, site, self._elections[site], self._liveness[site], **records)

    def _tick(self):
        self._age()
        for site in self.instances:
            self.tell(site, "on_tick")
            if self.has_store and site not in self.without_store:
                self.tell(site, "on_store_state", self._exchange(site))
        self._after(TICK_S, self._tick)

    def _reply(self, site, dpid, method, *arguments):
        if site in self.instances and (site, dpid) not in self.unreachable and site in self.roles[dpid]:
            switch = self.instances[site].switches.get(dpid)
            self._after(self.latency_s[site, dpid], self._deliver, site, dpid, switch, method, arguments)

    def _deliver(self, site, dpid, switch, method, arguments):
        """A message is lost with its connection."""
        if switch and site in self.instances and self.instances[site].switches.get(dpid) is switch:
            self.tell(site, method, dpid, *arguments)

    def _arrive(self, site, dpid, batch):
        if site in self.instances and (site, dpid) not in self.unreachable and site in self.roles[dpid]:
            for message in batch:
                self._take(site, dpid, message)
