"""Open vSwitch opens no auxiliary connections, so these switches are scripted."""

import socket
import struct

import pytest

from benchmarks.load_generator import FakeSwitch, Tally
from tests.helpers.standalone import answer, request, standalone_instance
from tests.helpers.support import wait_for

pytestmark = pytest.mark.slow

ECHO_REQUEST, ECHO_REPLY, FEATURES_REQUEST = 2, 3, 5


class Auxiliary(FakeSwitch):
    def __init__(self, dpid, port):
        super().__init__(dpid, port)
        self.socket.settimeout(30)
        self.received = []
        self.read_until(FEATURES_REQUEST)

    def read_until(self, kind):
        while kind not in self.received:
            self.read(Tally())

    def _reply(self, kind, body):
        self.received.append(kind)
        return struct.pack("!QIBB2xII", self.dpid, 0, 1, 1, 0, 0) if kind == FEATURES_REQUEST else None


def test_packet_ins_on_an_auxiliary_connection_are_the_switchs_own(framework, tmp_path):
    with standalone_instance(tmp_path) as instance:
        main, problems = instance.switches[0], f"{instance.url}/api/v1/problems"
        port = main.socket.getpeername()[1]
        auxiliary = Auxiliary(1, port)

        def is_answered_on_main():
            auxiliary.new_flow(in_port=2), auxiliary.new_flow(in_port=1)
            return instance.tally.latencies_s

        wait_for(is_answered_on_main, poll_s=0.25)
        auxiliary._send(ECHO_REQUEST, b"")
        auxiliary.read_until(ECHO_REPLY)
        assert auxiliary.received == [0, FEATURES_REQUEST, ECHO_REPLY]

        auxiliary.socket.close()
        auxiliary = Auxiliary(1, port)
        instance.tally.latencies_s.clear()
        wait_for(is_answered_on_main, poll_s=0.25)
        log = instance.log.read_text()
        assert "disconnected" not in log and "duplicate" not in log and "Traceback" not in log

        main.socket.shutdown(socket.SHUT_RDWR)
        with auxiliary.socket, pytest.raises(ConnectionError):
            auxiliary.read_until(None)
        wait_for(
            lambda: answer(problems) == 200 and "auxiliary_without_main" in request("GET", problems).text
        )
