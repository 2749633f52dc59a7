"""The config files of a controller in the testbed."""

from collections.abc import Sequence

from mininet_scenarios.layout import Layout
from placement import Link, Network, Settings
from placement.settings import format_priority
from ryu_apps.config.files import format_config, switch_keys, switch_section
from ryu_apps.config.schema import LIMIT_KEYS, SECTION
from ryu_apps.inband.bootstrap_rules import Wiring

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
    """Give only what an operator knows of each switch: name, location, control load and port capacities.

    The controllers must discover the links, and their delays too unless there is background traffic.
    """
    sections: dict[str, dict[str, object]] = {
        SECTION: {
            "name": layout.controller_node(site),
            "site": site,
            "etcd": ",".join(layout.instance_etcd_urls(site)),
            "cluster_key": cluster_key,
            **({"api_token": layout.api_token} if layout.api_token else {"api_address": "off"}),
            "control": "in-band" if layout.in_band else "out-of-band",
            **({"controllers": len(layout.sites) - layout.spare_count} if layout.spare_count else {}),
            **planning_keys(layout.scaled_settings),
            **layout.app_config,
        }
    }
    # A full queue would lengthen a measured delay, and move the traffic off the routes it was scaled for.
    port_keys = ["capacity_mbps", *["delay_ms"] * layout.has_background]
    switches = switch_sections(layout.scaled_network, layout.control.wiring, port_keys)
    for switch, path in layout.control_paths.items():
        dpids = (f"{layout.dpid(step):x}" for step in path)
        switches[switch_section(layout.dpid(switch))]["control_path"] = ",".join(dpids)
    for keys in switches.values() if layout.measures_control_load else ():
        del keys["control_load_mbps"]
    return format_config(sections | switches)


def planning_keys(settings: Settings) -> dict[str, object]:
    return {
        "assign": settings.assign,
        "priority": format_priority(settings.priority),
        "bwm_model": settings.bwm_model,
        "preset": settings.preset,
        "seed": settings.seed,
        "setup": settings.setup,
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
