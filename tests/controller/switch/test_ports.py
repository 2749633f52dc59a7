import pytest
from os_ken.lib.packet import lldp as their_lldp
from os_ken.lib.packet import packet
from pytest import approx

from ryu_apps.clock import Arrival
from ryu_apps.config.schema import Config
from ryu_apps.openflow.messages import PortStats
from ryu_apps.switch import bddp, lldp
from ryu_apps.switch.discovery import Discovery
from ryu_apps.switch.port_stats import LoadMeter
from ryu_apps.switch.ports import Port


def test_a_probe_is_valid_lldp_and_any_change_invalidates_it():
    probe = lldp.Probe(2**64 - 1, 7, 99, 98)
    frame = lldp.build(probe, b"key")
    assert packet.Packet(frame).get_protocol(their_lldp.lldp).tlvs[0].chassis_id == b"f" * 16
    assert lldp.parse(frame + bytes(4), b"key") == probe
    assert lldp.parse(frame, b"other key") is None
    for position in range(12, len(frame)):
        assert lldp.parse(frame[:position], b"key") is None
        assert (
            lldp.parse(frame[:position] + bytes([frame[position] ^ 1]) + frame[position + 1 :], b"key")
            is None
        )


@pytest.mark.parametrize(
    ("readings", "load_mbps"),
    [
        ([(0, 0, 10.0), (1_000_000, 250_000, 12.0)], 4),
        ([(0, 0, None), (1_000_000, 0, None)], 8 / 5),
        ([(0, 0, 1.0), (125_000, 0, 2.0), (10, 10, 3.0)], 1),
        ([(0, 0, 1.0), (125_000, 0, 2.0), (10, 10, 0.5), (250_010, 10, 1.5)], 2),
        ([(2**64 - 1, 0, 1.0), (2**64 - 1, 125_000, 2.0)], 1),
        ([(0, 0, 1.0), (2**64 - 1, 2**64 - 1, 2.0)], 0),
    ],
    ids=["switch's clock", "our clock", "reset", "after a reset", "one unsupported", "both unsupported"],
)
def test_load_from_counters(readings, load_mbps):
    meter = LoadMeter()
    for turn, reading in enumerate(readings):
        meter.read(turn * 5.0, PortStats(1, *reading))
    assert meter.load_mbps == approx(load_mbps)


def test_an_echo_that_waited_to_be_read_never_lengthens_the_control_path():
    discovery = Discovery(0, 1, Config())
    for now_s in range(40):
        (echo,) = discovery.start_round(now_s, False, ())
        arrival = Arrival(now_s + 0.5, False) if now_s else Arrival(0.01)
        discovery.on_echo_reply(now_s + 0.5, echo.token, arrival)
    assert discovery.rtt.ms == 10


@pytest.mark.parametrize(("interval_s", "sweeps_without_bddp"), [(0.5, 8), (2.0, 14)])
def test_lldp_gets_its_probes_before_bddp_is_tried_however_late_they_leave(interval_s, sweeps_without_bddp):
    discovery = Discovery(0, 1, Config())
    discovery.ports[1] = Port(0)
    frames = []
    for sweep in range(20):
        discovery.ports[1].on_lldp(sweep * interval_s, (2, 1), sweep, False)
        frames.append(len(discovery.start_round(sweep * interval_s, True, ())) - 1)
    assert frames.index(2) == sweeps_without_bddp


def test_a_reflection_that_beats_its_echo_counts():
    discovery = Discovery(0, 1, Config())
    discovery.ports[1] = Port(0)
    for now_s in range(0, 12, 4):
        probe, *_, echo = discovery.start_round(now_s, True, ())
        discovery.on_lldp(
            now_s + 0.010, 1, probe.frame[:6] + lldp.REFLECTED + probe.frame[12:], Arrival(now_s + 0.010)
        )
        discovery.on_echo_reply(now_s + 0.011, echo.token, Arrival(now_s + 0.011))
    assert discovery.ports[1].delay_ms == 0


def test_the_control_path_is_timed_by_an_echo_that_waits_behind_no_probe():
    discovery = Discovery(0, 1, Config())
    discovery.ports[1] = Port(0)
    *_, echo = discovery.start_round(0, True, ())
    (lone,) = discovery.on_echo_reply(0.012, echo.token, Arrival(0.012))
    assert discovery.rtt.ms == 12
    assert discovery.on_echo_reply(0.5, lone.token, Arrival(0.022)) == []
    assert round(discovery.rtt.ms, 6) == 10


def test_a_bddp_probe_is_signed_and_survives_any_cut():
    probe = bddp.Probe((2**64 - 1, 7), 99, 1500, True, False, {5: 10, 6: 20})
    frame = bddp.build(probe, b"key")
    assert [bddp.parse(frame + bytes(4), key) for key in (b"key", b"other")] == [
        (probe, True),
        (probe, False),
    ]
    for at in range(18, len(frame)):
        altered = bddp.parse(frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :], b"key")
        assert bddp.parse(frame[:at], b"key") is None and not (altered and altered[1])
