"""Simple OpenFlow switches, links and bridges on a simulated clock."""

import heapq
import math
from collections import defaultdict
from itertools import count
from operator import and_

from msgspec import structs

from ryu_apps.clock import TICK_S
from ryu_apps.openflow import encoder, errors, match, messages
from ryu_apps.openflow.generation_id import is_newer
from ryu_apps.openflow.messages import FlowStats, PortStats, Role
from tests.helpers.frames import fields_of, resolution_fields


class SimulatedSwitches:
    """A subclass has the controllers. It takes each switch's messages in `_reply`."""

    def __init__(self, dpids, wires):
        """`wires` gives, for each end of a link, the other end and the delay in seconds."""
        self.dpids, self.wires, self.now_s = dpids, wires, 0.0
        self.rules, self.roles, self.generations = defaultdict(dict), defaultdict(dict), {}
        self.written_s, self._used_s = {}, {}
        self.groups = {
            dpid: [messages.failover_group(port) for near, port in self.wires if near == dpid]
            for dpid in self.dpids
        }
        self.failover_groups = defaultdict(dict)  # By switch and id: the buckets of those that we were sent.
        self.without_groups = set()
        self.down_ports = set()
        self.bridges = {}  # By each port that leads to one.
        self.table_sizes = {}
        self.install_s = defaultdict(float)  # By switch: how long a new rule takes.
        self.refused_actions = defaultdict(tuple)  # By switch: the types of action that it lacks.
        self.lldp_agents = set()  # Ports that consume every LLDP frame.
        self.without_roles = set()
        self.frames_received = 0
        self.offered_mbps, self._sent_bytes = defaultdict(float), defaultdict(int)
        self.delivered = []  # The time, the endpoint and the frame.
        self.received = []  # The time, the sender's site, the switch and the message.
        self._events, self._turns = [], count()
        # By connection: when its rules so far will be in place, and until when a barrier holds it up.
        self._installed_s, self._held_until_s = defaultdict(float), defaultdict(float)

    def run(self, duration_s):
        until_s = self.now_s + duration_s
        while self._events and self._events[0][0] <= until_s:
            self.now_s, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        self.now_s = until_s
        return self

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

    def delete_rules(self, dpid, is_chosen=lambda rule: True, tells=True):
        for key, rule in list(self.rules[dpid].items()):
            if is_chosen(rule):
                del self.rules[dpid][key]
                for site in self._listeners(dpid) if rule.send_flow_removed and tells else ():
                    self._reply(site, dpid, "on_flow_deleted", rule.cookie)

    def receive(self, at, frame):
        self.frames_received += 1
        if at in self.lldp_agents and frame[12:14] == b"\x88\xcc":
            return
        fields = {("in_port", at[1]), *fields_of(match.flow_match(frame)), *resolution_fields(frame)}
        if match.is_multicast(frame):
            masked = (one for rule in self.rules[at[0]].values() for one in rule.match)
            fields.update(one for one in masked if _matches_masked(one, frame))
        matching = [rule for rule in self.rules[at[0]].values() if fields.issuperset(rule.match)]
        if matching:
            rule = max(matching, key=lambda rule: rule.priority)
            self._used_s[at[0], rule.match] = self.now_s
            self._apply(at, rule.actions, frame)

    def _after(self, delay_s, action, *arguments):
        self._at(self.now_s + delay_s, action, *arguments)

    def _at(self, at_s, action, *arguments):
        if at_s < math.inf:
            heapq.heappush(self._events, (at_s, next(self._turns), action, arguments))

    def _take(self, site, dpid, message):
        """Other messages overtake a rule that is slow to install, unless a barrier is between them."""
        connection = site, dpid
        if isinstance(message, messages.BarrierRequest):
            self._held_until_s[connection] = self._installed_s[connection]
        at_s = max(self.now_s, self._held_until_s[connection])
        if isinstance(message, messages.FlowAdd) and self.install_s[dpid]:
            at_s = self._installed_s[connection] = at_s + self.install_s[dpid]
        if at_s > self.now_s:
            self._at(at_s, self._handle, site, dpid, message)
        else:
            self._handle(site, dpid, message)

    def _idle_s(self, dpid, rule):
        return self.now_s - max(self.written_s[dpid, rule.match], self._used_s.get((dpid, rule.match), 0))

    def _reject(self, site, dpid, message, type_and_code):
        self._reply(site, dpid, "on_error", error_for(message, type_and_code))

    def _listeners(self, dpid):
        return [site for site, role in self.roles[dpid].items() if role is not Role.SLAVE]

    def _handle(self, site, dpid, message):
        if site not in self.roles[dpid]:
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
            case messages.DescriptionRequest():
                pass  # No script has described these switches.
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
            case messages.FlowDelete(is_for_table_0=True):
                pass  # The one table here stands for the forwarding table.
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

    def _age(self):
        for end, load_mbps in self.offered_mbps.items():
            self._sent_bytes[end] += round(load_mbps * 125_000 * TICK_S)
        for dpid, rules in self.rules.items():
            for key, rule in list(rules.items()):
                if 0 < rule.hard_timeout_s <= self.now_s - self.written_s[dpid, rule.match] or (
                    rule.idle_timeout_s and self._idle_s(dpid, rule) >= rule.idle_timeout_s
                ):
                    del rules[key]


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


def effects_of(instance, now_s, method, arguments):
    """Pass an event to an instance. Its tasks take no simulated time."""
    effects = [*(getattr(instance, method)(now_s, *arguments) or ())]
    while instance.tasks.queues:
        effects += instance.tasks.run_next(now_s)
    return effects


def error_for(message, type_and_code):
    quoted = encoder.encode([message])[:64]
    return errors.SwitchError(*type_and_code, str(type_and_code), int.from_bytes(quoted[4:8], "big"), quoted)
