"""Unchanged apps on three instances and a ring of four real switches. Instance cN masters the switch sN+1."""

import re
import signal
from pathlib import Path

import pytest

from mininet_scenarios.system.namespaces import run_isolated
from tests.helpers.cases import failures_of, one_test_for_each
from tests.helpers.frameworks import FRAMEWORKS, use_framework
from tests.helpers.standalone import BEARER, request
from tests.helpers.stock_cluster import RING, SWITCHES, stock_cluster, wait_until_settled
from tests.helpers.stock_network import count_frames, ofctl
from tests.helpers.support import REPOSITORY, sdnplace, wait_for

pytestmark = pytest.mark.live

APPS = REPOSITORY / "examples" / "shortest_path.py", Path(__file__).parents[1] / "helpers" / "remote_app.py"
SETTINGS = "forwarding = false\n[switch:0000000000000001]\ndelay_ms = 2:80\n"  # Its port 2 leads to s2.
LINKS = "sorted([one.src.dpid, one.dst.dpid] for one in api.get_all_link(app))"
HOSTS = "sorted([one.port.dpid, one.mac, one.ipv4] for one in api.get_all_host(app))"
FRAME = b"\xff" * 6 + bytes([2, 0, 0, 0, 0, 77]) + b"\x88\xb6" + b"once".ljust(46)


def both_ways(links):
    return sorted([*map(list, links), *([b, a] for a, b in links)])


def rule(xid, table, number, command="ofp.OFPFC_ADD"):
    fields = f"table_id={table}, match=parser.OFPMatch(metadata={number}), command={command}"
    return f"({xid}, 'FlowMod', dict({fields}, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY))"


def rules_in(switch, table):
    return sorted(
        int(one, 0) for one in re.findall(r"metadata=(\w+)", ofctl(f"dump-flows {switch} table={table}"))
    )


def slow_by_lldp(member):
    return sorted(link for link, time_ms in member.ask("app.lldp_ms").items() if time_ms >= 80)


def listed_by_api(member):
    hosts = member.get("hosts")
    return [
        [int(one["switch"], 16), one["mac"], [ip for ip in one["addresses"] if "." in ip]] for one in hosts
    ]


def replies_to(member, dpid, *messages):
    """Send the messages and a barrier. Return all that the app gets before that barrier's reply."""
    member.post(
        f"app.replies.clear() or app.send({dpid}, {', '.join(messages)}, (99, 'BarrierRequest', {{}}))"
    )
    return replies_before_barrier(member)


def replies_before_barrier(member):
    member.collect()
    wait_for(lambda: member.ask("['BarrierReply', 99] in app.replies"))
    return member.ask("app.replies")[:-1]


def every_copy_sees_all_links_with_their_delays_and_nobody_probes_twice(network, members, daemons):
    with network.tap(1) as host:
        for member in members:
            wait_for(lambda member=member: member.ask(LINKS) == both_ways(RING))
            assert member.ask("len(api.get_all_switch(app))") == 4
            assert member.ask("all(0 <= one.delay_ms < 100 > one.load_mbps for one in api.get_all_link(app))")
            known = member.ask("get_network().instance, len(get_network().links), get_network().masters")
            assert known == [member.name, 4, {str(dpid): name for dpid, name in member.masters().items()}]
            wait_for(lambda member=member: len(member.ask("app.lldp_ms")) == 8)
            wait_for(lambda member=member: slow_by_lldp(member) == ["1>2", "2>1"])
        assert count_frames(host, b"dpid:") == 0
    assert "01:80:c2:00:00:0e" not in ofctl("dump-flows s1")


def a_shortest_path_app_reaches_every_pair_and_every_copy_knows_the_hosts(network, members, daemons):
    wait_for(lambda: all("priority=0 actions=CONTROLLER" in ofctl(f"dump-flows s{n}") for n in SWITCHES))
    assert network.net.pingAll(timeout="5") == 0 and network.failed_pings(*SWITCHES) == []
    hosts = [[n, f"00:00:00:00:00:0{n}", [f"10.0.0.{n}"]] for n in SWITCHES]
    for member in members:
        wait_for(lambda member=member: member.ask(HOSTS) == hosts)
        wait_for(lambda member=member: member.ask("len(get_network().hosts)") == 4)
        changes = member.ask("app.changes")
        assert changes.count("HostAdd") - changes.count("HostDelete") == 4, changes
        wait_for(lambda member=member: listed_by_api(member) == hosts)
        assert re.search(r'app_writes_total\{outcome="relayed"\} [1-9]', member.metrics())
    assert "dl_dst=00:00:00:00:00:03" in ofctl("dump-flows s1 cookie=1/-1")


def a_slaves_writes_arrive_in_order_with_their_errors_and_barrier_replies(network, members, daemons):
    bad = "(3, 'FlowMod', dict(table_id=5, match=parser.OFPMatch(tcp_dst=1)))"
    listing, barrier = "(6, 'FlowStatsRequest', dict(table_id=5))", "({}, 'BarrierRequest', {{}})".format
    messages = rule(1, 5, 1), barrier(2), bad, rule(4, 5, 2), rule(5, 5, 1, "ofp.OFPFC_DELETE"), listing
    assert replies_to(members[0], 2, *messages, rule(7, 5, 3), barrier(0)) == [
        ["BarrierReply", 2],
        ["OFPBMC_BAD_PREREQ", 3],
        ["FlowStatsReply", 6, [32768]],
        ["BarrierReply", 0],
    ]
    assert rules_in("s2", 5) == [2, 3] and members[1].ask("app.replies") == []


def what_every_copy_writes_happens_once(network, members, daemons):
    group = (
        "(1, 'GroupMod', dict(group_id=7, buckets=[parser.OFPBucket(actions=[parser.OFPActionOutput({})])]))"
    )
    for member in members:
        assert replies_to(member, 2, group.format(1), rule(2, 6, 1)) == []
    assert replies_to(members[0], 2, group.format(2)) == [["OFPGMFC_GROUP_EXISTS", 1]]
    assert rules_in("s2", 6) == [1] and "group_id=7,type=all,bucket=actions=output:1" in ofctl(
        "dump-groups s2"
    )

    fields = f"buffer_id=ofp.OFP_NO_BUFFER, in_port=ofp.OFPP_CONTROLLER, data={FRAME}"
    packet = f"(None, 'PacketOut', dict({fields}, actions=[parser.OFPActionOutput(1)]))"
    with network.tap(2) as host:
        for member in members:
            member.post(f"app.send(2, {packet}, {packet}, (99, 'BarrierRequest', {{}}))")
        for member in members:
            member.collect(), replies_to(member, 2, rule(2, 6, 1))
        assert count_frames(host, b"once") == 2


def apps_get_only_the_replies_that_they_asked_for(network, members, daemons):
    master, asked = members[1], "(0, 'EchoRequest', dict(data=b'mine'))"
    master.ask("app.replies.clear()")
    rates = set()  # It changes only as the instance reads its own statistics.
    wait_for(lambda: rates.add(master.get("roles")[1]["packet_ins_per_s"]) or len(rates) > 1)
    assert master.ask("app.replies") == []
    assert not [one for one in master.ask("app.frames") if one[24:] in ("88cc", "8942", "88b5")]

    listing = "({}, 'FlowStatsRequest', dict(table_id=0, cookie={}, cookie_mask={}))".format
    ours = listing(2, 0x53444E50 << 32, 0xFFFFFFFF << 32)
    echo, everything, only_ours = replies_to(master, 2, asked, listing(1, 0, 0), ours)
    assert echo == ["EchoReply", 0] and set(everything[2]) == {0, 1} and 65000 in only_ours[2]


def a_handover_loses_and_reorders_no_write(network, members, daemons):
    """Each step adds a rule and deletes the one before last. A lost or late write would leave one behind."""
    steps = (
        f"app.send(4, {rule(None, 7, 'n')}, {rule(None, 7, 'n - 2', 'ofp.OFPFC_DELETE')}) or hub.sleep(0.005)"
    )
    more = "__import__('itertools').takewhile(lambda _: not Path('enough').exists(), range(3, 20_000))"
    members[0].post(f"app.replies.clear() or len([{steps} for n in {more}])")
    for name in ("c1", "c0", "c2", "c1"):
        body = {"switch": "s4", "instance": name}
        assert request("POST", f"{members[2].url}/api/v1/pin", json=body, headers=BEARER).ok
        wait_for(lambda name=name: members[2].masters()[4] == name)
    (daemons.folder / "enough").touch()
    last = members[0].collect() + 2
    assert members[0].ask("app.replies") == [] and replies_to(members[0], 4, rule(1, 7, last)) == []
    assert rules_in("s4", 7) == [last - 1, last] and last > 10


def every_copy_hears_of_a_link_that_goes_and_returns(network, members, daemons):
    for member in members:
        member.ask("app.changes.clear()")
    for state, links in (("down", RING[1:]), ("up", RING)):
        network.net.configLinkStatus("s1", "s2", state)
        for member in members:
            wait_for(lambda member=member, links=links: member.ask(LINKS) == both_ways(links))
        wait_for(lambda: not network.failed_pings(1, 2))
    for member in members:
        changes = [one for one in member.ask("app.changes") if one.startswith("Link")]
        assert changes == ["LinkDelete"] * 2 + ["LinkAdd"] * 2, changes


def a_deposed_masters_app_is_fenced_out(network, members, daemons):
    frozen = members[2]
    daemons.signal(frozen.name, signal.SIGSTOP)
    wait_for(lambda: members[0].masters()[3] in ("c0", "c1"))
    # The second write comes when the instance knows that it was deposed, and might relay it.
    first = f"app.replies.clear() or app.send(3, {rule(1, 8, 1)})"
    until_refused = "[hub.sleep(0.01) for _ in iter(lambda: ['OFPBRC_IS_SLAVE', 1] in app.replies, True)]"
    frozen.post(f"{first}, {until_refused}, app.send(3, {rule(2, 8, 2)}, (99, 'BarrierRequest', {{}}))")
    daemons.signal(frozen.name, signal.SIGCONT)
    replies_before_barrier(frozen)
    # The other app floods the frames that came during the freeze, and is refused too.
    replies = [reply for reply in frozen.ask("app.replies") if reply[1] in (1, 2, 99)]
    assert replies == [["OFPBRC_IS_SLAVE", 1], ["OFPBRC_IS_SLAVE", 2], ["BarrierReply", 99]], replies
    assert rules_in("s3", 8) == []
    wait_for(lambda: "had been deposed" in "".join(members[0].problems("app_write_refused")))
    wait_for(lambda: replies_to(frozen, 2, rule(1, 8, 3)) == [])
    assert rules_in("s2", 8) == [3]


def writes_outlast_their_master_and_every_pair_is_still_reached(network, members, daemons):
    wait_for(lambda: members[0].masters()[2] == "c1")
    daemons.signal("c1", signal.SIGSTOP)  # So that it takes the writes with it.
    members[0].ask(f"app.send(2, {rule(1, 9, 1)}, {rule(2, 9, 2)})")
    members[1].kill()
    assert replies_to(members[0], 2, rule(3, 9, 1, "ofp.OFPFC_DELETE")) == [] and rules_in("s2", 9) == [2]
    wait_until_settled([members[0], members[2]])
    for dpid in SWITCHES:
        ofctl(f"del-flows s{dpid} cookie=1/-1")
    assert network.net.pingAll(timeout="5") == 0 and network.failed_pings(*SWITCHES) == []
    assert members[0].ask(LINKS) == members[2].ask(LINKS) == both_ways(RING)


CASES = [
    every_copy_sees_all_links_with_their_delays_and_nobody_probes_twice,
    a_shortest_path_app_reaches_every_pair_and_every_copy_knows_the_hosts,
    a_slaves_writes_arrive_in_order_with_their_errors_and_barrier_replies,
    what_every_copy_writes_happens_once,
    apps_get_only_the_replies_that_they_asked_for,
    a_handover_loses_and_reorders_no_write,
    every_copy_hears_of_a_link_that_goes_and_returns,
    a_deposed_masters_app_is_fenced_out,
    writes_outlast_their_master_and_every_pair_is_still_reached,
]


def run_cases(folder, cases):
    with stock_cluster(folder, SETTINGS, [(*APPS, "--observe-links")] * 3) as cluster:
        wait_until_settled(members := cluster[1])

        def run_case(case):
            case(*cluster)
            assert not any("Traceback" in one.log() for one in members)

        return failures_of(cases, run_case, lambda: "\n\n".join(one.log()[-2500:] for one in members))


@pytest.fixture(scope="module", params=FRAMEWORKS)
def failures(request):
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_framework(request.param, monkeypatch)
        return run_isolated(run_cases, CASES)


test_case = one_test_for_each(CASES)


def test_the_relay_crosses_the_data_network_with_in_band_control(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\na,b,2\nb,c,3\nc,d,2\nd,a,3\n")
    flags = f"--at a --at c --control in-band --east-west in-band --app {APPS[0]} --set forwarding=false"
    query = r"printf 'GET /metrics HTTP/1.0\r\nHost: localhost\r\n\r\n'"
    metrics = f"exec 3<>/dev/tcp/127.0.0.1/8470; {query} >&3; cat <&3"
    commands = f"pingall 5\nc1 {metrics}\nexit\n"
    done = sdnplace("testbed", tmp_path / "net.csv", *flags.split(), input=commands)
    shown = done.stdout + done.stderr
    assert done.returncode == 0 and "0% dropped (12/12 received)" in shown, shown
    assert re.search(r'app_writes_total\{outcome="relayed"\} [1-9]', shown), shown
