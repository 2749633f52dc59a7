"""What someone needs in order to repeat a measurement: the versions, the settings and the machine."""

import os
import platform
import re
import subprocess
import sys
from dataclasses import asdict
from datetime import datetime, timezone
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.records import Traffic
from placement.io.schema import StoredNetwork

_TESTBED_FIELDS = (
    *("sites", "spare_count", "in_band", "east_west_in_band", "control_paths"),
    *("delay_scale", "capacity_scale", "queue_ms", "frame_bytes", "kernel_datapath"),
    *("apps", "app_config", "knows_delays", "probe", "flows_per_s"),
)
_PROGRAMS = {
    "framework": (sys.executable, "-m", "ryu_apps.runtime.launcher"),
    "open_vswitch": ("ovs-vswitchd",),
    "etcd": ("etcd",),
}


def conditions(layout: Layout, traffic: Traffic) -> dict[str, Any]:
    return {
        "ended_at": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "arguments": sys.argv[1:],
        "versions": _versions(),
        "machine": _machine(),
        "settings": asdict(layout.settings),
        "testbed": {name: getattr(layout, name) for name in _TESTBED_FIELDS},
        "traffic": asdict(traffic),
        "network": asdict(StoredNetwork.of(layout.network)),
    }


@cache
def _versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {"python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("sdn-placement", "mininet", "numpy", "scipy")}
    return versions | {name: _first_line(*command, "--version") for name, command in _PROGRAMS.items()}


def _machine() -> dict[str, object]:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {
        "processor": processor[1] if processor else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "memory_gb": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9, 1),
        "system": platform.platform(),
    }


def _first_line(*command: str) -> str | None:
    try:
        output = subprocess.run(command, capture_output=True, text=True, cwd="/", timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    return output.partition("\n")[0] or None
