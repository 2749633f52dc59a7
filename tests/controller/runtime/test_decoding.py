"""A real instance, and a scripted switch that lacks what OpenFlow 1.3 leaves optional."""

import struct
import threading
import time
from contextlib import suppress

import pytest
from pytest import approx

from benchmarks.load_generator import FakeSwitch
from tests.helpers.standalone import answer, request, standalone_instance
from tests.helpers.support import wait_for

pytestmark = pytest.mark.slow

ERROR, PACKET_IN, PACKET_OUT, FLOW_MOD, MULTIPART, ROLE = 1, 10, 13, 14, 18, 24
PORT_STATS = 4
SET_FIELD = struct.pack("!HHH", 25, 16, 0x8000)
LOAD_MBPS = 80


class PlainSwitch(FakeSwitch):
    """It has no roles, Set-Field or fractions of seconds. Port 2 leads to `peer`, and carries a load."""

    def __init__(self, dpid, port, rejects_roles):
        self.peer, self._rejects_roles, self._lock = None, rejects_roles, threading.Lock()
        super().__init__(dpid, port)
        threading.Thread(target=self._run, daemon=True).start()

    def _send(self, kind, body, xid=0):
        with self._lock:
            super()._send(kind, body, xid)

    def _run(self):
        with suppress(OSError, struct.error), self.socket.makefile("rb") as stream:
            while True:
                _, kind, length, xid = struct.unpack("!BBHI", header := stream.read(8))
                self._handle(kind, xid, header, stream.read(length - 8))

    def _handle(self, kind, xid, header, body):
        if kind == ROLE:
            if self._rejects_roles:
                self._send(ERROR, struct.pack("!HH", 1, 1) + header + body, xid)
        elif kind == FLOW_MOD and SET_FIELD in body:
            self._send(ERROR, struct.pack("!HH", 2, 0) + (header + body)[:64], xid)
        elif kind == FLOW_MOD and body[7] == 2:  # A flow's rule.
            self._send(ERROR, struct.pack("!HHI", 0xFFFF, 7, 0x2320) + (header + body)[:64], xid)
        elif kind == PACKET_OUT and body[20:24] == struct.pack("!I", 2) and self.peer:
            self.peer.packet_in(2, body[32:])
        elif kind == MULTIPART and body[1] == PORT_STATS:
            now_s = time.monotonic()
            stats = struct.pack("!I4x16xQQ64xII", 2, 0, round(now_s * LOAD_MBPS * 125_000), int(now_s), 0)
            self._send(kind + 1, body[:2] + bytes(6) + stats, xid)
        elif (reply := self._reply(kind, body)) is not None:
            self._send(kind + 1, reply, xid)


def test_a_switch_without_the_optional_parts_is_served_with_warnings(framework, tmp_path):
    with standalone_instance(tmp_path, "stats_interval_s = 1.4") as instance:

        def get(route):
            return request("GET", f"{instance.url}/api/v1/{route}").json()

        def problems():
            return {
                (one["kind"], int(one["switch"], 16)) for one in get("problems") if one["switch"][0] == "0"
            }

        one, other = (PlainSwitch(dpid, instance.openflow_port, dpid == 3) for dpid in (3, 4))
        one.peer, other.peer = other, one
        wait_for(lambda: answer(f"{instance.url}/healthz") == 200 and get("topology")["links"])
        wanted = {
            (kind, dpid) for kind in ("no_roles", "no_set_field", "coarse_durations") for dpid in (3, 4)
        }
        wait_for(lambda: problems() >= wanted)
        # By the switch's whole seconds, 1.4 s would give 0.7 or 1.4 times the load.
        wait_for(lambda: get("topology")["links"][0]["load_mbps"] == approx(LOAD_MBPS, rel=0.05))
        assert [role["confirmed"] for role in get("roles")] == [["solo"]] * 4

        wait_for(lambda: send_between(one, other) or ("rule_rejected", 3) in problems())
        one.socket.close(), other.socket.close()
    log = instance.log.read_text()
    assert "rejected a flow rule with error 7 of experimenter 0x2320" in log and "Traceback" not in log


def send_between(*switches):
    for source, destination in (switches, switches[::-1]):
        frame = bytes([2, 0, 0, 0, 9, destination.dpid, 2, 0, 0, 0, 9, source.dpid]) + b"\x88\xb6" + bytes(46)
        source.packet_in(1, frame)
