import random

import pytest
from pytest import approx

from ryu_apps.clock import Arrival
from ryu_apps.config.schema import Config
from ryu_apps.switch import lldp
from ryu_apps.switch.discovery import Discovery
from ryu_apps.switch.link_delay import LinkDelay
from ryu_apps.switch.ports import Port


def estimates(delay, samples):
    seen = []
    for sample in samples:
        delay.add(*sample)
        seen.append((delay.ms, delay.is_rough))
    return seen


def test_queueing_does_not_lengthen_a_measured_delay():
    samples = [(31, 10, True), (20, 14, True), (95, 60, True), (24, 10, True)]
    assert estimates(LinkDelay(), samples)[-1] == (5, True)


def test_samples_that_waited_to_be_read_give_a_rough_estimate_and_never_change_a_confirmed_one():
    samples = [(18, 10, False)] * 4 + [(14, 10, True)] * 3 + [(50, 10, False), (10, 10, False)] * 20
    expected = [(None, True)] * 2 + [(4, True)] * 2 + [(2, True)] * 2 + [(2, False)] * 41
    assert estimates(LinkDelay(), samples) == expected


def test_an_inherited_delay_stands_until_the_new_masters_samples_agree():
    samples = [(probe_ms, 10, True) for probe_ms in (30, 24, 27, 16, 21, 16, 16)]
    assert estimates(LinkDelay(2.0), samples) == [(2, False)] * 6 + [(3, False)]


def test_a_link_that_is_never_timed_well_is_not_waited_for_for_ever():
    assert estimates(LinkDelay(), [(18, 10, False)] + [(30, 10, False)] * 50)[23:] == [(4, False)] * 28


@pytest.mark.parametrize("jitter_ms", [0, 8])
@pytest.mark.parametrize("new_ms", [5, 30])
def test_a_real_change_is_followed_even_where_no_samples_agree(jitter_ms, new_ms):
    draw = random.Random(0)
    samples = [(10 + 2 * ms + draw.uniform(0, jitter_ms), 10, True) for ms in [15] * 16 + [new_ms] * 16]
    seen = estimates(LinkDelay(), samples)
    assert (seen[15][0], seen[-1][0]) == approx((15, new_ms), abs=1.1)


def test_an_instance_that_reads_every_round_late_times_its_links_and_finds_a_shorter_one():
    """The kernel then times only the last message of each read."""
    delays_ms, discovery = {1: 1.0, 2: 3.0, 3: 4.5}, Discovery(0, 1, Config())
    for number in delays_ms:
        discovery.ports[number] = Port(0)

    def measured_ms(until_s):
        while (now_s := discovery.next_round_s) < until_s:
            *probes, echo = discovery.start_round(now_s, True, ())
            frames = {one.ports[0]: one.frame for one in probes if lldp.is_ours(one.frame)}
            last = max(frames, key=delays_ms.get)
            at_s = now_s + 0.001 + 2 * delays_ms[last] / 1000
            (lone,) = discovery.on_echo_reply(now_s + 0.05, echo.token, Arrival(at_s, False))
            for number, frame in frames.items():
                reflection = frame[:6] + lldp.REFLECTED + frame[12:]
                discovery.on_lldp(now_s + 0.05, number, reflection, Arrival(at_s, number == last))
                discovery.ports[number].on_lldp(now_s, (2, number), 0, True)
            discovery.on_echo_reply(now_s + 0.1, lone.token, Arrival(now_s + 0.051))
        return {number: port.delay_ms for number, port in discovery.ports.items()}

    assert measured_ms(3) == approx(delays_ms)
    delays_ms[2] = 0.5
    assert measured_ms(60) == approx(delays_ms)
