from itertools import combinations, product

from tests.engine import reference


def every_assignment(network, counts):
    for k in counts:
        for sites in combinations(network.names, k):
            choices = [[name] if name in sites else sites for name in network.names]
            for masters in product(*choices):
                yield dict(zip(network.names, masters, strict=True))


def moves(old, new):
    return sum(old.get(name, master) != master for name, master in new.items())


def setup_and_utilization(network, masters, flows_per_s, rate):
    """Score least-delay control paths with the plain reference. The time is infinite under an overload."""
    paths = {name: network.route(name, site) for name, site in masters.items()}
    demands = network.demands or dict.fromkeys(product(network.names, repeat=2), 1)
    time_ms = sum(
        weight * reference.flow_setup_ms(network, paths, network.route(*flow), False, False)
        for flow, weight in demands.items()
    ) / sum(demands.values())
    shares = reference.packet_in_shares(network, masters).values()
    for share in shares:
        busy = flows_per_s * share / rate
        time_ms += share * 1000 / rate * (2 - busy) / (2 - 2 * busy) if busy < 1 else float("inf")
    return time_ms, flows_per_s * max(shares) / rate
