"""Check that this machine can run the testbed."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from placement import InputError

_PACKAGE_OF_TOOL = {
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ovs-ofctl": "openvswitch-switch",
    "mnexec": "mininet",
    "etcd": "etcd-server",
    "ip": "iproute2",
    "tc": "iproute2",
    "ifconfig": "net-tools",
    "ethtool": "ethtool",
}
_MIN_ETCD = 3, 3


def require_testbed() -> None:
    if sys.platform != "linux":
        raise InputError("The testbed needs Linux. Run it in a Debian or Ubuntu virtual machine.")
    if os.geteuid() != 0:
        raise InputError("The testbed needs root to make network namespaces. Run the same command with sudo.")
    if missing := [tool for tool in _PACKAGE_OF_TOOL if not shutil.which(tool)]:
        packages = " ".join(sorted({_PACKAGE_OF_TOOL[tool] for tool in missing}))
        raise InputError(f"The testbed can't find {', '.join(missing)}. Run: apt-get install {packages}")
    if not Path("/dev/net/tun").exists():
        raise InputError(
            "The testbed needs /dev/net/tun. Run `modprobe tun`, or give the container that device."
        )


def require_etcd_version() -> None:
    said = ""
    with suppress(OSError):  # An etcd that can't run says why when it is started.
        said = subprocess.run(["etcd", "--version"], capture_output=True, errors="replace").stdout
    found = re.search(r"etcd Version: ((\d+)\.(\d+)\S*)", said)
    if found and (int(found[2]), int(found[3])) < _MIN_ETCD:
        raise InputError(f"The testbed needs etcd 3.3 or later, and {shutil.which('etcd')} is {found[1]}.")


def require_kernel_datapath() -> None:
    """Asking for its netlink family makes the kernel load the module."""
    if subprocess.run(["genl", "ctrl", "get", "name", "ovs_datapath"], capture_output=True).returncode:
        raise InputError("This kernel has no openvswitch module. Use --datapath userspace.")
