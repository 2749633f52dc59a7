"""The live page of a real cluster, opened a minute after a controller, a link and a switch have failed."""

import re
import time
from contextlib import suppress
from datetime import datetime

import pytest
from playwright.sync_api import expect

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons
from tests.helpers.browser import browser_page, require_browser
from tests.helpers.cases import failures_of, one_test_for_each
from tests.helpers.map_page import switch
from tests.helpers.standalone import answer, samples
from tests.helpers.stock_mininet import start_open_vswitch
from tests.helpers.stock_network import Controller, StockNetwork, tool
from tests.helpers.store import etcd_version, running_etcd
from tests.helpers.support import sdnplace, wait_for

pytestmark = [pytest.mark.live, pytest.mark.browser]

LINKS = (1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (3, 5), (4, 5)
LATER_S = 60


def is_up(instance):
    """Its port is open long before its server has loaded, if the machine is busy."""
    with suppress(OSError):
        return answer(f"{instance.url}/healthz") == 200
    return False


class Cluster:
    def __init__(self, daemons, etcd_port):
        # A long failover_s keeps a busy machine from adding failures of its own.
        shared = f"etcd = http://127.0.0.1:{etcd_port}\ncluster_key = {'k' * 32}\nfailover_s = 2\n"
        self.instances = [
            Controller(daemons, at, f"name = c{at}\nsite = {at + 1}\n{shared}") for at in range(3)
        ]
        wait_for(lambda: all(map(is_up, self.instances)), 180)
        self.network = StockNetwork([6653] * 5, LINKS)
        for name in range(1, 6):
            tool(
                f"ovs-vsctl set-controller s{name} "
                + " ".join(f"tcp:127.0.0.1:{6653 + at}" for at in range(3))
            )
        first = self.instances[0]
        wait_for(lambda: first.links() == sorted(LINKS) and len(first.get("instances")) == 3)
        wait_for(lambda: first.get("plan")["is_settled"] and not first.get("faults"))
        self.colours = {one["name"]: one["colour"] for one in first.get("instances")}
        (leader,) = (one["name"] for one in first.get("instances") if one["is_leader"])
        self.dead, self.asked, self.other = sorted(self.instances, key=lambda one: one.name != leader)

    def break_things(self):
        """The leader dies last, so what it has noted must outlast it."""
        self.broken_at_s = time.time()
        self.network.net.configLinkStatus("s1", "s2", "down")
        tool("ovs-vsctl del-br s5")  # Its neighbours' ports stay up.
        wait_for(lambda: all(f"{one} was lost" in self.asked.log() for one in ("Switch s5", "s1 – s2")))
        self.dead.kill()
        time.sleep(LATER_S)

    def open(self, page, instance):
        page.goto(instance.url)
        expect(page.locator("[data-switch]")).to_have_count(5)


def each_loss_is_marked_a_minute_later(cluster, page):
    cluster.open(page, cluster.asked)
    dead = cluster.dead.name
    expect(page.locator("#problems li")).to_have_text(
        [
            re.compile(rf"Since .*Instance {dead} is lost: its heartbeats stopped"),
            re.compile(r"Since .*Switch s5 is lost: its connections closed"),
            re.compile(r"Since .*Link s1 – s2 is lost: port \d of s. .*went down"),
        ]
    )
    expect(page.locator("#subtitle")).to_contain_text("3 problems")
    expect(page.locator(f'[data-instance="{dead}"]')).to_contain_text("lost since")
    expect(page.locator('[data-site="lost"]')).to_have_attribute("data-switch", f"s{int(dead[1]) + 1}")
    expect(page.locator("[data-switch][data-alarm]")).to_have_attribute("data-switch", "s5")
    expect(switch(page, "s5").locator(".cross")).to_be_visible()
    expect(page.locator('[data-link][data-lost=""]')).to_have_attribute("data-link", '["s1","s2"]0')
    expect(page.locator("[data-role].faulty button")).to_have_text(["s5", "s1", "s2"])
    for change in f"Instance {dead} was lost", "Switch s5 was lost", "Link s1 – s2 was lost":
        expect(page.locator("#changes li", has_text=change)).to_have_count(1)


def status_the_api_and_the_metrics_agree(cluster, page):
    status = sdnplace("status", "--url", cluster.other.url).stdout
    assert (
        len(re.findall("^Problem", status, re.M)) == len(re.findall("^Problem since", status, re.M)) == 3
    ), status
    assert re.search(rf"{cluster.dead.name} +s\d +lost", status) and re.search(r"s5 +none +lost", status), (
        status
    )
    state = cluster.other.get("state")
    assert state["faults"] == cluster.asked.get("faults")
    for one in (one for kind in state["lost"].values() for one in kind):
        assert cluster.broken_at_s - 1 < datetime.fromisoformat(one["since"]).timestamp()
    assert {
        one["name"]: one["colour"] for one in state["instances"] + state["lost"]["instances"]
    } == cluster.colours
    assert [len(state["instances"]), *map(len, state["topology"].values())] == [2, 4, 4]
    assert [one["kind"] for one in state["problems"]] == ["instance_down", "switch_down", "link_down"]
    assert (
        sum(key[0] == "sdnplace_lost_since_timestamp_seconds" for key in samples(cluster.other.metrics()))
        == 5
    )
    assert "Switch s5 was lost: its connections closed." in cluster.other.log()


def a_page_whose_own_instance_dies_says_so_and_leads_to_another(cluster, page):
    page.set_viewport_size({"width": 1100, "height": 500})
    cluster.open(page, cluster.asked)
    page.allows_failed_requests = True
    page.locator("[data-role]").last.scroll_into_view_if_needed()
    cluster.asked.kill()
    expect(page.locator("#status")).to_contain_text(
        f"Out of date: {cluster.asked.name} has not answered since"
    )
    expect(page.locator("#status")).to_be_in_viewport(ratio=1)
    assert page.evaluate("scrollY") > 0
    expect(page.locator(f'[data-instance="{cluster.asked.name}"]')).to_contain_text("no answer")
    expect(page.locator("#problems li")).to_have_count(3)
    expect(page.locator("[data-switch][data-lost]")).to_have_attribute("data-switch", "s5")
    page.locator("#status").get_by_role("link", name=cluster.other.name).click()
    expect(page.locator('[data-instance][data-state="lost"]')).to_have_count(2)


def what_returns_or_is_forgotten_goes(cluster, page):
    cluster.open(page, cluster.other)
    cluster.network.net.configLinkStatus("s1", "s2", "up")
    flags = "--config-file", cluster.other.config
    refused = sdnplace("forget", "--switch", "s4", *flags)
    assert refused.returncode == 2 and "Lost now: s5" in refused.stderr
    assert sdnplace("forget", "--switch", "s5", *flags).stdout == "Forgot the switch s5.\n"
    expect(page.locator("[data-switch]")).to_have_count(4)
    expect(page.locator("#changes")).to_contain_text("Link s1 – s2 is back")
    assert sdnplace("forget", "--all", *flags).stdout.count("Forgot the instance") == 2
    expect(page.locator("[data-instance]")).to_have_count(1)
    expect(page.locator("[data-lost]")).to_have_count(0)


CASES = [
    each_loss_is_marked_a_minute_later,
    status_the_api_and_the_metrics_agree,
    a_page_whose_own_instance_dies_says_so_and_leads_to_another,
    what_returns_or_is_forgotten_goes,
]


def run_cases(folder):
    daemons = Daemons(folder)
    start_open_vswitch(daemons)
    expect.set_options(timeout=30_000)
    with running_etcd(folder) as etcd_port:
        cluster = Cluster(daemons, etcd_port)
        cluster.break_things()
        with browser_page() as page:
            return failures_of(CASES, lambda case: case(cluster, page), cluster.other.log)


@pytest.fixture(scope="module")
def failures():
    require_browser()
    etcd_version()
    return run_isolated(run_cases)


test_case = one_test_for_each(CASES)
