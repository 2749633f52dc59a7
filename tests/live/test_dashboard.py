"""Operate a running testbed from the host, and watch a failover in a browser."""

import re

import pytest
from playwright.sync_api import expect

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons, run
from tests.helpers.browser import page  # noqa: F401 - a fixture
from tests.helpers.running_command import started
from tests.helpers.standalone import BEARER, TOKEN, answer, request, samples
from tests.helpers.support import SCRIPTS, sdnplace, sdnplace_json, wait_for

pytestmark = pytest.mark.live

HTML = "<img src=x onerror=alert(1)>"
TIMEOUT_MS = 60_000


@pytest.mark.browser
def test_a_failover_can_be_watched_and_directives_given(framework, page, tmp_path, monkeypatch):  # noqa: F811
    (tmp_path / "ring.csv").write_text(
        f"source,target,delay_ms\n{HTML},b,2\nb,c,3\nc,d,4\nd,e,5\n{HTML},e,6\n"
    )
    with started(tmp_path, "testbed", "ring.csv", "-k", "2", "--port", "0") as (process, _):
        exports = next(line for line in process.stdout if "export" in line)
        variables = dict(re.findall(r"(\w+)=(\S+)", exports))
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        url = variables["SDNPLACE_URL"]

        def type_in(line):
            print(line, file=process.stdin, flush=True)

        def masters():
            return {
                role["switch"]: role["confirmed"] for role in request("GET", f"{url}/api/v1/roles").json()
            }

        def metrics_after_gains(cause, count):
            """The page and the metrics are each up to 0.2 s old, and not by the same amount."""

            def counted():
                metrics = samples(request("GET", f"{url}/metrics").text)
                return metrics.get(("sdnplace_switches_gained_total", cause), 0) >= count and metrics

            return wait_for(counted, 20)

        state = sdnplace_json("status")
        target = state["instance"]  # The instance that serves the page.
        (backup,) = {one["name"] for one in state["instances"]} - {target}
        assert len(state["topology"]["links"]) == 5
        explained = sdnplace_json("explain", "d")
        assert {one["instance"] for one in explained["candidates"]} == {target, backup}
        assert [
            one["instance"] for one in explained["candidates"] if one["site"] == explained["site"]
        ] == masters()["d"]

        page.goto(url)
        share = sum(confirmed == [target] for confirmed in masters().values())
        expect(page.locator(f'[data-switch][data-master="{target}"]')).to_have_count(
            share, timeout=TIMEOUT_MS
        )
        assert share > 0 and HTML in page.inner_text("body")
        page.allows_failed_requests = True  # Those that are under way when it dies.
        type_in(f"crash {target}")
        expect(page.locator(f'[data-switch][data-master="{backup}"]')).to_have_count(5, timeout=TIMEOUT_MS)
        metrics = metrics_after_gains("failover", share)
        assert metrics["sdnplace_switches_gained_total", "failover"] == share
        assert sum(key[0] == "sdnplace_link_utilization_ratio" for key in metrics) == 5
        # The first plan may have moved switches from the instance that they happened to reach first.
        earlier = metrics["sdnplace_switches_gained_total", "handover"]

        type_in(f"revive {target}")
        expect(page.locator(f'[data-switch][data-master="{target}"]')).to_have_count(
            share, timeout=TIMEOUT_MS
        )
        assert sdnplace("drain", target).returncode == 0
        assert list(masters().values()) == [[backup]] * 5
        metrics = metrics_after_gains("handover", earlier + share)
        assert metrics["sdnplace_switches_gained_total", "handover"] == earlier + share

        page.goto("about:blank")
        output = "".join(process.communicate("sdnplace status\nexit\n"))
        assert process.returncode == 0 and "drained" in output and "Traceback" not in output


def ask_off_loopback(folder):
    run(None, "ip", "address", "add", "192.0.2.1/32", "dev", "lo")
    (folder / "app.conf").write_text(f"[placement]\napi_address = 0.0.0.0:8470\napi_token = {TOKEN}\n")
    Daemons(folder).start("app", None, SCRIPTS / "ryu-manager", "--config-file", "app.conf", "placement_app")
    wait_for(lambda: answer("http://192.0.2.1:8470/readyz", headers=BEARER) == 200)
    routes = "/", "/healthz", "/metrics", "/openapi.json", "/api/v1/state"
    urls = [f"http://{host}:8470{route}" for host in ("192.0.2.1", "127.0.0.1") for route in routes]
    return (
        {answer(url) for url in urls},
        {answer(url, auth=("", TOKEN)) for url in urls},
        sdnplace("status", "--config-file", folder / "app.conf").returncode,
    )


def test_off_loopback_every_route_needs_the_token():
    assert run_isolated(ask_off_loopback) == ({401}, {200}, 0)
