from types import SimpleNamespace

from ryu_apps.runtime.loop.pacer import Pacer


def test_each_packet_in_takes_its_time_and_a_marker_keeps_its_place_in_a_full_queue():
    due_s = []
    pacer = Pacer(SimpleNamespace(call_at=lambda at_s, _: due_s.append(at_s)), 4)
    arrivals = [(1, False)] * 4 + [(1, True), (5, False)]
    taken = [pacer.put(now_s, print, is_marker=is_marker) for now_s, is_marker in arrivals]
    assert taken == [True, True, True, False, True, True]
    assert due_s == [1.25, 1.5, 1.75, 1.75, 5.25]
