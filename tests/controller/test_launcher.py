import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from benchmarks.load_generator import FakeSwitch, Tally
from tests.support import SCRIPTS, free_port, wait_for


def manager(*arguments, port=None, launcher=(SCRIPTS / "ryu-manager",)):
    return [
        *launcher,
        "--ofp-listen-host",
        "127.0.0.1",
        "--ofp-tcp-listen-port",
        str(port or free_port()),
        *arguments,
    ]


def greeting(port):
    try:
        with socket.create_connection(("127.0.0.1", port), timeout=10) as connection:
            return connection.recv(2)
    except ConnectionRefusedError:
        return None


@pytest.mark.parametrize(
    ("launcher", "ending"),
    [((SCRIPTS / "ryu-manager",), signal.SIGINT), ((SCRIPTS / "sdnplace", "controller"), signal.SIGTERM)],
)
def test_the_app_speaks_openflow_13_and_stops_cleanly(framework, launcher, ending, tmp_path):
    port = free_port()
    command = manager("--observe-links", "placement_app", port=port, launcher=launcher)
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert wait_for(lambda: greeting(port)) == b"\x04\x00"
            process.send_signal(ending)
            log = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 0, log
    assert f"runs on {framework}." in log and "Traceback" not in log


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[placement]\ncolour = red\n", "Unknown key 'colour'"),
        (b"\xef\xbb\xbf[placement]\n", "byte-order mark"),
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


def test_a_switch_that_keeps_reconnecting_leaves_no_threads(framework):
    port = free_port()
    with subprocess.Popen(manager("placement_app", port=port), stderr=subprocess.DEVNULL) as process:

        def thread_count():
            return len(list(Path(f"/proc/{process.pid}/task").iterdir()))

        try:
            wait_for(lambda: greeting(port))
            before = thread_count()
            for _ in range(30):
                switch = FakeSwitch(1, port)
                while not switch.was_asked_its_role:
                    switch.read(Tally())
                time.sleep(0.05)  # So that no message is on its way, whose failure would end the threads.
                switch.socket.close()
            wait_for(lambda: thread_count() <= before + 4)
        finally:
            process.kill()


def test_a_port_in_use_is_a_failure(framework):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = subprocess.run(
            manager("placement_app", port=taken.getsockname()[1]), capture_output=True, text=True, timeout=60
        )
    assert done.returncode == 1 and "Address already in use" in done.stderr
