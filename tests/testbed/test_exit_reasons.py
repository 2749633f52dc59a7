import shutil
import signal
import sys

import pytest

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.system import processes
from mininet_scenarios.system.exit_reasons import why_ended
from mininet_scenarios.system.processes import Daemons, checked
from tests.helpers.support import unavailable, wait_for

NOISE = "".join(f"line {number}\n" for number in range(50))


@pytest.fixture
def daemons(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "_all_daemons", [])
    return Daemons(tmp_path)


@pytest.mark.parametrize(
    "cause",
    [
        "panic: runtime error: index out of range",
        "2025-01-01 00:00:00.0 C | etcdmain: listen tcp 127.0.0.1:2380: bind: address already in use",
        '{"level":"fatal","msg":"discovery failed","error":"no space left on device"}',
        "2025-01-01T00:00:00Z|00001|util|EMER|lib/ofpbuf.c:1: assertion failed",
        "Error: Unknown key 'colour' in [placement].",
    ],
)
def test_the_cause_is_found_among_other_errors_and_before_a_stack(cause):
    output = f"ValueError: an earlier one\n{NOISE}{cause}\n{NOISE}"
    assert why_ended("it", 1, output) == f"it exited with status 1: {cause}"


def test_without_a_known_sign_the_last_lines_are_shown():
    assert why_ended("it", -signal.SIGSEGV, NOISE).splitlines()[::5] == [
        "it was killed by SIGSEGV. Its last lines were:",
        "line 49",
    ]


def test_an_old_error_is_not_blamed_for_a_kill():
    assert "ValueError" not in (reason := why_ended("it", -signal.SIGKILL, "ValueError: handled\n"))
    assert "SIGKILL" in reason


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["etcd", "--no-such-flag"], "flag provided but not defined: -no-such-flag"),
        (["ovsdb-server", "--no-chdir", "--unixctl=./ctl", "-vsyslog:off", "./none.db"], "none.db"),
        ([sys.executable, "-c", "{}['key']"], "KeyError: 'key' (File \"<string>\", line 1"),
    ],
)
def test_real_programs_are_understood(daemons, command, cause):
    if not shutil.which(command[0]):
        unavailable(f"{command[0]} is not installed")
    daemons.start("it", None, *command)
    (reason,) = wait_for(daemons.forget_exited)
    assert cause in reason and "\n" not in reason


def test_a_death_replaces_the_error_that_followed_and_an_earlier_process_is_not_quoted(daemons):
    def scenario():
        daemons.start("it", None, "sh", "-c", "echo Error: first; exit 1")
        wait_for(daemons.forget_exited)
        daemons.start("it", None, "sh", "-c", "echo second; exit 3")
        wait_for(daemons._exited)
        raise KeyError

    with pytest.raises(EmulationError, match=r"^it exited with status 3\. Its last lines were:\nsecond$"):
        checked(scenario)
