"""The files and commands that run a network under stock `mn`, `ryu-manager` and `etcd`."""

import secrets
from dataclasses import dataclass

from mininet_scenarios.custom_file import TOPO_NAME, custom_file
from mininet_scenarios.node_names import NodeNames
from mininet_scenarios.testbed.controller_config import planning_keys, switch_sections
from placement import Network, Settings
from placement.network import has_assumed_load
from ryu_apps.config.files import format_config
from ryu_apps.config.schema import SECTION, ApiConfig
from ryu_apps.inband.bootstrap import default_wiring

_TOPOLOGY_FILE = "topology.py"
_HOST = "127.0.0.1"
# Mininet's switches listen on the ports after 6653, and the machine may have an etcd of its own on 2379.
_FIRST_OPENFLOW_PORT = 16653
_ETCD_URL, _ETCD_PEER_URL = f"http://{_HOST}:12379", f"http://{_HOST}:12380"


@dataclass(frozen=True)
class StockSetup:
    """Each of the commands keeps running. They are run in the files' folder, in this order."""

    files: dict[str, str]
    commands: list[str]


def stock_setup(network: Network, sites: tuple[str, ...], settings: Settings) -> StockSetup:
    names = NodeNames(network)
    shared = {"api_token": secrets.token_hex(16), **planning_keys(settings)}
    files, commands = {_TOPOLOGY_FILE: custom_file(network)}, []
    if len(sites) > 1:
        shared |= {"etcd": _ETCD_URL, "cluster_key": secrets.token_hex(16), "heartbeat_address": _HOST}
        commands.append(
            f"etcd --data-dir etcd --listen-client-urls {_ETCD_URL} --advertise-client-urls {_ETCD_URL} "
            f"--listen-peer-urls {_ETCD_PEER_URL}"
        )
    # With the delays given, the plan is the same on a kernel that can't emulate them.
    switches = switch_sections(network, default_wiring(network, ()), ("capacity_mbps", "delay_ms"))
    for keys in switches.values() if has_assumed_load(network) and settings.control_load_mbps is None else ():
        del keys["control_load_mbps"]  # The controllers then measure it.
    mininet = f"sudo mn --custom {_TOPOLOGY_FILE} --topo {TOPO_NAME}"
    for number, site in enumerate(sites):
        port, file = _FIRST_OPENFLOW_PORT + number, f"{names.controller(site)}.conf"
        listener = {"ofp_listen_host": _HOST, "ofp_tcp_listen_port": port}
        keys = {
            "name": names.controller(site),
            "site": site,
            "api_address": f"{_HOST}:{ApiConfig.port + number}",
            **shared,
        }
        files[file] = format_config({"DEFAULT": listener, SECTION: keys, **switches})
        commands.append(f"ryu-manager --config-file {file} placement_app")
        mininet += f" --controller remote,port={port}"
    return StockSetup(files, [*commands, mininet])
