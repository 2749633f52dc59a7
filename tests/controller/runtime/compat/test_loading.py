import socket
import subprocess
import threading
from contextlib import suppress

import pytest
from playwright.sync_api import expect

from benchmarks.load_generator import FakeSwitch, Tally
from tests.helpers.browser import page  # noqa: F401
from tests.helpers.launcher import manager, running_manager
from tests.helpers.standalone import answer
from tests.helpers.support import free_port, wait_for

pytestmark = pytest.mark.slow

on_ryu = pytest.mark.parametrize("framework", ["Ryu"], indirect=True)


def refusal(command, folder, status=2):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    (message,) = [line for line in done.stderr.splitlines() if line.startswith("Error: ")]
    return message


@pytest.mark.parametrize(
    ("arguments", "source", "missing"),
    [
        ("ryu.app.simple_switch_13", "", "ryu.app.simple_switch_13"),
        ("--observe-links ryu.app.gui_topology.gui_topology", "", "ryu.app.gui_topology"),
        ("--wsapi-port 8081", "", "--wsapi-port"),
        ("mine.py", "from ryu.app import wsgi", "ryu.app.wsgi"),
        ("mine.py", "from ryu.lib import hub\nhub.WSGIServer", "ryu.lib.hub.WSGIServer"),
    ],
)
def test_what_only_ryu_has_is_named_with_the_command(
    python_without_ryu, arguments, source, missing, tmp_path
):
    (tmp_path / "mine.py").write_text(source)
    command = manager(*arguments.split(), launcher=(python_without_ryu, "-m", "ryu_apps.runtime.launcher"))
    assert refusal(command, tmp_path) == (
        f"Error: {missing} is not part of os-ken, on which this runs. "
        f"To use Ryu, run: {python_without_ryu} -m sdnplace install-ryu"
    )


def test_an_openflow_10_app_beside_ours_is_refused(framework, tmp_path):
    (tmp_path / "old.py").write_text(
        "from ryu.base.app_manager import RyuApp\nclass Old(RyuApp):\n    OFP_VERSIONS = [1]\n"
    )
    message = refusal(manager("placement_app", "old.py"), tmp_path)
    assert "placement_app speaks OpenFlow 1.3; old.py speaks OpenFlow 1.0" in message


@on_ryu
def test_the_port_of_ryus_rest_apps_is_not_shared(framework, tmp_path):
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as taken:
        port = str(taken.getsockname()[1])
        command = manager("--wsapi-host", "127.0.0.1", "--wsapi-port", port, "ryu.app.ofctl_rest")
        assert f"127.0.0.1:{port}: Address already in use" in refusal(command, tmp_path, status=1)


class SwitchWithNoFlows(FakeSwitch):
    def _reply(self, kind, body):
        is_flow_stats_request = kind == 18 and body[1] == 1
        return body[:2] + bytes(6) if is_flow_stats_request else super()._reply(kind, body)

    def keep_answering(self):
        with suppress(OSError, ValueError):
            while True:
                self.read(Tally())


@pytest.fixture
def topology_url(framework, tmp_path):
    web_port = free_port()
    apps = "ryu.app.gui_topology.gui_topology", "ryu.app.simple_switch_13"
    flags = "--observe-links", "--wsapi-host", "127.0.0.1", "--wsapi-port", str(web_port)
    with running_manager(tmp_path, *flags, *apps) as (port, log):
        switch = SwitchWithNoFlows(0x2A, port)
        threading.Thread(target=switch.keep_answering, daemon=True).start()
        url = f"http://127.0.0.1:{web_port}/"
        with switch.socket:
            wait_for(lambda: answer(url))
            yield url
        assert "Traceback" not in log.read_text()


@on_ryu
def test_gui_topology_has_a_page(topology_url, page):  # noqa: F811
    assert page.goto(topology_url).status == 200
    expect(page.get_by_role("status")).to_contain_text("Switches: 1.", timeout=30_000)
    page.locator("svg a").click()
    expect(page.locator("caption")).to_have_text("Flow entries of switch 2a", timeout=30_000)
