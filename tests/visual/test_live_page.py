import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from placement.visual.pages import plan_page
from ryu_apps.api.server.live_page import live_page
from tests.helpers.map_page import labels, masters, switch
from tests.helpers.odd_names import ODD_NAMES

SITES = {"c1": "a", "c3": "c", "c5": "e"}
AT_REST = {"a": "c1", "b": "c1", "c": "c3", "d": "c3", "e": "c5", "f": "c5"}
FAILED_OVER = AT_REST | {"a": "c3", "b": "c3"}


class ScriptedServer(BaseHTTPRequestHandler):
    """Answers a poll with the server's `answer`: a state, a status, or None to hang."""

    def do_GET(self):
        answer = {"/": live_page(), "/api/v1/state": self.server.answer}.get(self.path, 404)
        if answer is None:
            self.server.hung_polls += 1
            self.server.is_closing.wait()
        elif isinstance(answer, int):
            self.send_error(answer)
        else:
            self.send_response(200)
            self.send_header("Content-Type", "text/html" if self.path == "/" else "application/json")
            self.end_headers()
            self.wfile.write((answer if isinstance(answer, str) else json.dumps(answer)).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), ScriptedServer) as server:
        server.answer, server.hung_polls, server.is_closing = state({}, {}), 0, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.is_closing.set()
        server.shutdown()


def state(planned, sites=SITES, confirmed=None, silent=(), version=1, reason="start", **others):
    """The switches stand in a line, whose first link is doubled."""
    names, confirmed = list(planned), planned if confirmed is None else confirmed
    ends = list(pairwise(names))
    link = {"delay_ms": 2.5, "capacity_mbps": 100, "load_mbps": 30, "utilization": 0.3}

    def path(name):
        start, end = names.index(name), names.index(sites[planned[name]])
        return [names[at] for at in (range(start, end + 1) if start <= end else range(start, end - 1, -1))]

    return {
        "instance": "c3",
        "is_in_cluster": True,
        "topology": {
            "nodes": [
                {"name": name, "label": name, "dpid": f"{at + 0xC0:016x}", "x": at / 8, "y": at % 2 / 3}
                for at, name in enumerate(names)
            ],
            "links": [
                {"a": a, "b": b, "a_port": at, "b_port": at} | link
                for at, (a, b) in enumerate(ends + ends[:1])
            ],
        },
        "instances": [
            {
                "name": name,
                "site": site,
                "state": "silent" if name in silent else "up",
                "is_leader": name == "c3",
            }
            | {
                "is_drained": False,
                "switch_count": list(confirmed.values()).count(name),
                "plan_version": version,
                "colour": sorted({*SITES, name}, key=lambda one: (one not in SITES, one)).index(name),
                "url": None,
            }
            for name, site in sites.items()
        ],
        "roles": [
            {"switch": name, "planned": master, "confirmed": [confirmed[name]] if name in confirmed else []}
            | {
                "backups": [],
                "pinned_to": None,
                "control_path": path(name),
                "rtt_ms": None,
                "has_outsider": False,
            }
            for name, master in planned.items()
        ],
        "plan": {"version": version, "reason": reason, "age_s": 3.0, "priority": "PV1"}
        | {"weights": {"delay": 0.4, "hops": 0.3, "utilization": 0.3}},
        "advice": None,
        "faults": [],
        "lost": {"instances": [], "switches": [], "links": []},
        "changes": [],
    } | others


def colour(page, name):
    return switch(page, name).locator(".core").get_attribute("fill")


def test_only_the_live_page_may_make_a_request_and_only_to_its_server():
    for document, allowed in (live_page(), "'self'"), (plan_page("A plan", {}), "'none'"):
        policy = re.search('"Content-Security-Policy" content="(.*?)"', document)[1]
        rules = dict(rule.split(" ", 1) for rule in policy.split("; "))
        assert (rules["default-src"], rules["connect-src"]) == ("'none'", allowed)
        assert "unsafe" not in policy


def test_a_failover_can_be_watched(server, page):
    page.goto(server.url)
    expect(page.locator("#status")).to_have_text("No switch has connected yet.")
    server.answer = state(AT_REST)
    expect(page.locator("[data-switch]")).to_have_count(6)
    assert masters(page) == AT_REST
    expect(page.locator("[data-link]")).to_have_count(6)
    expect(page.locator("[data-alarm]")).to_have_count(0)
    colours = {master: colour(page, name) for name, master in AT_REST.items()}
    assert len(set(colours.values())) == 3
    page.get_by_role("button", name="Zoom in").click()
    page.locator('[data-role="b"]').click()
    labels(page)
    place = switch(page, "b").get_attribute("transform")

    server.answer = state(AT_REST, confirmed={name: AT_REST[name] for name in "cdef"}, silent=["c1"])
    expect(page.locator('[data-instance="c1"]')).to_have_attribute("data-state", "silent")
    expect(page.locator('[data-master=""][data-alarm="No confirmed master"]')).to_have_count(2)
    server.answer = state(AT_REST, confirmed=FAILED_OVER, silent=["c1"])
    expect(page.locator('[data-master="c3"][data-alarm="Not on its planned master"]')).to_have_count(2)
    survivors = {"c3": "c", "c5": "e"}
    server.answer = state(FAILED_OVER, {"c0": "f"} | survivors, version=2, reason="c1 is gone")
    expect(page.locator('[data-instance="c1"]')).to_have_count(0)
    expect(page.locator("[data-alarm]")).to_have_count(0)
    expect(page.locator("#plan")).to_contain_text("c1 is gone")
    assert (colour(page, "a"), colour(page, "e")) == (colours["c3"], colours["c5"])
    assert switch(page, "b").get_attribute("transform") == place
    expect(page.locator(".details")).to_contain_text("b › c")

    page.get_by_label("Filter the roles").fill("C5")
    server.answer = state(AT_REST, version=3)
    expect(switch(page, "a")).to_have_attribute("data-master", "c1")
    assert colour(page, "a") == colours["c1"]
    expect(page.locator("[data-role] button")).to_have_text(["e", "f"])


def fault(detail, **named):
    return (
        {"kind": "rate_limited", "detail": detail, "since": None, "found_by": ["c1"]}
        | {"instances": [], "switches": [], "links": []}
        | named
    )


def test_a_problem_marks_its_switch_and_its_link_and_is_counted(server, page):
    on_link = fault("Port 3 is odd.", switches=["d"], links=[{"a": "d", "b": "e", "a_port": 3, "b_port": 3}])
    server.answer = state(AT_REST, faults=[on_link, fault("The solver failed.")])
    page.goto(server.url)
    expect(page.locator("#subtitle")).to_contain_text("2 problems")
    assert page.title().startswith("2 problems")
    expect(page.locator("[data-switch][data-alarm]")).to_have_attribute("data-switch", "d")
    expect(page.locator("[data-link][data-alarm]")).to_have_attribute("data-link", '["d","e"]0')
    expect(page.locator("[data-role]").first).to_contain_text(re.compile("^d.*rate limited"))
    page.get_by_role("button", name="Port 3 is odd.").click()
    expect(page.locator(".details")).to_contain_text("d – ePort 3 is odd.")


def test_a_switch_is_found_by_its_datapath_id(server, page):
    server.answer = state(AT_REST)
    page.goto(server.url)
    expect(page.locator("[data-switch]")).to_have_count(6)
    for text, name in ("0xC4", "e"), ("00:00:00:00:00:00:00:c1", "b"), ("00C3", "d"), ("C", "c"):
        page.get_by_label("Find a switch").fill(text)
        expect(page.locator(".details h3")).to_have_text(name)
    page.get_by_label("Filter the roles").fill("00c4")
    expect(page.locator("[data-role] button")).to_have_text(["e"])
    page.get_by_label("Filter the roles").fill("zz")
    expect(page.locator("#role-count")).to_have_text("No switch matches")


def test_the_last_state_stays_until_polls_work_again(server, page):
    page.allows_failed_requests = True
    server.answer = state(AT_REST)
    page.goto(server.url)
    expect(page.locator("#status")).to_be_hidden()
    for answer, reason in (503, "status 503"), ("<html>", "not JSON"), (None, "no answer in 3 s"):
        server.answer = answer
        expect(page.locator("#status")).to_contain_text(reason, timeout=15_000)
        expect(page.locator("#status")).to_contain_text("Out of date")
        assert masters(page) == AT_REST
    server.answer = state(FAILED_OVER, is_in_cluster=False)
    expect(page.locator("#status")).to_contain_text("c3 can't reach etcd", timeout=15_000)
    assert masters(page) == FAILED_OVER
    assert server.hung_polls <= 2


def test_names_stay_text(server, page):
    markup = ODD_NAMES[0]
    planned, sites = dict.fromkeys(ODD_NAMES, markup), {markup: "</script>", "__proto__": None}
    advice = {
        "sites": [markup],
        "flow_setup_gain_ms": 1.5,
        "inter_controller_gain_ms": -0.5,
        "fewer_violations": 2,
    }
    server.answer = state(planned, sites, reason=markup, advice=advice, instance=markup)
    server.answer["faults"] = [fault(markup)]
    server.answer["changes"] = [{"at": "2024-01-02T12:00:00+00:00", "text": markup, "is_loss": True}]
    page.goto(server.url)
    expect(page.locator("[data-role] button")).to_have_text(ODD_NAMES)
    assert masters(page) == planned
    assert set(labels(page)) == {*ODD_NAMES, f"</script> · {markup}"} - {"</script>"}
    for part in "#plan", "#advice", "#instances", "#subtitle", ".key", "#problems", "#changes":
        expect(page.locator(part)).to_contain_text(markup)
    expect(page.locator("#changes time")).to_contain_text("2024-01-0")
    expect(page.locator("img")).to_have_count(0)
