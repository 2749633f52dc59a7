"""Plan on a NetworkX graph of your own, and see what each further controller buys."""

import networkx as nx

from placement import Limits, Settings, load_network, plan

graph = nx.Graph()
graph.add_weighted_edges_from(
    [
        ("Lisbon", "Madrid", 2.5),
        ("Madrid", "Paris", 5.3),
        ("Madrid", "Milan", 5.9),
        ("Paris", "Milan", 3.2),
        ("Paris", "Berlin", 4.4),
        ("Milan", "Vienna", 3.1),
        ("Berlin", "Vienna", 2.6),
    ],
    weight="delay_ms",
)
network = load_network(graph)
settings = Settings(priority="PV2", limits=Limits.off())

for k in (1, 2, 3):
    solution = plan(network, k, settings, objectives=["max_latency_ms"]).recommended
    print(f"{', '.join(solution.controllers)}: at worst {solution.metrics.max_latency_ms:.1f} ms to a master")
