"""Wrong arguments stop a script before it runs any tool. tests/live runs the rest."""

import shutil
import subprocess
from ipaddress import IPv4Network

import pytest

from placement import InputError
from ryu_apps.inband.bootstrap import Bootstrap

BOOTSTRAP = Bootstrap(("192.0.2.126",), IPv4Network("192.0.2.0/25"))
OUTSIDE = "192.0.2.128", "192.0.2.0", "192.0.2.127", "192.0.1.257", "192.0.2.01", "192.0.2.1/24", "eth1", ""


@pytest.fixture
def run(tmp_path):
    """The script finds no tool that could change this machine."""
    (tmp_path / "awk").symlink_to(shutil.which("awk"))

    def run(script, *arguments):
        command = [shutil.which("sh"), "-s", "--", *arguments]
        return subprocess.run(command, input=script, text=True, capture_output=True, env={"PATH": tmp_path})

    return run


@pytest.mark.parametrize("address", OUTSIDE)
def test_an_address_outside_the_subnet_is_refused(run, address):
    for done in (
        run(BOOTSTRAP.switch_script(), "br0", address, "eth1"),
        run(BOOTSTRAP.controller_script(), "eth1", address),
    ):
        assert done.returncode == 2 and "not an address in the control subnet, 192.0.2.0/25" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--watch", "br0", "192.0.2.1"), "Usage"),
        (("br0", "192.0.2.126/25", "eth1"), "a controller's address"),
        (("br0", "192.0.2.1/25", "eth1"), "ovs-vsctl"),
    ],
)
def test_the_switchs_script_checks_its_arguments_first(run, arguments, message):
    done = run(BOOTSTRAP.switch_script(), *arguments)
    assert done.returncode != 0 and message in done.stderr


@pytest.mark.parametrize(
    ("controllers", "message"),
    [
        ((), "at least one"),
        (("172.16.0.1; reboot",), "must be IPv4"),
        (("10.0.0.1",), "not an address in the control subnet"),
        (("172.16.0.1", "172.16.0.1"), "twice"),
    ],
)
def test_wrong_controllers_are_refused(controllers, message):
    with pytest.raises(InputError, match=message):
        Bootstrap(controllers)
