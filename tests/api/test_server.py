import os
import signal
import socket
from contextlib import ExitStack

import pytest

from tests.helpers.certificates import make_certificates
from tests.helpers.standalone import BEARER, ODD_NAME, TOKEN, answer, api_pid, lone_instance, request, samples
from tests.helpers.support import sdnplace, wait_for


@pytest.fixture(scope="module")
def lone(tmp_path_factory):
    with lone_instance(tmp_path_factory.mktemp("lone")) as instance:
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


def test_each_part_of_the_state_has_a_route_of_its_own(lone):
    state = get(lone, "state")
    assert [(node["name"], node["lat"]) for node in state["topology"]["nodes"]] == [
        ("0000000000000002", None),
        (ODD_NAME, 47.4),
    ]
    assert [(role["planned"], role["confirmed"]) for role in state["roles"]] == [("solo", ["solo"])] * 2
    assert [(one["name"], one["is_leader"], one["switch_count"]) for one in state["instances"]] == [
        ("solo", True, 2)
    ]
    for part in ("topology", "instances", "advice", "orders"):
        assert get(lone, part) == state[part]
    assert get(lone, "plan")["history"][0]["reason"] == state["plan"]["reason"]
    assert get(lone, "snapshot")["format"] == "sdn-placement snapshot"


def test_the_openapi_description_has_every_route_and_marks_those_that_need_the_token(lone):
    paths = request("GET", f"{lone.url}/openapi.json").json()["paths"]
    orders = {
        path.split("/")[-1] for path, methods in paths.items() if methods.get("post", {}).get("security")
    }
    assert orders == {"pin", "drain", "replan", "priority", "reclaim"}
    readable = [path for path, methods in paths.items() if "get" in methods]
    assert len(readable) == 12 and {answer(lone.url + path) for path in readable} == {200}


@pytest.mark.parametrize("authorization", ["", "Bearer", "Bearer wrong", f"Bearer {TOKEN}x", "Bearer é"])
def test_a_change_without_the_token_is_refused(lone, authorization):
    reply = post(lone, "priority", {"priority": "PV3"}, {"Authorization": authorization})
    assert reply.status_code == 401 and get(lone, "orders")["priority"] is None


def test_a_page_that_calls_loopback_by_another_name_reads_nothing(lone):
    assert answer(f"{lone.url}/api/v1/state", headers={"Host": "elsewhere.example"}) == 401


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
        ("reclaim", {"switch": "2"}, 400, "No outside controller"),
    ],
)
def test_a_senseless_order_is_refused_with_the_reason(lone, route, body, status, message):
    reply = post(lone, route, body)
    assert reply.status_code == status and message in reply.text
    assert get(lone, "orders") == {"pins": {}, "drained": [], "priority": None}


def test_the_commands_give_a_lone_instance_orders(lone, tmp_path):
    def run(*arguments):
        done = sdnplace(*arguments, "--config-file", lone.config)
        assert done.returncode == 0 and not done.stderr, done.stderr
        return done.stdout

    run("pin", ODD_NAME, "solo")
    assert get(lone, "orders")["pins"] == {ODD_NAME: "solo"}
    assert any(ODD_NAME in line and "solo (pinned)" in line for line in run("status").splitlines())
    run("pin", "1", "--undo")
    assert "On the operator's orders" in run("replan", "--priority", "pv4")
    assert get(lone, "plan")["weights"]["utilization"] == pytest.approx(0.75)
    run("snapshot", "--out", tmp_path / "now.json")
    saved = (tmp_path / "now.json").read_text()
    assert '"priority": "PV4"' in saved and TOKEN not in saved
    run("replan", "--priority", "config")
    assert get(lone, "orders") == {"pins": {}, "drained": [], "priority": None}
    assert TOKEN not in lone.log.read_text()


def test_the_commands_say_what_is_missing(lone, monkeypatch):
    monkeypatch.setenv("SDNPLACE_URL", lone.url)
    monkeypatch.delenv("SDNPLACE_TOKEN", raising=False)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        cases = [
            (["replan"], 2, "SDNPLACE_TOKEN"),
            (["explain", "Zürich"], 2, "Did you mean"),
            (["status", "--url", "127.0.0.1"], 2, "http://HOST:PORT"),
            (["status", "--url", f"{lone.url}/elsewhere"], 1, "not as an instance's API"),
            (["status", "--url", f"http://127.0.0.1:{closed.getsockname()[1]}"], 1, "Connection refused"),
        ]
        for arguments, status, message in cases:
            done = sdnplace(*arguments)
            assert (done.returncode, message in done.stderr) == (status, True), done.stderr


def test_metrics_follow_the_work(lone):
    def scrape():
        return samples(request("GET", f"{lone.url}/metrics").text)

    before = scrape()
    set_up_a_flow(lone)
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


def test_flows_are_set_up_whatever_befalls_the_api(framework, tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as squatter,
        lone_instance(tmp_path, port=squatter.getsockname()[1]) as lone,
        ExitStack() as callers,
    ):
        assert "The API can't listen" in lone.log.read_text()
        set_up_a_flow(lone)
        squatter.close()
        wait_for(lambda: answer(f"{lone.url}/healthz") == 200)

        # Some callers never finish asking, and others never read their answers.
        for text in (b"GET /metrics HT", b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200) * 20:
            callers.enter_context(socket.create_connection(("127.0.0.1", lone.port))).sendall(text)
        set_up_a_flow(lone)
        assert answer(f"{lone.url}/healthz") == 200
        server = api_pid(lone.process.pid)
        assert os.getsid(server) == os.getsid(lone.process.pid)  # Else its niceness would count for nothing.
        os.kill(server, signal.SIGSTOP)
        try:
            set_up_a_flow(lone)
        finally:
            os.kill(server, signal.SIGKILL)
        wait_for(lambda: answer(f"{lone.url}/healthz") == 200)

        lone.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: answer(f"{lone.url}/healthz") == 503)
        lone.process.send_signal(signal.SIGCONT)
        wait_for(lambda: answer(f"{lone.url}/healthz") == 200)
        lone.process.kill()
        wait_for(lambda: answer(f"{lone.url}/healthz") is None)
    assert "Traceback" not in lone.log.read_text()


def test_the_api_speaks_tls(tmp_path):
    make_certificates(tmp_path, "api")
    with lone_instance(
        tmp_path, f"api_cert_file = {tmp_path}/api.pem\napi_key_file = {tmp_path}/api.key"
    ) as lone:
        wait_for(lambda: answer(f"https://127.0.0.1:{lone.port}/readyz", verify=tmp_path / "ca.pem") == 200)
        trusting = sdnplace("status", "--config-file", lone.config, "--ca-file", tmp_path / "ca.pem")
        wary = sdnplace("status", "--config-file", lone.config)
    assert trusting.returncode == 0 and "solo" in trusting.stdout
    assert wary.returncode == 1 and "--ca-file" in wary.stderr
