import os
import signal
import socket
from contextlib import ExitStack
from importlib.metadata import version

import pytest

from mininet_scenarios.system.scheduling import children_running
from tests.helpers.certificates import make_certificates
from tests.helpers.standalone import (
    BEARER,
    ODD_NAME,
    TOKEN,
    answer,
    request,
    samples,
    standalone_instance,
)
from tests.helpers.support import sdnplace, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def standalone(tmp_path_factory):
    with standalone_instance(tmp_path_factory.mktemp("standalone")) as instance:
        wait_for(lambda: answer(f"{instance.url}/readyz") == 200)
        wait_for(lambda: get(instance, "plan")["is_settled"], 120)
        yield instance


def get(instance, route):
    reply = request("GET", f"{instance.url}/api/v1/{route}")
    assert reply.status_code == 200, reply.text
    return reply.json()


def post(instance, route, body=None, headers=BEARER):
    return request("POST", f"{instance.url}/api/v1/{route}", json=body, headers=headers)


def set_up_a_flow(instance):
    before = instance.tally.rules

    def is_set_up():
        for port in (1, 2):
            instance.switches[0].new_flow(port)
        return instance.tally.rules > before + 2

    wait_for(is_set_up)


def test_each_part_of_the_state_has_a_route_of_its_own(standalone):
    state = get(standalone, "state")
    assert [(node["name"], node["lat"]) for node in state["topology"]["nodes"]] == [
        ("0000000000000002", None),
        (ODD_NAME, 47.4),
    ]
    assert [(role["planned"], role["confirmed"]) for role in state["roles"]] == [("solo", ["solo"])] * 2
    assert [(one["name"], one["is_leader"], one["switch_count"]) for one in state["instances"]] == [
        ("solo", True, 2)
    ]
    assert state["instances"][0]["version"] == version("sdn-placement")
    for part in ("topology", "instances", "advice", "orders", "problems", "faults", "lost"):
        assert get(standalone, part) == state[part]
    assert get(standalone, "plan")["history"][0]["reason"] == state["plan"]["reason"]
    assert get(standalone, "snapshot")["format"] == "sdn-placement snapshot"


def test_the_openapi_description_has_every_route_and_marks_those_that_need_the_token(standalone):
    paths = request("GET", f"{standalone.url}/openapi.json").json()["paths"]
    orders = {
        path.split("/")[-1] for path, methods in paths.items() if methods.get("post", {}).get("security")
    }
    assert orders == {"pin", "drain", "replan", "priority", "reclaim", "forget"}
    readable = [path for path, methods in paths.items() if "get" in methods]
    assert len(readable) == 17 and {answer(standalone.url + path) for path in readable} == {200}


@pytest.mark.parametrize("authorization", ["", "Bearer", "Bearer wrong", f"Bearer {TOKEN}x", "Bearer é"])
def test_a_change_without_the_token_is_refused(standalone, authorization):
    reply = post(standalone, "priority", {"priority": "PV3"}, {"Authorization": authorization})
    assert reply.status_code == 401 and get(standalone, "orders")["priority"] is None


def test_a_page_that_calls_loopback_by_another_name_reads_nothing(standalone):
    assert answer(f"{standalone.url}/api/v1/state", headers={"Host": "elsewhere.example"}) == 401


@pytest.mark.parametrize(
    ("route", "body", "status", "message"),
    [
        ("pin", {"switch": "nowhere", "instance": "solo"}, 400, "no switch 'nowhere'"),
        ("pin", {"switch": "2", "instance": "other"}, 400, "no instance 'other'; it has solo"),
        ("pin", {"switch": "2"}, 422, "instance"),
        ("drain", {"instance": "solo"}, 400, "No other instance"),
        ("drain", {"instance": "solo", "drained": False}, 422, "drained"),
        ("priority", {"priority": "PV9"}, 400, "Unknown priority"),
        ("priority", {"priority": "1,2/2,1"}, 400, "three ratios"),
        ("priority", {"priority": "nan,1,1/1,1,1"}, 400, "must be a number"),
        ("reclaim", {"switch": "2"}, 400, "No foreign controller"),
    ],
)
def test_a_bad_directive_is_refused_with_the_reason(standalone, route, body, status, message):
    reply = post(standalone, route, body)
    assert reply.status_code == status and message in reply.text
    assert get(standalone, "orders") == {"pins": {}, "drained": [], "priority": None}


def test_the_commands_give_a_standalone_instance_directives(standalone, tmp_path):
    def run(*arguments):
        done = sdnplace(*arguments, "--config-file", standalone.config)
        assert done.returncode == 0 and not done.stderr, done.stderr
        return done.stdout

    run("pin", ODD_NAME, "solo")
    assert get(standalone, "orders")["pins"] == {ODD_NAME: "solo"}
    status = run("status")
    assert any(ODD_NAME in line and "solo (pinned)" in line for line in status.splitlines())
    assert version("sdn-placement") in status
    run("pin", "1", "--undo")
    assert "On the operator's directive" in run("replan", "--priority", "pv4")
    assert get(standalone, "plan")["weights"]["utilization"] == pytest.approx(0.75)
    run("snapshot", "--out", tmp_path / "now.json")
    saved = (tmp_path / "now.json").read_text()
    assert '"priority": "PV4"' in saved and TOKEN not in saved
    run("replan", "--priority", "config")
    assert get(standalone, "orders") == {"pins": {}, "drained": [], "priority": None}
    assert TOKEN not in standalone.log.read_text()


def test_the_commands_say_what_is_missing(standalone, monkeypatch):
    monkeypatch.setenv("SDNPLACE_URL", standalone.url)
    monkeypatch.delenv("SDNPLACE_TOKEN", raising=False)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        cases = [
            (["replan"], 2, "SDNPLACE_TOKEN"),
            (["explain", "Zürich"], 2, "Did you mean"),
            (["status", "--url", "127.0.0.1"], 2, "http://HOST:PORT"),
            (["status", "--url", f"{standalone.url}/elsewhere"], 1, "not as an instance's API"),
            (["status", "--url", f"http://127.0.0.1:{closed.getsockname()[1]}"], 1, "Connection refused"),
        ]
        for arguments, status, message in cases:
            done = sdnplace(*arguments)
            assert (done.returncode, message in done.stderr) == (status, True), done.stderr


def test_metrics_follow_the_work(standalone):
    def scrape():
        return samples(request("GET", f"{standalone.url}/metrics").text)

    before = scrape()
    set_up_a_flow(standalone)
    wait_for(
        lambda: (
            scrape()[("sdnplace_flow_setup_seconds_count",)] > before[("sdnplace_flow_setup_seconds_count",)]
        )
    )
    after = scrape()
    assert after[("sdnplace_flow_setup_seconds_sum",)] > before[("sdnplace_flow_setup_seconds_sum",)]
    assert [after["sdnplace_switch_role", ODD_NAME, role] for role in ("master", "slave")] == [1, 0]
    assert after["sdnplace_control_round_trip_seconds", ODD_NAME] > 0
    assert after["sdnplace_switches_gained_total", "assignment"] == 2
    assert after[("sdnplace_solve_seconds_count",)] >= 1
    assert after["sdnplace_instance_info", version("sdn-placement"), "solo"] == 1

    def is_rate_shown():
        standalone.switches[0].new_flow(1)
        in_api = {role["switch"]: role["packet_ins_per_s"] for role in get(standalone, "roles")}
        return in_api[ODD_NAME] and scrape().get(("sdnplace_switch_packet_ins_per_second", ODD_NAME))

    wait_for(is_rate_shown)


def test_flows_are_set_up_whatever_happens_to_the_api(framework, tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as other_server,
        standalone_instance(tmp_path, port=other_server.getsockname()[1]) as standalone,
        ExitStack() as callers,
    ):
        assert "Can't start the API process, and will retry: it can't listen" in standalone.log.read_text()
        set_up_a_flow(standalone)
        other_server.close()
        wait_for(lambda: answer(f"{standalone.url}/healthz") == 200)

        # Some callers never finish asking, and others never read their answers.
        for text in (b"GET /metrics HT", b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200) * 20:
            callers.enter_context(socket.create_connection(("127.0.0.1", standalone.port))).sendall(text)
        set_up_a_flow(standalone)
        assert answer(f"{standalone.url}/healthz") == 200
        (server,) = children_running(standalone.process.pid, "api.server")
        assert os.getsid(server) == os.getsid(
            standalone.process.pid
        )  # Else its niceness would count for nothing.
        os.kill(server, signal.SIGSTOP)
        try:
            set_up_a_flow(standalone)
        finally:
            os.kill(server, signal.SIGKILL)
        wait_for(lambda: answer(f"{standalone.url}/healthz") == 200)
        wait_for(lambda: "API process was killed by signal 9" in str(get(standalone, "problems")))

        standalone.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: answer(f"{standalone.url}/healthz") == 503)
        late = get(standalone, "state")
        assert late["late_s"] >= 2 and len(late["roles"]) == 2
        standalone.process.send_signal(signal.SIGCONT)
        wait_for(lambda: answer(f"{standalone.url}/healthz") == 200)
        standalone.process.kill()
        wait_for(lambda: answer(f"{standalone.url}/healthz") is None)
    assert "Traceback" not in standalone.log.read_text()


def test_the_api_speaks_tls(tmp_path):
    make_certificates(tmp_path, "api")
    with standalone_instance(
        tmp_path, f"api_cert_file = {tmp_path}/api.pem\napi_key_file = {tmp_path}/api.key"
    ) as standalone:
        wait_for(
            lambda: answer(f"https://127.0.0.1:{standalone.port}/readyz", verify=tmp_path / "ca.pem") == 200
        )
        trusting = sdnplace("status", "--config-file", standalone.config, "--ca-file", tmp_path / "ca.pem")
        wary = sdnplace("status", "--config-file", standalone.config)
    assert trusting.returncode == 0 and "solo" in trusting.stdout
    assert wary.returncode == 1 and "--ca-file" in wary.stderr
