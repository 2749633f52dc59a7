"""The config file of a controller in the testbed."""

from mininet_scenarios.layout import Layout
from placement.settings import format_priority
from ryu_apps.config.files import format_config, switch_keys, switch_section
from ryu_apps.config.schema import LIMIT_KEYS, SECTION


def instance_config(layout: Layout, site: str, cluster_key: str) -> str:
    """Give only what an operator knows of each switch: name, location, control load and port capacities.

    The controllers must discover the links and their delays.
    """
    settings = layout.scaled_settings
    sections: dict[str, dict[str, object]] = {
        SECTION: {
            "name": layout.controller_node(site),
            "site": site,
            "etcd": ",".join(layout.etcd_urls),
            "cluster_key": cluster_key,
            **({"api_token": layout.api_token} if layout.api_token else {"api_address": "off"}),
            "control": "in-band" if layout.in_band else "out-of-band",
            **({"controllers": len(layout.sites) - layout.spare_count} if layout.spare_count else {}),
            "assign": settings.assign,
            "priority": format_priority(settings.priority),
            "bwm_model": settings.bwm_model,
            "preset": settings.preset,
            "seed": settings.seed,
            **{key: getattr(settings.limits, name) for key, name in LIMIT_KEYS.items()},
            **layout.app_config,
        }
    }
    capacities: dict[str, list[str]] = {name: [] for name in layout.network.names}
    for link in layout.network.links:
        for near, far in ((link.a, link.b), (link.b, link.a)):
            capacities[near].append(f"{layout.control.wiring[near, far]}:{link.capacity_mbps}")
    for node in layout.network.nodes:
        sections[switch_section(layout.dpid(node.name))] = {
            **switch_keys(node),
            "control_load_mbps": node.control_load_mbps,
            "capacity_mbps": ",".join(capacities[node.name]),
        }
    return format_config(sections)
