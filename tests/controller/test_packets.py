import pytest
from os_ken.lib.packet import ethernet, ipv4, packet, tcp, udp, vlan
from os_ken.lib.packet import lldp as their_lldp
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc
from pytest import approx

from ryu_apps.openflow import encoder, messages
from ryu_apps.openflow import match as frames
from ryu_apps.openflow.messages import Cookie, FlowAdd, PortStats, Priority
from ryu_apps.records import PortReport
from ryu_apps.switch import lldp
from ryu_apps.switch.port_stats import LoadMeter
from ryu_apps.switch.ports import MAX_HOSTS, Port
from tests.helpers.frames import frame_of

DATAPATH = ProtocolDesc(ofp.OFP_VERSION)
MACS = {"dst": "02:00:00:00:00:02", "src": "02:00:00:00:00:01"}


def encoded(message):
    message.set_xid(0)
    message.serialize()
    return bytes(message.buf)


def applying(*actions):
    return [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, list(actions))]


def output(port):
    return parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)


@pytest.mark.parametrize(("name", "protocol", "layer"), [("tcp", 6, tcp.tcp), ("udp", 17, udp.udp)])
@pytest.mark.parametrize("tagged", [False, True])
def test_a_flows_rule_is_encoded_as_the_framework_would(name, protocol, layer, tagged):
    link_layer = (
        [ethernet.ethernet(**MACS, ethertype=0x8100), vlan.vlan(vid=7)]
        if tagged
        else [ethernet.ethernet(**MACS)]
    )
    frame = frame_of(*link_layer, ipv4.ipv4(proto=protocol, src="10.0.0.1", dst="10.0.0.2"), layer(40000, 80))
    rule = FlowAdd(Cookie.FLOW, Priority.FLOW, (("in_port", 3), *frames.flow_match(frame)), (4,), 30)
    fields = {f"eth_{end}": mac for end, mac in MACS.items()} | {f"{name}_src": 40000, f"{name}_dst": 80}
    match = parser.OFPMatch(
        in_port=3, eth_type=0x800, ip_proto=protocol, ipv4_src="10.0.0.1", ipv4_dst="10.0.0.2", **fields
    )
    theirs = parser.OFPFlowMod(
        DATAPATH, Cookie.FLOW, idle_timeout=30, priority=100, match=match, instructions=applying(output(4))
    )
    assert encoder.encode([rule]) == encoded(theirs)


def test_the_other_messages_are_encoded_as_the_framework_would():
    rewrite = applying(parser.OFPActionSetField(eth_src=MACS["src"]), output(ofp.OFPP_IN_PORT))
    anywhere = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}
    pairs = {
        FlowAdd(
            Cookie.BASE,
            Priority.TABLE_MISS,
            (),
            (messages.SetEthSrc(b"\2\0\0\0\0\1"), messages.OFPP_IN_PORT),
            hard_timeout_s=15,
        ): parser.OFPFlowMod(DATAPATH, Cookie.BASE, hard_timeout=15, priority=0, instructions=rewrite),
        messages.FlowDelete(Cookie.FLOW): parser.OFPFlowMod(
            DATAPATH, Cookie.FLOW, 2**64 - 1, command=ofp.OFPFC_DELETE, priority=0, **anywhere
        ),
        messages.PacketOut((1, 2), b"frame"): parser.OFPPacketOut(
            DATAPATH, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, [output(1), output(2)], b"frame"
        ),
        messages.RoleRequest(messages.Role.MASTER, 2**63): parser.OFPRoleRequest(
            DATAPATH, ofp.OFPCR_ROLE_MASTER, 2**63
        ),
        messages.PacketOut((messages.OFPP_TABLE,), b"frame", 3): parser.OFPPacketOut(
            DATAPATH, ofp.OFP_NO_BUFFER, 3, [output(ofp.OFPP_TABLE)], b"frame"
        ),
        messages.FlowDelete(Cookie.FLOW, (), messages.KIND_MASK): parser.OFPFlowMod(
            DATAPATH, Cookie.FLOW, messages.KIND_MASK, command=ofp.OFPFC_DELETE, priority=0, **anywhere
        ),
        FlowAdd(Cookie.BASE, Priority.FLOW, (), (messages.GroupAction(9),)): parser.OFPFlowMod(
            DATAPATH, Cookie.BASE, priority=100, instructions=applying(parser.OFPActionGroup(9))
        ),
        messages.EchoRequest(b"token"): parser.OFPEchoRequest(DATAPATH, b"token"),
        messages.PortStatsRequest(): parser.OFPPortStatsRequest(DATAPATH, 0, ofp.OFPP_ANY),
        messages.BarrierRequest(): parser.OFPBarrierRequest(DATAPATH),
        messages.GroupStatsRequest(): parser.OFPGroupStatsRequest(DATAPATH),
    }
    assert len(pairs) == 11
    assert encoder.encode(pairs) == b"".join(map(encoded, pairs.values()))


def test_messages_of_different_types_are_never_equal():
    assert messages.BarrierRequest() == messages.BarrierRequest() != messages.PortStatsRequest()
    assert messages.GroupAction(1) != messages.Disconnect(1)


@pytest.mark.parametrize("fragment", [{"flags": 1}, {"offset": 185}])
def test_fragments_match_on_ports_of_zero(fragment):
    frame = frame_of(ethernet.ethernet(**MACS), ipv4.ipv4(proto=17, **fragment), udp.udp(5, 6))
    assert frames.flow_match(frame)[-2:] == (("udp_src", 0), ("udp_dst", 0))


def test_a_frame_cut_anywhere_still_gives_a_rule_on_its_addresses():
    frame = frame_of(ethernet.ethernet(**MACS), ipv4.ipv4(proto=6), tcp.tcp(5, 6))
    for size in range(frames.ETHERNET_HEADER_BYTES, len(frame)):
        rule = FlowAdd(Cookie.FLOW, Priority.FLOW, frames.flow_match(frame[:size]), (1,))
        assert frame[:6] in encoder.encode([rule])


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


def test_queueing_does_not_lengthen_a_measured_delay():
    port = Port(0)
    for probe_ms, echo_ms in [(31, 10), (20, 14), (95, 60), (24, 10)]:
        port.reflected(0, probe_ms, echo_ms)
    assert port.delay_ms == 5


def test_a_full_port_takes_a_new_host_only_in_place_of_an_idle_one():
    port = Port(0)
    assert (
        sum(port.learn(0, str(number), 0) for number in range(3 * MAX_HOSTS)) == len(port.hosts) == MAX_HOSTS
    )
    port.learn(500, "0", 0)
    assert (port.evict_idle_host(10), port.evict_idle_host(500), port.learn(500, "new", 0)) == (
        None,
        "1",
        True,
    )


def test_an_inherited_delay_stands_until_the_new_master_has_a_full_window():
    port, seen_ms = Port(0, PortReport("link", 1000, delay_ms=2.0)), []
    for probe_rtt_ms in [30] * 7 + [16]:
        port.reflected(0, probe_rtt_ms, 10)
        seen_ms.append(port.delay_ms)
    assert seen_ms == [2.0] * 7 + [3.0]
