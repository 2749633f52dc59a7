"""Act on a simulated cluster, and read its state."""

from itertools import permutations

from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow import messages
from ryu_apps.openflow.messages import Cookie
from tests.helpers.simulation import mac, udp_frame


def arrivals(simulation, source, destination, port=1000):
    return [
        end for end, _ in simulation.send(udp_frame(mac(source), mac(destination), port), (source, HOST_PORT))
    ]


def port_of(rule):
    (action,) = rule.actions
    return action.group - messages.failover_group(0) if isinstance(action, messages.GroupAction) else action


def masters_of(plan):
    return {dpid: one.master for dpid, one in plan.switches.items()}


def kill(simulation, site):
    """As in life, its report stays in the store until its lease ends."""
    simulation.crash(site, keeps_lease=True)
    simulation.miss_heartbeats(site)


def flow_rules(simulation):
    return {
        (dpid, rule)
        for dpid, rules in simulation.rules.items()
        for rule in rules.values()
        if rule.cookie & messages.KIND_MASK == Cookie.FLOW
    }


def unreachable_pairs(simulation, hosts, port=1000):
    """Send a frame between each two hosts. Return those that didn't arrive exactly once, and nowhere else."""
    wrong = []
    for source, destination in permutations(hosts, 2):
        frame = udp_frame(mac(source), mac(destination), port)
        ends = [end for end, _ in simulation.send(frame, hosts[source], 0.1)]
        # A bridge floods frames for an address that it has yet to learn to its own host too.
        ends = [end for end in ends if end == hosts[destination] or isinstance(end[0], int)]
        if ends != [hosts[destination]] and hosts[source] != hosts[destination]:
            wrong.append((source, destination, ends))
    return wrong
