"""Instances and simple switches on a simulated clock. tests/live runs the same logic on real ones."""

import heapq
import math
import socket
import struct
from collections import defaultdict
from dataclasses import replace
from itertools import count
from operator import and_

from msgspec import structs

from mininet_scenarios.layout import Layout
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.config.schema import Config, SwitchConfig
from ryu_apps.forwarding.labels.address import PREFIX
from ryu_apps.forwarding.labels.rules import RETIRED_COOKIE
from ryu_apps.inband.beacons import Beacon
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.instance import Instance
from ryu_apps.openflow import encoder, errors, match, messages
from ryu_apps.openflow.generation_id import is_newer
from ryu_apps.openflow.messages import FlowStats, PortDesc, PortStats, Role, Send
from ryu_apps.planning.job import Job
from ryu_apps.planning.solve import solve
from ryu_apps.records import ClusterPlan, Directives, Report, StoreState, decode, encode
from ryu_apps.switch.poller import TICK_S
from tests.engine.reference import delay_ms
from tests.helpers.frames import fields_of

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


class Simulation:
    def __init__(self, network, sites, control_load_mbps=150, **config):
        self.layout, self.now_s = Layout(network, tuple(sites)), 0.0
        layout, routes = self.layout, self.layout.control.routes
        self.dpids = [layout.dpid(name) for name in network.names]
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
        self.wires = {}
        for link in network.links:
            ends = [
                (layout.dpid(near), layout.control.wiring[near, far])
                for near, far in ((link.a, link.b), (link.b, link.a))
            ]
            self.wires |= {ends[0]: (ends[1], link.delay_ms / 1000), ends[1]: (ends[0], link.delay_ms / 1000)}
        self.rules, self.roles, self.generations = defaultdict(dict), defaultdict(dict), {}
        self.written_s, self._used_s = {}, {}
        self.groups = {
            dpid: [messages.failover_group(port) for near, port in self.wires if near == dpid]
            for dpid in self.dpids
        }
        self.failover_groups = defaultdict(dict)  # By switch and id: the buckets of those that we were sent.
        self.without_groups = set()
        self.down_ports = set()
        self.unreachable = set()  # Pairs of a site and a switch whose messages go nowhere.
        self.beacons = []
        self.bridges = {}  # By each port that leads to one.
        self.table_sizes = {}
        self.install_s = defaultdict(float)  # By switch: how long a new rule takes.
        self.refused_actions = defaultdict(tuple)  # By switch: the types of action that it lacks.
        self.lldp_agents = set()  # Ports that consume every LLDP frame.
        self.without_roles = set()
        self.frames_received = 0
        self.has_store = True
        self.without_store = set()  # Single sites that can't reach it.
        self.offered_mbps, self._sent_bytes = defaultdict(float), defaultdict(int)
        self.delivered = []  # The time, the endpoint and the frame.
        self.reports, self.plan, self.directives = {}, None, Directives()
        self.received = []  # The time, the sender's site, the switch and the message.
        self._events, self._turns = [], count()
        for site in sites:
            for dpid in self.dpids:
                self.connect(site, dpid)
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

    def run(self, duration_s):
        until_s = self.now_s + duration_s
        while self._events[0][0] <= until_s:
            self.now_s, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        self.now_s = until_s
        return self

    def settle(self):
        """Run until there is a plan and every host is known."""
        self.run(10)
        for dpid in self.dpids:
            self.receive((dpid, HOST_PORT), udp_frame(mac(dpid), mac(dpid)))
        return self.run(1)

    def send(self, frame, at, wait_s=1):
        """Return where the frame came out, and after how many milliseconds."""
        sent_s, self.delivered = self.now_s, []
        self.inject(at, frame)
        self.run(wait_s)
        return [(end, (at_s - sent_s) * 1000) for at_s, end, seen in self.delivered if seen == frame]

    def inject(self, at, frame):
        if isinstance(at[0], Bridge):
            at[0].receive(at[1], frame)
        else:
            self.receive(at, frame)

    def masters(self):
        return {
            self.layout.name(dpid): [site for site, role in roles.items() if role is Role.MASTER]
            for dpid, roles in self.roles.items()
        }

    def crash(self, site):
        """Its report goes at once, and no heartbeat tells of it."""
        del self.instances[site], self.reports[site]
        for roles in self.roles.values():
            del roles[site]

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
        self.reports.pop(site, None)
        if len(self.instances) == 1:
            self.plan = None
        for dpid in self.dpids:
            if self.roles[dpid].pop(site, None):
                self._after(connect_after_s(dpid), self.connect, site, dpid)

    def delete_rules(self, dpid, is_chosen=lambda rule: True, tells=True):
        for key, rule in list(self.rules[dpid].items()):
            if is_chosen(rule):
                del self.rules[dpid][key]
                for site in self._listeners(dpid) if rule.send_flow_removed and tells else ():
                    self._reply(site, dpid, "on_flow_deleted", rule.cookie)

    def problems(self):
        found = (one for instance in self.instances.values() for one in instance.problems.current(self.now_s))
        return {(one.kind, one.dpid, one.port) for one in found}

    def receive(self, at, frame):
        self.frames_received += 1
        if at in self.lldp_agents and frame[12:14] == b"\x88\xcc":
            return
        fields = {("in_port", at[1]), *fields_of(match.flow_match(frame))}
        if frame[0] == PREFIX:
            masked = (one for rule in self.rules[at[0]].values() for one in rule.match)
            fields.update(one for one in masked if _matches_masked(one, frame))
        matching = [rule for rule in self.rules[at[0]].values() if fields.issuperset(rule.match)]
        if matching:
            rule = max(matching, key=lambda rule: rule.priority)
            self._used_s[at[0], rule.match] = self.now_s
            self._apply(at, rule.actions, frame)

    def tell(self, site, method, *arguments):
        if site in self.instances:
            for effect in getattr(self.instances[site], method)(self.now_s, *arguments) or ():
                self._execute(site, effect)

    def _execute(self, site, effect):
        match effect:
            case Send(dpid, batch, due_s):
                delay_s = max(0, (due_s or 0) - self.now_s) + self.latency_s[site, dpid]
                for message in batch:
                    install_s = self.install_s[dpid] * isinstance(message, messages.FlowAdd)
                    self._after(delay_s + install_s, self._handle, site, dpid, message)
            case Beacon():
                self.beacons.append((self.now_s, site, effect))
            case Report() | ClusterPlan() if not self.has_store or site in self.without_store:
                pass
            case Report():
                self.reports[site] = decode(encode(effect), Report)
            case ClusterPlan():
                self.plan = decode(encode(effect), ClusterPlan)
            case Job():
                self._after(0.05, self.tell, site, "on_solve_result", solve(effect))

    def _after(self, delay_s, action, *arguments):
        heapq.heappush(self._events, (self.now_s + delay_s, next(self._turns), action, arguments))

    def _tick(self):
        for end, load_mbps in self.offered_mbps.items():
            self._sent_bytes[end] += round(load_mbps * 125_000 * TICK_S)
        for dpid, rules in self.rules.items():
            for key, rule in list(rules.items()):
                if 0 < rule.hard_timeout_s <= self.now_s - self.written_s[dpid, rule.match]:
                    del rules[key]
                elif rule.cookie == RETIRED_COOKIE and self._idle_s(dpid, rule) >= rule.idle_timeout_s:
                    del rules[key]  # Flows' own rules never expire here.
        for site in self.instances:
            self.tell(site, "on_tick")
            if self.has_store and site not in self.without_store:
                leader = min(self.instances.keys() - self.without_store)
                self.tell(
                    site,
                    "on_store_state",
                    StoreState(dict(self.reports), self.plan, leader, self.directives),
                )
        self._after(TICK_S, self._tick)

    def _idle_s(self, dpid, rule):
        return self.now_s - max(self.written_s[dpid, rule.match], self._used_s.get((dpid, rule.match), 0))

    def _reply(self, site, dpid, method, *arguments):
        if (site, dpid) not in self.unreachable and site in self.roles[dpid]:
            switch = self.instances[site].switches.get(dpid) if site in self.instances else None
            self._after(self.latency_s[site, dpid], self._deliver, site, dpid, switch, method, arguments)

    def _deliver(self, site, dpid, switch, method, arguments):
        """A message is lost with its connection."""
        if switch and site in self.instances and self.instances[site].switches.get(dpid) is switch:
            self.tell(site, method, dpid, *arguments)

    def _reject(self, site, dpid, message, type_and_code):
        self._reply(site, dpid, "on_error", error_for(message, type_and_code))

    def _listeners(self, dpid):
        return [
            site
            for site, role in self.roles[dpid].items()
            if role is not Role.SLAVE and site in self.instances
        ]

    def _handle(self, site, dpid, message):
        if site not in self.instances or (site, dpid) in self.unreachable or site not in self.roles[dpid]:
            return
        sent = message
        if isinstance(message, messages.FlowAdd):
            fields = message.match + fields_of(message.encoded_match)
            message = structs.replace(message, match=fields, encoded_match=b"")
        self.received.append((self.now_s, site, dpid, message))
        match message:
            case messages.BarrierRequest():
                pass
            case messages.EchoRequest(token):
                self._reply(site, dpid, "on_echo_reply", token)
            case messages.RoleRequest() if dpid in self.without_roles:
                self._reject(site, dpid, sent, (1, 1))
            case messages.RoleRequest(role, generation):
                self._change_role(site, dpid, role, generation)
            case messages.GroupStatsRequest():
                self._reply(site, dpid, "on_group_stats", [*self.groups[dpid], *self.failover_groups[dpid]])
            case messages.PortStatsRequest():
                sent = {port: self._sent_bytes[near, port] for near, port in self.wires if near == dpid}
                self._reply(
                    site,
                    dpid,
                    "on_port_stats",
                    [PortStats(port, 0, size, self.now_s) for port, size in sent.items()],
                )
            case messages.FlowStatsRequest(query, cookie, fields, mask):
                found = [
                    FlowStats(
                        one.cookie,
                        one.priority,
                        one.match,
                        tuple(a for a in one.actions if isinstance(a, int)),
                    )
                    for one in self.rules[dpid].values()
                    if one.cookie & mask == cookie and set(one.match).issuperset(fields)
                ]
                self._reply(site, dpid, "on_flow_stats", query, found)
            case _ if self.roles[dpid][site] is Role.SLAVE:
                self._reject(site, dpid, sent, errors.IS_SLAVE)
            case messages.FlowAdd() if any(
                isinstance(one, self.refused_actions[dpid]) for one in message.actions
            ):
                self._reject(site, dpid, sent, (errors.OFPET_BAD_ACTION, 0))
            case messages.FailoverGroupAdd(group, buckets):
                actions = (one for _, bucket in buckets for one in bucket)
                if dpid in self.without_groups:
                    self._reject(site, dpid, sent, (6, 10))
                elif any(isinstance(one, self.refused_actions[dpid]) for one in actions):
                    self._reject(site, dpid, sent, (errors.OFPET_BAD_ACTION, 2))
                else:
                    self.failover_groups[dpid][group] = buckets
            case messages.FlowAdd() | messages.FlowModify() if any(
                isinstance(one, messages.GroupAction)
                and not messages.is_failover_group(one.group)
                and one.group not in self.failover_groups[dpid]
                for one in message.actions
            ):
                self._reject(site, dpid, sent, (errors.OFPET_BAD_ACTION, 9))
            case messages.FlowModify(cookie, fields, actions):
                for key, rule in self.rules[dpid].items():
                    if rule.cookie == cookie and set(rule.match).issuperset(fields):
                        self.rules[dpid][key] = structs.replace(rule, actions=actions)
            case messages.FlowAdd(_, priority, fields) if (
                len(self.rules[dpid]) >= self.table_sizes.get(dpid, math.inf)
                and (priority, fields) not in self.rules[dpid]
            ):
                self._reject(site, dpid, sent, errors.TABLE_FULL)
            case messages.FlowAdd():
                self.written_s[dpid, message.match] = self.now_s
                self.rules[dpid][message.priority, message.match] = message
            case messages.FlowDelete(cookie, fields, mask):
                self.delete_rules(
                    dpid, lambda rule: rule.cookie & mask == cookie and set(rule.match).issuperset(fields)
                )
            case messages.PacketOut((messages.OFPP_TABLE,), frame, in_port):
                self.receive((dpid, in_port), frame)
            case messages.PacketOut(ports, frame, in_port):
                self._apply((dpid, in_port), ports, frame)

    def _change_role(self, site, dpid, role, generation):
        roles = self.roles[dpid]
        if role is Role.EQUAL:
            roles[site] = role
        elif role is not Role.NOCHANGE:
            if is_newer(self.generations.get(dpid, generation), generation):
                self._reject(site, dpid, messages.RoleRequest(role, generation), errors.STALE_ROLE)
                return
            if role is Role.MASTER:
                roles.update({other: Role.SLAVE for other in roles if roles[other] is Role.MASTER})
            roles[site], self.generations[dpid] = role, generation
        self._reply(site, dpid, "on_role_reply", roles[site], self.generations.get(dpid, 2**64 - 1))

    def _apply(self, at, actions, frame):
        dpid, in_port = at
        for action in actions:
            if isinstance(action, messages.SetEthSrc):
                frame = frame[:6] + action.mac + frame[12:]
            elif isinstance(action, messages.SetEthDst):
                frame = action.mac + frame[6:]
            elif isinstance(action, messages.LoadBits) and action.field == "in_port":
                in_port = action.value
            elif isinstance(action, messages.LoadBits):
                frame = frame[:5] + bytes([frame[5] >> action.bits << action.bits | action.value]) + frame[6:]
            elif isinstance(action, messages.GroupAction):
                buckets = self.failover_groups[dpid].get(action.group, ())
                live = (bucket for port, bucket in buckets if (dpid, port) not in self.down_ports)
                self._apply(at, next(live, ()), frame)
            elif action == messages.OFPP_CONTROLLER:
                for site in self._listeners(dpid):
                    self._reply(site, dpid, "on_packet_in", in_port, frame)
            elif action != in_port:
                end = dpid, in_port if action == messages.OFPP_IN_PORT else action
                if end in self.wires:
                    self._after(self.wires[end][1], self.receive, self.wires[end][0], frame)
                elif bridge := self.bridges.get(end):
                    self._after(bridge.delay_s, bridge.receive, end, frame)
                else:
                    self.delivered.append((self.now_s, end, frame))


class Bridge:
    """A learning bridge with one host, whose end is (the bridge, HOST)."""

    HOST = "host"

    def __init__(self, simulation, ends, delay_s, passes_lldp):
        self.ends, self.delay_s, self.learned = [*ends, self.HOST], delay_s, {}
        self._simulation, self._passes_lldp = simulation, passes_lldp

    def receive(self, source, frame):
        if source not in self.ends or not (self._passes_lldp or match.is_forwardable(frame)):
            return
        self.learned[frame[6:12]] = source
        known = self.learned.get(frame[:6])
        for end in [known] if known in self.ends else self.ends:
            if end == self.HOST != source:
                self._simulation.delivered.append((self._simulation.now_s, (self, end), frame))
            elif end != source:
                self._simulation._after(self.delay_s, self._simulation.receive, end, frame)


def _matches_masked(field, frame):
    name, value = field
    return name == "eth_dst_masked" and bytes(map(and_, frame, value[6:])) == value[:6]


def error_for(message, type_and_code):
    quoted = encoder.encode([message])[:64]
    return errors.SwitchError(*type_and_code, str(type_and_code), int.from_bytes(quoted[4:8], "big"), quoted)
