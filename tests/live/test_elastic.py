"""A replayed day on real switches, against instances whose rate is limited."""

import pytest

from tests.helpers.support import sdnplace_json

pytestmark = pytest.mark.live


def test_the_cluster_grows_and_shrinks_over_a_day_and_loses_no_first_packet(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\na,b,1\nb,c,4\nc,d,1\n")
    periods = ("00:00", 1), ("06:00", 5), ("12:00", 1), ("18:00", 1)
    rows = "".join(f"{time},{pair},{load}\n" for time, load in periods for pair in ("a,b", "d,c"))
    (tmp_path / "day.csv").write_text(f"time,source,target,demand\n{rows}")
    # The peak is 35 flows a second. One instance can serve that, so only a move could lose a packet.
    flags = "--demands", "day.csv", "--flows-per-s", 14, "--controller-packet-ins-per-s", 42, "--no-limits"
    # The leader assumes a lower rate, so that random arrivals can't hide the peak from it.
    flags += "--set", "max_packet_ins_per_s=30"
    result = sdnplace_json(
        "measure", "net.csv", "-k", "1..2", *flags, "--replay", 48, "--plot", "day.svg", cwd=tmp_path
    )
    fixed, elastic = result["fixed"], result["elastic"]
    assert elastic["scheduled"]["controllers"] == [1, 2, 1, 1]
    assert (fixed["controller_hours"], fixed["moves"]) == ([pytest.approx(48)], 0)
    sizes = [period["controllers"] for period in elastic["periods"]]
    assert max(sizes[1:3]) > 1 and sizes[-1] < max(sizes) and elastic["moves"] >= 4
    assert [(one["sent"], one["lost"], one["duplicated"]) for one in (fixed, elastic)] == [(672, 0, 0)] * 2
    # No packet-in is answered before its service time, whatever the machine.
    assert min(period["measured_ms"] for period in fixed["periods"]) > 1000 / 42
    assert "elastic, measured" in (tmp_path / "day.svg").read_text()
