"""Check that this machine can run the testbed."""

import os
import shutil
import sys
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
