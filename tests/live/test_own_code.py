"""A user's rule and apps on real switches, through the commands that a user types."""

import re
import struct
from pathlib import Path

import pytest

from tests.helpers.support import sdnplace, sdnplace_json

pytestmark = pytest.mark.live

LINE = "source,target,delay_ms\na,b,2\nb,c,6\nc,d,3\n"
FARTHEST = """
def farthest(network, sites):
    print("This must not spoil the JSON.")
    far = lambda name: max(sites, key=lambda site: network.delay_ms(name, site))
    return {name: name if name in sites else far(name) for name in network.names}
"""
GREETER = """
from ryu import cfg
from ryu.base import app_manager

cfg.CONF.register_opt(cfg.StrOpt("word"), group="greeter")

class Greeter(app_manager.RyuApp):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.logger.info("The greeter says %s.", cfg.CONF.greeter.word)
"""
# It forwards along the line by MAC address, so one rule would serve all later flows to a host.
SLOW_SWITCH = """
import time

from ryu.base import app_manager
from ryu.controller import handler, ofp_event

from placement_app import EventRoleChanged

class SlowSwitch(app_manager.RyuApp):
    datapaths = {}

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def on_switch(self, event):
        self.datapaths[event.msg.datapath_id] = event.msg.datapath

    @handler.set_ev_cls(EventRoleChanged)
    def on_role(self, event):
        if event.is_master:
            self.add_rule(self.datapaths[event.dpid], 0, 0xFFFFFFFD)

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def on_packet_in(self, event):
        datapath, frame = event.msg.datapath, event.msg.data
        if frame[12:14] == b"\\x08\\x00":
            time.sleep(0.04)
            port = 1 if frame[5] == datapath.id else 4 if frame[5] > datapath.id > 1 else 3
            actions = self.add_rule(datapath, 1, port, eth_dst=frame[:6].hex(":"))
            in_port = event.msg.match["in_port"]
            packet_out = datapath.ofproto_parser.OFPPacketOut(datapath, 0xFFFFFFFF, in_port, actions, frame)
            datapath.send_msg(packet_out)

    def add_rule(self, datapath, priority, port, **match):
        parser = datapath.ofproto_parser
        actions = [parser.OFPActionOutput(port, 0xFFFF)]
        apply = [parser.OFPInstructionActions(4, actions)]
        match = parser.OFPMatch(**match)
        datapath.send_msg(parser.OFPFlowMod(datapath, priority=priority, match=match, instructions=apply))
        return actions
"""


@pytest.fixture(autouse=True)
def in_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text(LINE)


def frames_in(path):
    data = Path(path).read_bytes()
    assert struct.unpack_from("=I", data) == (0xA1B23C4D,)
    at, frames = 24, []
    while at < len(data):
        size = struct.unpack_from("=8xI", data, at)[0]
        frames.append(data[at + 16 : (at := at + 16 + size)])
    assert at == len(data)
    return frames


def test_a_users_rule_decides_the_masters_and_their_app_runs_in_every_instance():
    Path("rule.py").write_text(FARTHEST)
    Path("mine").mkdir()
    Path("mine/greeter.py").write_text(GREETER)
    Path("demands.csv").write_text("source,target,demand\nb,c,3\nc,a,1\n")
    own = "--assign rule.py:farthest --app mine.greeter --set greeter.word=hello --demands demands.csv"
    flags = "--at a --at d --flows 40 --rate 50 --probe ping --delays known --pcap frames --logs logs"
    result = sdnplace_json("measure", "net.csv", *own.split(), *flags.split())

    assert result["roles"] == {"a": ["a"], "b": ["d"], "c": ["a"], "d": ["d"]}
    assert result["solution"]["control_paths"]["c"] == ["c", "b", "a"]
    for name in ("c1", "c4"):
        assert "The greeter says hello." in Path(f"logs/{name}-controller.log").read_text()
    flows = result["flows"]
    assert len(flows) == 40 and {(flow["src"], flow["dst"]) for flow in flows} == {("b", "c"), ("c", "a")}
    # Every ping is a new flow in both directions, so none beats the model, which has no processing times.
    assert all(flow["round_trip_ms"] > flow["model_round_trip_ms"] > flow["model_ms"] for flow in flows)
    assert all(flow["measured_ms"] > flow["model_ms"] and flow["on_model_route"] for flow in flows)

    def pings(host):
        frames = frames_in(f"frames/{host}.pcap")
        return sum(frame[12:14] == b"\x08\x00" and (frame[23], frame[34]) == (1, 8) for frame in frames)

    assert (pings("h3"), pings("h4")) == (30 + 60 + 40, 0)  # Every flow begins or ends at c.
    assert any(frame[36:38] == (6653).to_bytes(2, "big") for frame in frames_in("frames/c1.pcap"))


def test_the_prompt_times_a_users_forwarding_and_outlives_any_command():
    Path("slow.py").write_text(SLOW_SWITCH)
    Path("demands.csv").write_text("source,target,demand\na,b,1\n")
    commands = [
        "s2 ovs-vsctl get Bridge s2 fail_mode",
        "h1 exit",
        r"h1 printf 'a\001b\377c\177d\n'",
        "py exit()",
        "px raise SystemExit",
        "source missing",
        "iperf h1 nobody",
        "s1 ip -4 neighbour",
        "c2 ip -4 neighbour",
        "flows 4",
        "s3 kill -ABRT $(cat $OVS_RUNDIR/ovs-vswitchd.pid); sleep 0.5",
        "switch s3 start",
        "s3 ovs-ofctl -O OpenFlow13 dump-groups s3",
        "h1 echo the end of h2",
        "exit",
    ]
    flags = "--at b --app slow.py --set forwarding=false --probe tcp --demands demands.csv"
    done = sdnplace("testbed", "net.csv", *flags.split(), input="\n".join(commands) + "\n")
    shown = done.stdout + done.stderr
    assert done.returncode == 0 and "Traceback" not in shown, shown
    assert "secure" in shown and "the end of 10.0.0.2" in shown
    assert "s3-ovs-vswitchd was killed by SIGABRT" in shown and "type=ff" in shown
    # The app sleeps at both switches, for the SYN and for its answer, and does so for every flow.
    times_ms = re.findall(r"h1 > h2: ([\d.]+) ms, and ([\d.]+) ms", shown)
    assert [float(there) > 80 and float(back) > 160 for there, back in times_ms] == [True] * 4
    # ARP has resolved these entries, and they don't count towards the kernel's limit.
    entries = re.findall(r"\b(?:172\.16|192\.168)\.\S+ dev .*lladdr.*", shown)
    assert len(entries) >= 5 and all("extern_learn" in entry for entry in entries)
