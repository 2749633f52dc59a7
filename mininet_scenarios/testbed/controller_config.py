"""The config files of a controller in the testbed."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mininet_scenarios.layout import Layout
from placement import Link, Network, Settings, plugins
from placement.settings import format_priority
from ryu_apps.config.files import format_config, switch_keys, switch_section
from ryu_apps.config.schema import (
    LIMIT_KEYS,
    SECTION,
    SWITCH_SECTION_PREFIX,
    parse_dpid,
)
from ryu_apps.inband.bootstrap import Wiring

# The frameworks' own format has no time, and the logs of a fault must be read beside the switches'.
LOGGING_CONFIG = """[loggers]
keys = root
[handlers]
keys = stderr
[formatters]
keys = timed
[logger_root]
level = INFO
handlers = stderr
[handler_stderr]
class = StreamHandler
formatter = timed
[formatter_timed]
format = %(asctime)s.%(msecs)03d %(message)s
datefmt = %Y-%m-%dT%H:%M:%S
"""


def instance_config(layout: Layout, site: str, cluster_key: str) -> str:
    return format_config(instance_sections(layout, site, cluster_key))


def instance_environment(layout: Layout) -> dict[str, str]:
    """An instance runs in the testbed's folder, and still finds the modules that the user's command found."""
    folders = [Path(one).absolute() for one in os.environ.get("PYTHONPATH", "").split(os.pathsep) if one]
    modules = (*layout.apps, str(layout.settings.assign).partition(":")[0])
    if any("." in name and Path(f"{name.replace('.', '/')}.py").is_file() for name in modules):
        folders.append(Path.cwd())  # A module of a package can't go by its file.
    search = {"PYTHONPATH": os.pathsep.join(map(str, folders))} if folders else {}
    return {**os.environ, **search, "PYTHONUTF8": "1", "TZ": "UTC"}  # Open vSwitch logs in UTC.


def instance_sections(layout: Layout, site: str, cluster_key: str) -> dict[str, dict[str, object]]:
    """Give only what an operator knows of each switch: name, location, control load and port capacities.

    The controllers must discover the links, and their delays too unless those are known.
    """
    settings = layout.scaled_settings
    if layout.control_paths and plugins.is_recorded(settings.assign):  # Its code isn't loaded, or needed.
        settings = replace(settings, assign="bwm")
    sections: dict[str, dict[str, object]] = {
        SECTION: {
            "name": layout.controller_node(site),
            **({} if layout.discovers else {"site": site}),
            "etcd": ",".join(layout.instance_etcd_urls(site)),
            "cluster_key": cluster_key,
            **({"api_token": layout.api_token} if layout.api_token else {"api_address": "off"}),
            **(layout.control.config_keys() if layout.in_band else {"control": "out-of-band"}),
            **({"controllers": len(layout.sites) - layout.spare_count} if layout.spare_count else {}),
            **planning_keys(settings),
        }
    }
    port_keys = ["capacity_mbps", *["delay_ms"] * layout.knows_delays]
    switches = switch_sections(layout.scaled_network, layout.control.wiring, port_keys)
    for switch, path in layout.control_paths.items():
        dpids = (f"{layout.dpid(step):x}" for step in path)
        switches[switch_section(layout.dpid(switch))]["control_path"] = ",".join(dpids)
    for keys in switches.values() if layout.measures_control_load else ():
        del keys["control_load_mbps"]
    sections |= switches
    for name, value in layout.app_config.items():
        section, _, key = name.rpartition(".")
        if section.startswith(SWITCH_SECTION_PREFIX):  # A datapath id has several spellings.
            section = switch_section(dpid) if (dpid := parse_dpid(section.partition(":")[2])) else section
        sections.setdefault(section or SECTION, {})[key] = value
    return sections


def planning_keys(settings: Settings) -> dict[str, object]:
    timeout_s = settings.plugin_timeout_s
    return {
        "assign": plugins.absolute(str(settings.assign)),
        "priority": format_priority(settings.priority),
        "bwm_model": settings.bwm_model,
        "preset": settings.preset,
        "seed": settings.seed,
        "setup": settings.setup,
        **({"plugin_timeout_s": timeout_s} if timeout_s != Settings.plugin_timeout_s else {}),
        **{key: getattr(settings.limits, name) for key, name in LIMIT_KEYS.items()},
    }


def switch_sections(
    network: Network, wiring: Wiring, port_keys: Sequence[str]
) -> dict[str, dict[str, object]]:
    """`port_keys` are the fields of a `Link` to give for each port."""
    ports: dict[str, dict[int, Link]] = {name: {} for name in network.names}
    for link in network.links:
        for near, far in ((link.a, link.b), (link.b, link.a)):
            ports[near][wiring[near, far]] = link
    return {
        switch_section(dpid): {
            **switch_keys(node),
            "control_load_mbps": node.control_load_mbps,
            **{
                key: ",".join(f"{port}:{getattr(link, key)}" for port, link in ports[node.name].items())
                for key in port_keys
                if ports[node.name]
            },
        }
        for dpid, node in enumerate(network.nodes, 1)
    }
