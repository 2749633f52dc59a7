from types import SimpleNamespace

from mininet_scenarios.drills.traffic import Run, Stream, new_flows, summarise
from mininet_scenarios.layout import Layout
from mininet_scenarios.system import scheduling
from mininet_scenarios.testbed.prober import FirstPacket
from tests.helpers.networks import RING
from tests.helpers.support import wait_for


def stream_of(arrivals_ms):
    return Stream(
        [FirstPacket(sent * 10**6, [ms * 10**6 for ms in arrived]) for sent, arrived in arrivals_ms.items()]
    )


def test_an_outage_is_the_longest_gap_and_losses_at_the_end_count():
    arrivals_ms = {0: [5], 10: [15, 16], 20: [], 30: [], 40: [45]}
    assert summarise(stream_of(arrivals_ms)) == Run(30, sent=5, lost=2, duplicated=1, stolen_cpu_share=0)
    assert summarise(stream_of({**arrivals_ms, 145: []})).outage_ms == 100


def test_a_flow_that_works_does_not_hide_the_outage_of_another():
    stream = stream_of({0: [1], 10: [11], 20: [21], 30: [], 40: [41], 50: [51]})
    assert (summarise(stream).outage_ms, summarise(stream, interleaved=2).outage_ms) == (20, 40)


def test_a_run_gives_the_steal_time_while_its_flows_were_sent(monkeypatch):
    readings = iter([scheduling.CpuTicks(1000, 500, 0), scheduling.CpuTicks(1200, 550, 0)])
    monkeypatch.setattr(scheduling, "cpu_ticks", lambda: next(readings))
    prober = SimpleNamespace(
        send=lambda *_: FirstPacket(), wait_for=lambda *_: None, layout=Layout(RING, ("a",))
    )
    with new_flows(prober, [("a", "b")], 100) as stream:
        wait_for(lambda: stream.packets)
    assert summarise(stream).stolen_cpu_share == 0.25
