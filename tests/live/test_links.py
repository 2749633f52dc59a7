import json
import re
import shutil
import subprocess

import pytest

from mininet_scenarios.layout import Layout
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import run
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober
from tests.helpers.networks import NEAREST, network_of
from tests.helpers.support import unavailable, wait_for

pytestmark = pytest.mark.live


def fill_the_link(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    near, far, address = emulation.host("a"), emulation.host("b"), layout.host_address("b")

    def round_trips_ms():
        output = run(near, "ping", "-c", 10, "-i", 0.2, address)
        return sorted(map(float, re.findall(r"time=([\d.]+)", output)))

    cold_ms = Prober(emulation, cold_arp=True).first_packet_times_ms([("a", "b")] * 3, 0, 10)
    idle_ms = round_trips_ms()
    emulation.daemons.start("iperf3", far, "iperf3", "--server", "--bind", address)
    wait_for(lambda: ":5201" in run(far, "ss", "-ltn"))
    command = ["iperf3", "--client", address, "--time", "4", "--congestion", "reno", "--json"]
    with near.popen(command, stdout=subprocess.PIPE) as client:
        busy_ms = round_trips_ms()
        received = json.loads(client.communicate()[0])["end"]["sum_received"]
    return cold_ms, idle_ms, busy_ms, received["bits_per_second"] / 1e6


def test_tcp_gets_the_capacity_ping_shows_the_queue_and_cold_arp_is_timed():
    if not shutil.which("iperf3"):
        unavailable("iperf3 is not installed")
    layout = Layout(
        network_of(("a", "b", 10, 500)), ("a",), NEAREST, app_config={"arp_proxy": False}, capacity_scale=0.01
    )
    cold_ms, idle_ms, busy_ms, goodput_mbps = run_isolated(fill_the_link, layout)
    assert 4 <= goodput_mbps <= 5
    assert busy_ms[len(busy_ms) // 2] > idle_ms[0] + 10
    # The request, the reply and the packet each cross the link. A busy machine can only add to that.
    assert min(cold_ms) >= 30
