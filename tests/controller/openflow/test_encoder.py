import pytest
from os_ken.lib.packet import ethernet, ipv4, ipv6, tcp, udp, vlan
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from ryu_apps.openflow import encoder, messages
from ryu_apps.openflow import match as frames
from ryu_apps.openflow.messages import Cookie, FlowAdd, Priority
from tests.helpers.frames import fields_of, frame_of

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
    rule = FlowAdd(
        Cookie.FLOW, Priority.FLOW, (("in_port", 3),), (4,), 30, encoded_match=frames.flow_match(frame)
    )
    fields = {f"eth_{end}": mac for end, mac in MACS.items()} | {f"{name}_src": 40000, f"{name}_dst": 80}
    match = parser.OFPMatch(
        in_port=3,
        eth_type=0x800,
        vlan_vid=0x1007 if tagged else 0,
        ip_proto=protocol,
        ipv4_src="10.0.0.1",
        ipv4_dst="10.0.0.2",
        **fields,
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
        messages.DescriptionRequest(): parser.OFPDescStatsRequest(DATAPATH),
        messages.FlowStatsRequest(0, Cookie.FLOW, (("in_port", 3),), 255): parser.OFPFlowStatsRequest(
            DATAPATH, table_id=0, cookie=Cookie.FLOW, cookie_mask=255, match=parser.OFPMatch(in_port=3)
        ),
    }
    assert len(pairs) == 13
    assert encoder.encode(pairs) == b"".join(map(encoded, pairs.values()))


def test_the_messages_of_ingress_setup_are_encoded_as_the_framework_would():
    address, mask = "5b:00:00:00:00:10", "ff:00:00:00:00:f0"
    loads = [
        parser.NXActionRegLoad(ofs_nbits=3, dst="eth_dst_nxm", value=5),
        parser.NXActionRegLoad(ofs_nbits=15, dst="in_port_nxm", value=0),
    ]
    buckets = [
        parser.OFPBucket(watch_port=1, actions=[output(1)]),
        parser.OFPBucket(watch_port=2, actions=[*loads, output(2)]),
    ]
    marking = messages.LoadBits("eth_dst", 4, 5), messages.LoadBits("in_port", 16, 0)
    match = (("eth_dst_masked", bytes.fromhex((address + mask).replace(":", ""))),)
    ours = [
        messages.FailoverGroupAdd(9, ((1, (1,)), (2, (*marking, 2)))),
        messages.FlowModify(Cookie.FLOW, match, (3,)),
    ]
    theirs = [
        parser.OFPGroupMod(DATAPATH, ofp.OFPGC_ADD, ofp.OFPGT_FF, 9, buckets),
        parser.OFPFlowMod(
            DATAPATH,
            Cookie.FLOW,
            2**64 - 1,
            command=ofp.OFPFC_MODIFY,
            priority=0,
            match=parser.OFPMatch(eth_dst=(address, mask)),
            instructions=applying(output(3)),
        ),
    ]
    assert encoder.encode(ours) == b"".join(map(encoded, theirs))


def test_messages_of_different_types_are_never_equal():
    assert messages.BarrierRequest() == messages.BarrierRequest() != messages.PortStatsRequest()
    assert messages.GroupAction(1) != messages.Disconnect(1)


@pytest.mark.parametrize("fragment", [{"flags": 1}, {"offset": 185}])
def test_fragments_match_on_ports_of_zero(fragment):
    frame = frame_of(ethernet.ethernet(**MACS), ipv4.ipv4(proto=17, **fragment), udp.udp(5, 6))
    assert fields_of(frames.flow_match(frame))[-2:] == (("udp_src", 0), ("udp_dst", 0))


def test_a_frame_cut_anywhere_still_gives_a_rule_on_its_addresses():
    frame = frame_of(ethernet.ethernet(**MACS), ipv4.ipv4(proto=6), tcp.tcp(5, 6))
    for size in range(frames.ETHERNET_HEADER_BYTES, len(frame)):
        rule = FlowAdd(Cookie.FLOW, Priority.FLOW, (), (1,), encoded_match=frames.flow_match(frame[:size]))
        assert frame[:6] in encoder.encode([rule])


@pytest.mark.parametrize(
    ("headers", "ending"),
    [
        ([], (("udp_src", 5), ("udp_dst", 6))),
        ([ipv6.hop_opts(nxt=60), ipv6.dst_opts(nxt=17)], (("udp_src", 5), ("udp_dst", 6))),
        ([ipv6.fragment(nxt=17, more=1)], (("udp_src", 0), ("udp_dst", 0))),
        ([ipv6.fragment(nxt=17, offset=100)], ()),
    ],
    ids=["plain", "options", "first fragment", "later fragment"],
)
def test_an_ipv6_flow_is_its_5_tuple(headers, ending):
    first = headers[0].TYPE if headers else 17
    layer = ipv6.ipv6(nxt=first, src="::1", dst="::2", ext_hdrs=headers)
    frame = frame_of(ethernet.ethernet(**MACS, ethertype=0x86DD), layer, udp.udp(5, 6))
    addresses = ("ipv6_src", bytes(15) + b"\1"), ("ipv6_dst", bytes(15) + b"\2")
    assert fields_of(frames.flow_match(frame))[4:] == (
        ("ip_proto", 17 if ending else 44),
        *addresses,
        *ending,
    )
    for size in range(frames.ETHERNET_HEADER_BYTES, len(frame)):
        assert frame[:6] in frames.flow_match(frame[:size])
