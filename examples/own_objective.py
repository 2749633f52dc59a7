"""Your own objective: sdnplace plan internet2 -k 3 --objectives examples/own_objective.py:consensus_ms"""

from statistics import fmean

from placement import Network, Solution


def consensus_ms(network: Network, solution: Solution) -> float:
    """The mean time from a switch to its master, the best leader and a majority, and back."""
    sites, masters = solution.controllers, solution.assignment.values()

    def commit_ms(leader: str) -> float:
        to_leader_ms = fmean(network.delay_ms(master, leader) for master in masters)
        # The leader is in this list, at no delay, and has a vote.
        to_majority_ms = sorted(network.delay_ms(leader, site) for site in sites)[len(sites) // 2]
        return to_leader_ms + to_majority_ms

    return 2 * (solution.metrics.avg_latency_ms + min(map(commit_ms, sites)))
