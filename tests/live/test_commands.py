import json
import os
import pty
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.helpers.running_command import started
from tests.helpers.support import REPOSITORY, SCRIPTS, sdnplace, sdnplace_json, wait_for

pytestmark = pytest.mark.live

TRIANGLE = "source,target,delay_ms\na,b,2\nb,c,3\na,c,4\n"


@pytest.mark.both_cores
@pytest.mark.parametrize("framework", ["Ryu"], indirect=True)
def test_measure_on_internet2(tmp_path, internet2, framework, monkeypatch):
    monkeypatch.delenv("SDNPLACE_NO_SPINNERS")
    with started(tmp_path, "measure", "internet2", "-k", "4", "--json") as (process, leftovers):
        output, errors = process.communicate()
        assert process.returncode == 0, errors
        assert not leftovers()
    assert not any(progress in errors for progress in ("Planning", "Building", "Timing", "\x1b"))
    result = json.loads(output)
    assert [(link["a"], link["b"]) for link in result["discovered_links"]] == [
        (link.a, link.b) for link in internet2.links
    ]
    assert result["roles"] == {name: [result["solution"]["assignment"][name]] for name in internet2.names}
    assert len(result["solution"]["controllers"]) == 4
    assert (result["lost"], len(result["flows"])) == (0, 200)
    assert result["flows"][0].keys() >= {"src", "dst", "measured_ms", "model_ms", "calibrated_ms"}
    assert len(result["inter_controller"]) == 6 and result["conditions"]["testbed"]["east_west_in_band"]
    # However fast the machine, nothing arrives sooner than the link delays allow.
    assert all(pair["measured_ms"] > pair["model_ms"] > 0 for pair in result["inter_controller"])
    nearest_ms = min(pair["model_ms"] for pair in result["inter_controller"])
    assert [change["measured_ms"] > nearest_ms for change in result["changes"]] == [True] * 4
    assert "4.34" in result["conditions"]["versions"]["framework"]
    table, document, plot = sorted((tmp_path / "results").iterdir())
    assert json.loads(document.read_text()) == result
    assert len(table.read_text().splitlines()) == 201 and plot.read_bytes().startswith(b"\x89PNG")


def test_measure_shows_progress_on_a_terminal_and_writes_a_report(tmp_path):
    (tmp_path / "net.csv").write_text(TRIANGLE)
    screen, terminal = pty.openpty()
    outputs = ["--report", "run.html", "--plot", "run.pdf"]
    command = [SCRIPTS / "sdnplace", "measure", "net.csv", "-k", "2", "--flows", "5", "--json", *outputs]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with (
            os.fdopen(screen, "rb", 0) as reader,
            suppress(OSError),
        ):  # Reading fails once the terminal closes.
            while chunk := reader.read(4096):
                shown += chunk
        assert len(json.load(process.stdout)["flows"]) == 5
    assert b"Building 3 switches" in shown and b"Timing 5 flows" in shown
    assert (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")
    assert "<script" in (tmp_path / "run.html").read_text()


@pytest.mark.parametrize(
    ("command", "signal_number", "status"),
    [
        ("measure", signal.SIGINT, 130),
        ("measure", signal.SIGTERM, 143),
        ("measure", signal.SIGKILL, -9),
        ("testbed", signal.SIGKILL, -9),
    ],
)
def test_nothing_is_left_however_it_ends(tmp_path, command, signal_number, status):
    with started(tmp_path, command, "abilene", "-k", "2") as (process, leftovers):
        wait_for(lambda: "ovs-vswitchd" in str(leftovers()))
        os.killpg(process.pid, signal_number)
        assert process.wait() == status
        if signal_number == signal.SIGKILL:
            wait_for(lambda: not leftovers())
        assert not leftovers()
        assert "Traceback" not in process.stderr.read()


def test_the_prompt_works_while_a_second_testbed_runs(tmp_path):
    (tmp_path / "net.csv").write_text(TRIANGLE)
    with started(tmp_path, "testbed", "net.csv", "-k", "2") as (process, leftovers):
        assert any("The network is up" in line for line in process.stdout)
        assert sdnplace_json("measure", "net.csv", "-k", 1, "--flows", 5, cwd=tmp_path)["lost"] == 0
        output = "".join(process.communicate("pingall 10\ns1 ovs-vsctl list-br\nnet\ndump\nexit\n"))
        assert process.returncode == 0 and not leftovers()
    assert "0% dropped (6/6 received)" in output and "s1\n" in output.replace("\r", "")


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    return folder


@pytest.mark.parametrize("origin", ["git", "wheel"])
def test_an_installed_copy_runs_from_any_folder(elsewhere, origin, tmp_path, monkeypatch):
    monkeypatch.delenv("SDNPLACE_FRAMEWORK")
    # A copy, because building leaves files in the tree, and so that uncommitted work is tested too.
    source, scripts = tmp_path / "source", elsewhere / "venv" / "bin"
    shutil.copytree(
        REPOSITORY,
        source,
        ignore=shutil.ignore_patterns(".*", "build", "results", "*.egg-info", "__pycache__"),
    )
    if origin == "wheel":
        subprocess.run([scripts / "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, source], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        for arguments in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
            subprocess.run(
                ["git", "-c", "user.name=test", "-c", "user.email=", *arguments], cwd=source, check=True
            )
        package = f"git+{source.as_uri()}"
    subprocess.run([scripts / "pip", "uninstall", "--quiet", "--yes", "sdn-placement"], check=True)
    subprocess.run([scripts / "pip", "install", "--quiet", "--no-compile", package], check=True)
    shutil.rmtree(source)
    (packages,) = (elsewhere / "venv" / "lib").glob("python*/site-packages")
    assets = [
        path.relative_to(REPOSITORY)
        for name in ("placement", "ryu_apps")
        for path in (REPOSITORY / name).rglob("assets/*")
    ]
    assert "live.html" in [path.name for path in assets]
    assert [path for path in assets if not (packages / path).exists()] == []

    (tmp_path / "net.csv").write_text(TRIANGLE)
    (tmp_path / "bad.conf").write_text("[placement]\ncolour = red\n")
    there = {"scripts": scripts, "cwd": tmp_path}
    assert "Recommended: b." in sdnplace("plan", "net.csv", "-k", 1, "--no-limits", **there).stdout
    assert sdnplace_json("measure", "net.csv", "-k", 2, "--flows", 5, **there)["lost"] == 0
    manager = [scripts / "ryu-manager", "--config-file", "bad.conf", "placement_app"]
    assert (
        "Unknown key 'colour'" in subprocess.run(manager, cwd=tmp_path, capture_output=True, text=True).stderr
    )
    if origin == "wheel":
        install_ryu_as_told(scripts, tmp_path)


def install_ryu_as_told(scripts, folder):
    options = {"cwd": folder, "capture_output": True, "text": True}
    refused = subprocess.run([scripts / "ryu-manager", "ryu.app.ofctl_rest"], **options)
    done = subprocess.run(shlex.split(refused.stderr.partition("To use Ryu, run: ")[2]), **options)
    assert done.returncode == 0, done.stderr
    assert subprocess.run([scripts / "ryu-manager", "--version"], **options).stdout == "ryu-manager 4.34\n"
    subprocess.run([scripts / "python", "-c", "import ryu.app.ofctl_rest"], check=True, **options)
    assert subprocess.run([scripts / "python", "-c", "import etcd3gw"], **options).stderr == ""
