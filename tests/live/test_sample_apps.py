"""Ryu's REST apps on one instance of two, on a line of real switches. The other has no app but ours."""

import re

import pytest

from mininet_scenarios.system.namespaces import run_isolated
from tests.helpers.cases import failures_of, one_test_for_each
from tests.helpers.frameworks import use_framework
from tests.helpers.standalone import request
from tests.helpers.stock_cluster import SWITCHES, stock_cluster, wait_until_settled
from tests.helpers.stock_network import ofctl, tool
from tests.helpers.support import wait_for

pytestmark = pytest.mark.live

LINE = (1, 2), (2, 3), (3, 4)
APPS = [f"ryu.app.{name}" for name in ("ofctl_rest", "rest_firewall", "rest_topology", "rest_router")]
FAR = f"{2:016x}"  # The site of the instance that has no other app.


def rest(method, path, body=None):
    reply = request(method, f"http://127.0.0.1:8080/{path}", json=body)
    assert reply.status_code == 200, reply.text
    return reply.json() if reply.content else None


def only_the_instance_with_apps_listens_for_the_relay(network, members):
    def count(number):
        (pid,) = re.findall(rf":{members[number].port} .*pid=(\d+)", listening)[:1]
        return len(re.findall(rf"127\.0\.0\.1:(?!8080|847\d)\d+ .*pid={pid},", listening))

    listening = tool("ss --listening --tcp --numeric --processes")
    assert (count(0), count(1)) == (1, 0), listening


def ofctl_rest_writes_to_another_instances_switch(network, members):
    rule = {"dpid": 2, "table_id": 3, "match": {"in_port": 1}, "actions": [{"type": "OUTPUT", "port": 2}]}
    rest("POST", "stats/flowentry/add", rule)
    wait_for(lambda: "in_port=1 actions=output:2" in ofctl("dump-flows s2 table=3"))
    wait_for(lambda: rest("POST", "stats/flow/2", {"table_id": 3})["2"])
    rest("POST", "stats/flowentry/delete", rule)
    wait_for(lambda: "in_port" not in ofctl("dump-flows s2 table=3"))


def rest_firewall_lists_and_deletes_only_its_own_rules(network, members):
    rest("POST", "firewall/rules/all", {"nw_proto": "ICMP", "priority": 50})
    wait_for(lambda: not network.failed_pings(1, 4))
    (listed,) = wait_for(lambda: rest("GET", f"firewall/rules/{FAR}")[0]["access_control_list"])
    assert [one.get("nw_proto") for one in listed["rules"] if one["priority"] > 1] == ["ICMP"]
    rest("DELETE", f"firewall/rules/{FAR}", {"rule_id": "all"})
    wait_for(lambda: "icmp" not in ofctl("dump-flows s2"))
    assert ofctl("dump-flows s2").count("priority=65000") == 3


def rest_topology_has_the_other_instances_links(network, members):
    wait_for(lambda: len(rest("GET", "v1.0/topology/links")) == 2 * len(LINE))
    assert len(rest("GET", "v1.0/topology/switches")) == len(SWITCHES)


def rest_router_does_not_turn_off_a_slaves_port_status(network, members):
    """It sends a set-async message that asks for none."""
    network.add_cable("new", "s2")
    wait_for(
        lambda: "new0" in [one["name"] for one in rest("GET", f"v1.0/topology/switches/{FAR}")[0]["ports"]]
    )


CASES = [
    only_the_instance_with_apps_listens_for_the_relay,
    ofctl_rest_writes_to_another_instances_switch,
    rest_firewall_lists_and_deletes_only_its_own_rules,
    rest_topology_has_the_other_instances_links,
    rest_router_does_not_turn_off_a_slaves_port_status,
]


def run_cases(folder, cases):
    apps = [*APPS, "--wsapi-host", "127.0.0.1"]
    with stock_cluster(folder, "forwarding = false\n", [apps, []], LINE) as (network, members, _):
        # Until the firewall is enabled, it drops everything, and our probes too.
        wait_for(lambda: all("priority=65535" in ofctl(f"dump-flows s{dpid}") for dpid in SWITCHES))
        rest("PUT", "firewall/module/enable/all")
        wait_until_settled(members, LINE)

        def run_case(case):
            assert members[0].masters()[2] == "c1"
            case(network, members)
            assert not any("Traceback" in one.log() or "app_write_" in one.log() for one in members)

        return failures_of(cases, run_case, lambda: "\n\n".join(one.log()[-2500:] for one in members))


@pytest.fixture(scope="module")
def failures():
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_framework("Ryu", monkeypatch)
        return run_isolated(run_cases, CASES)


test_case = one_test_for_each(CASES)
