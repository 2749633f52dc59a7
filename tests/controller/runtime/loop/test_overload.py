"""A running instance says what can't keep up, and goes on serving its other switches."""

import struct
from contextlib import suppress

import pytest

from benchmarks.load_generator import FakeSwitch, Tally
from tests.helpers.standalone import request, standalone_instance
from tests.helpers.support import wait_for

pytestmark = pytest.mark.slow

STUCK_APP = """
from ryu.base import app_manager
from ryu.controller import handler, ofp_event
from ryu.lib import hub


class Stuck(app_manager.RyuApp):
    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def on_packet_in(self, event):
        if event.msg.datapath.id == 9:
            hub.sleep(3600)
"""


@pytest.fixture(scope="module")
def instance(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overload")
    (folder / "stuck.py").write_text(STUCK_APP)
    with standalone_instance(folder, "port_requests_per_s = off", apps=[folder / "stuck.py"]) as running:
        yield running


def connected(instance, dpid):
    switch = FakeSwitch(dpid, instance.openflow_port)
    switch.socket.settimeout(30)
    while not switch.was_asked_its_role:
        switch.read(Tally())
    return switch


def packet_in(frame):
    body = struct.pack("!IH10xHHII6x", 2**32 - 1, len(frame), 1, 12, 0x80000004, 1) + frame
    return struct.pack("!BBHI", 4, 10, 8 + len(body), 0) + body


def assert_named(instance, kind, switch, data):
    """Send the data until the problem appears."""

    def has_problem():
        with suppress(ConnectionError):
            switch.socket.sendall(data)
        response = request("GET", f"{instance.url}/api/v1/problems")
        return response.ok and kind in {one["kind"] for one in response.json()}

    def serves_another_switch():
        instance.switches[0].new_flow(in_port=2), instance.switches[0].new_flow(in_port=1)
        return instance.tally.latencies_s

    with switch.socket:
        wait_for(has_problem, poll_s=0.25)
    instance.tally.latencies_s.clear()
    wait_for(serves_another_switch, poll_s=0.25)
    assert f"[{kind}]" in instance.log.read_text()


def test_a_switch_that_stops_reading(instance):
    echo_request = struct.pack("!BBHI", 4, 2, 60_008, 0) + bytes(60_000)
    assert_named(instance, "send_queue_full", connected(instance, 7), echo_request * 100)


# These come last, because the app stays stuck.


def test_another_app_that_is_stuck(instance):
    assert_named(instance, "app_too_slow", connected(instance, 9), packet_in(bytes(1400)) * 1000)


def test_more_packet_ins_than_the_instance_can_handle(instance):
    assert_named(instance, "overloaded", connected(instance, 8), packet_in(bytes(60)) * 20_000)
