from mininet_scenarios.drills import traffic
from mininet_scenarios.testbed.prober import FirstPacket


def test_an_outage_is_the_longest_gap_and_losses_at_the_end_count():
    arrivals_ms = {0: [5], 10: [15, 16], 20: [], 30: [], 40: [45]}
    packets = [
        FirstPacket(sent * 10**6, [ms * 10**6 for ms in arrived]) for sent, arrived in arrivals_ms.items()
    ]
    assert traffic.summarise(packets) == traffic.Run(outage_ms=30, sent=5, lost=2, duplicated=1)
    assert traffic.summarise([*packets, FirstPacket(145 * 10**6)]).outage_ms == 100
