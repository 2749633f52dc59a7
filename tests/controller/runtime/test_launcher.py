import os
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from benchmarks.load_generator import FakeSwitch, LoadGenerator, Tally
from tests.helpers.launcher import greeting, manager
from tests.helpers.support import SCRIPTS, free_port, wait_for

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("launcher", "ending"),
    [((SCRIPTS / "ryu-manager",), signal.SIGINT), ((SCRIPTS / "sdnplace", "controller"), signal.SIGTERM)],
)
def test_the_app_speaks_openflow_13_and_stops_cleanly(framework, launcher, ending, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # On seeing it, eventlet keeps quiet about its locks.
    port = free_port()
    command = manager("--observe-links", "placement_app", port=port, launcher=launcher)
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            # As ASCII with no 1, or Mininet's probe of the port can fail on it.
            assert wait_for(lambda: greeting(port)) == b"\x04\x00\x00\x08\x00\x00\x00\x00"
            # The kernel may hand a signal to any thread. Naming one makes it prefer that.
            threads = [int(task.name) for task in Path(f"/proc/{process.pid}/task").iterdir()]
            os.kill(threads[min(1, len(threads) - 1)], ending)
            log = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 0, log
    assert f"runs on {framework}." in log and "Traceback" not in log and "RLock" not in log


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[placement]\ncolour = red\n", "Unknown key 'colour'"),
        (b"[placement]\nname = Z\xfcrich\n", "line 2: this is not UTF-8"),
        (None, "app.conf"),
    ],
)
def test_a_bad_config_file_stops_the_app_by_name(framework, content, message, tmp_path):
    if content:
        (tmp_path / "app.conf").write_bytes(content)
    done = subprocess.run(
        manager("--config-file", "app.conf", "placement_app"),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 2
    assert message in done.stderr and "Traceback" not in done.stderr


def test_neither_idle_callers_nor_a_switch_that_stops_reading_hold_up_the_others(framework, tmp_path):
    port = free_port()
    (tmp_path / "app.conf").write_text(
        "[placement]\nport_requests_per_s = off\n", "utf-8-sig"
    )  # As on Windows.
    command = manager("--config-file", tmp_path / "app.conf", "placement_app", port=port)
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:

        def resources():
            return sum(len(list(Path(f"/proc/{process.pid}/{kind}").iterdir())) for kind in ("task", "fd"))

        try:
            wait_for(lambda: greeting(port))
            load, stalled = LoadGenerator(port, 1), FakeSwitch(2, port)
            before = resources()
            for _ in range(30):
                greeting(port)
            wait_for(lambda: resources() <= before + 4)

            while not stalled.was_asked_its_role:
                stalled.read(Tally())
            with pytest.raises(ConnectionError):
                for _ in range(20_000):
                    stalled._send(2, bytes(10_000))  # An echo request.
            assert load.run(0.5, 1, 1).rules > 0
            load.close()
        finally:
            process.kill()


def test_a_port_in_use_is_a_failure(framework):
    # Held as Ryu's own launcher would hold it, open to sharing.
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as taken:
        port = taken.getsockname()[1]
        done = subprocess.run(manager("placement_app", port=port), capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"Error: Can't listen on 127.0.0.1:{port}: Address already in use." in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ofp-switch-address-list localhost:6654", "has 'localhost:6654', which is not an IP address"),
        ("--ctl-privkey none.key --ctl-cert none.pem", "the port is set by --ofp-ssl-listen-port"),
        ("--ctl-privkey none.key --ctl-cert none.pem --ciphers HIGH --ofp-ssl-listen-port 1", "No such file"),
    ],
)
def test_a_bad_flag_for_connections_is_named(framework, flags, message):
    done = subprocess.run(manager(*flags.split()), capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr, done.stderr
