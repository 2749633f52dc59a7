"""The app's settings, from the [placement] and [switch:DPID] sections of Ryu's config files."""

import math
import re
import secrets
import socket
import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from ipaddress import IPv4Network, ip_address
from typing import Any
from urllib.parse import urlsplit

from placement import InputError, Limits, Node, Settings
from placement.api import DEFAULT_OBJECTIVES
from placement.errors import did_you_mean
from placement.network import MAX_DELAY_MS, MAX_NODES
from placement.plugins import Kind, is_plugin, named
from placement.settings import parse_limit, parse_priority
from ryu_apps.config import values as read
from ryu_apps.config.keys import ClusterKeys

SECTION = "placement"
SWITCH_SECTION_PREFIX = "switch:"

Sections = Mapping[str, Mapping[str, str]]

LIMIT_KEYS = {
    "max_delay_ms": "delay_ms",
    "max_hops": "hops",
    "max_utilization": "utilization",
    "min_reliability": "reliability",
}

API_PORT = 8470


@dataclass(frozen=True)
class SwitchConfig:
    name: str
    control_load_mbps: float | None = None
    capacity_mbps: Mapping[int, float] = field(default_factory=dict)
    delay_ms: Mapping[int, float] = field(default_factory=dict)
    lat: float | None = None
    lon: float | None = None
    control_path: tuple[int, ...] = ()
    port_requests_per_s: Mapping[int, float] = field(default_factory=dict)
    port_broadcasts_per_s: Mapping[int, float] = field(default_factory=dict)
    bonds: tuple[frozenset[int], ...] = ()


@dataclass(frozen=True)
class EtcdAccess:
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class ApiConfig:
    is_on: bool = True
    host: str = "127.0.0.1"
    port: int = API_PORT
    token: str | None = field(default=None, repr=False)
    cert_file: str | None = None
    key_file: str | None = None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.cert_file else 'http'}://{host}:{self.port}"


@dataclass(frozen=True)
class Config:
    name: str = field(default_factory=socket.gethostname)
    site: int | None = None
    etcd: tuple[str, ...] = ()
    etcd_prefix: str = "/sdn-placement/"
    etcd_access: EtcdAccess = EtcdAccess()
    api: ApiConfig = ApiConfig()
    heartbeat_address: tuple[str, int] = ("", 0)  # By default, any port on the address that faces etcd.
    failover_s: float = 0.18
    cluster_key: str = field(default_factory=secrets.token_hex, repr=False)
    old_cluster_key: str | None = field(default=None, repr=False)
    controllers: int | None = None
    min_controllers: int | None = None  # The start of a range in `controllers`, which is then its end.
    max_packet_ins_per_s: float | None = None
    serve_packet_ins_per_s: float | None = None
    backups_must_fit: bool = False
    shrink_after_s: float = 300.0
    on_demand: Mapping[str, int] = field(default_factory=dict)  # Each such instance's site.
    instance_hook: str | None = None
    link_capacity_mbps: float | None = None
    control: str = "out-of-band"
    control_subnet: IPv4Network | None = None
    advise_only: bool = False
    relay_app_writes: bool = True
    forwarding: bool = True
    forwarding_table: int = 0
    arp_proxy: bool = True
    replan_gain: float = 0.05
    replan_readings: int = 2
    max_moves: int | None = None
    solve_timeout_s: float = 120.0
    objectives: tuple[str, ...] = DEFAULT_OBJECTIVES
    solver: str = "auto"
    flow_idle_s: int = 30
    port_requests_per_s: float | None = 500
    port_broadcasts_per_s: float | None = None  # By default, it follows each port's other limit.
    rule_margin_ms: float = 0.25
    probe_interval_s: float = 3.0
    stats_interval_s: float = 3.0
    settings: Settings = field(default_factory=Settings)
    switches: Mapping[int, SwitchConfig] = field(default_factory=dict)

    @cached_property
    def keys(self) -> ClusterKeys:
        """One object for the whole instance, so that all its parts change their signing key together."""
        return ClusterKeys(self.cluster_key, self.old_cluster_key)

    @property
    def in_band(self) -> bool:
        return self.control == "in-band"

    @property
    def replans(self) -> bool:
        return math.isfinite(self.replan_gain)

    @property
    def plugins(self) -> tuple[tuple[Kind, str], ...]:
        """The user's own code, which only the solver's process may import."""
        chosen: list[tuple[Kind, str]] = [("rule", named(self.settings.assign)), ("solver", self.solver)]
        chosen += [("objective", name) for name in self.objectives]
        return tuple((kind, name) for kind, name in chosen if is_plugin(name))

    @property
    def has_own_goal(self) -> bool:
        """Whether the user aims at something that our own cost and advice know nothing of."""
        return bool(self.plugins) or self.objectives != DEFAULT_OBJECTIVES

    def switch(self, dpid: int) -> SwitchConfig:
        return self.switches.get(dpid) or _unlisted(dpid)


@lru_cache(maxsize=MAX_NODES)
def _unlisted(dpid: int) -> SwitchConfig:
    return SwitchConfig(format_dpid(dpid))


def format_dpid(dpid: int) -> str:
    return f"{dpid:016x}"


def switch_label(dpid: int, name: str, bridge_names: Mapping[int, str | None]) -> str:
    """Return what people call a switch: its configured name, else its own name if no other switch has it."""
    own = bridge_names.get(dpid)
    is_unique = own is not None and list(bridge_names.values()).count(own) == 1
    return own if own and is_unique and name == format_dpid(dpid) else name


def with_labels(text: str, label: Callable[[int], str]) -> str:
    """Replace each datapath id in a plan's reason with what people call that switch."""
    return re.sub(r"\b[0-9a-f]{16}\b", lambda found: label(int(found[0], 16)), text)


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def parse_config(sections: Sections) -> Config:
    switches = _parse_switches(sections)
    readers = {**_INSTANCE_READERS, **_MODEL_READERS, "site": lambda text: _site(text, switches)}
    readers["on_demand"] = lambda text: _on_demand(text, switches)
    values = _read_section(
        SECTION, sections.get(SECTION, {}), readers | dict.fromkeys(LIMIT_KEYS, parse_limit)
    )
    try:
        limits = Limits(**{name: values.pop(key) for key, name in LIMIT_KEYS.items() if key in values})
        # The engine names the call that hangs, so its limit comes before that on the whole solve.
        half_s = values.get("solve_timeout_s", math.inf) / 2
        values.setdefault("plugin_timeout_s", min(Settings.plugin_timeout_s, half_s))
        settings = Settings(
            limits=limits, **{key: values.pop(key) for key in _MODEL_READERS if key in values}
        )
    except InputError as error:
        raise InputError(f"[{SECTION}]: {error}") from None
    finds_site = "control_subnet" in values
    if finds_site and values.get("control") != "in-band":
        raise InputError(f"[{SECTION}] sets control_subnet, so it must also set control to in-band.")
    if values.get("etcd"):
        for key in ("name", "site", "cluster_key"):
            if key not in values and not (key == "site" and finds_site):
                raise InputError(f"[{SECTION}] sets etcd, so it must also set {key}.")
    if values.get("control") == "in-band" and "site" not in values and not finds_site:
        raise InputError(f"[{SECTION}] sets control to in-band, so it must also set site or control_subnet.")
    # Whoever wants only advice has another controller forwarding, whose table-miss rule must stay.
    values.setdefault("forwarding", not values.get("advise_only"))
    # An answer of ours doesn't meet the rules that another app has on the way to the address's owner.
    values.setdefault("arp_proxy", not values.get("forwarding_table"))
    access = EtcdAccess(**{name: values.pop(f"etcd_{name}", None) for name in vars(EtcdAccess())})
    _check_access(access, values.get("etcd", ()))
    _take_elasticity(values)
    api = _take_api(values)
    return Config(settings=settings, switches=switches, etcd_access=access, api=api, **values)


def _take_elasticity(values: dict[str, Any]) -> None:
    least, values["controllers"] = values.get("controllers", (None, None))
    if least != values["controllers"]:
        values["min_controllers"] = least
    for key, what in ("min_controllers", "a range of controllers"), ("backups_must_fit", "backups_must_fit"):
        if values.get(key) and not values.get("max_packet_ins_per_s"):
            raise InputError(f"[{SECTION}] sets {what}, so it must also set max_packet_ins_per_s.")
    if ("on_demand" in values) != ("instance_hook" in values):
        raise InputError(f"[{SECTION}] must set both on_demand and instance_hook, or neither.")


def _take_api(values: dict[str, Any]) -> ApiConfig:
    address = values.pop("api_address", (ApiConfig.host, ApiConfig.port))
    given = {name: values.pop(f"api_{name}", None) for name in ("token", "cert_file", "key_file")}
    if address is None:
        return ApiConfig(is_on=False)
    api = ApiConfig(True, *address, **given)
    if api.token is None and not is_loopback(api.host):
        raise InputError(f"[{SECTION}] sets an api_address off loopback, so it must also set api_token.")
    if (api.cert_file is None) != (api.key_file is None):
        raise InputError(f"[{SECTION}] must set both api_cert_file and api_key_file, or neither.")
    if api.cert_file:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(api.cert_file, api.key_file, "")
        except ssl.SSLError:
            raise InputError(
                f"api_cert_file and api_key_file in [{SECTION}] must be a PEM certificate and its own key, "
                "without a passphrase."
            ) from None
    return api


def _check_access(access: EtcdAccess, urls: tuple[str, ...]) -> None:
    for one, other in (("cert_file", "key_file"), ("user", "password")):
        if (getattr(access, one) is None) != (getattr(access, other) is None):
            raise InputError(f"[{SECTION}] must set both etcd_{one} and etcd_{other}, or neither.")
    if access != EtcdAccess() and any(urlsplit(url).scheme != "https" for url in urls):
        raise InputError(f"[{SECTION}] gives etcd certificates or a password, so its URLs must use https.")


def _parse_switches(sections: Sections) -> dict[int, SwitchConfig]:
    switches: dict[int, SwitchConfig] = {}
    for section, keys in sections.items():
        if not section.startswith(SWITCH_SECTION_PREFIX):
            continue
        dpid = parse_dpid(section.removeprefix(SWITCH_SECTION_PREFIX))
        if dpid is None:
            raise InputError(f"[{section}] must end with a datapath id in hexadecimal, as in [switch:1a].")
        switch = SwitchConfig(**{"name": format_dpid(dpid), **_read_section(section, keys, _SWITCH_READERS)})
        if (switch.lat is None) != (switch.lon is None):
            raise InputError(f"[{section}] must set both lat and lon, or neither.")
        if switch.control_path and switch.control_path[0] != dpid:
            raise InputError(f"control_path in [{section}] must start with that switch's own datapath id.")
        if dpid in switches or any(other.name == switch.name for other in switches.values()):
            raise InputError(f"[{section}] has the same datapath id or name as another switch.")
        switches[dpid] = switch
    return switches


def _read_section(section: str, keys: Mapping[str, str], readers: Mapping[str, Callable[[str], Any]]) -> Any:
    values = {}
    for key, text in keys.items():
        if key not in readers:
            key = key.split()[0]  # What follows may be a secret that lacks its equals sign.
            raise InputError(f"Unknown key {key!r} in [{section}].{did_you_mean(key, readers)}")
        try:
            values[key] = readers[key](text)
        except InputError as error:
            raise InputError(f"{key} in [{section}]: {error}") from None
    return values


def parse_dpid(text: str) -> int | None:
    digits = text.strip().replace(":", "")
    return int(digits, 16) if re.fullmatch(r"(0x)?[0-9a-f]{1,16}", digits, re.IGNORECASE) else None


def _site(text: str, switches: Mapping[int, SwitchConfig]) -> int:
    by_name = {switch.name: dpid for dpid, switch in switches.items()}
    dpid = by_name.get(text, parse_dpid(text))
    if dpid is None:
        raise InputError(
            f"{text!r} is neither a switch's name nor a datapath id.{did_you_mean(text, by_name)}"
        )
    return dpid


def _on_demand(text: str, switches: Mapping[int, SwitchConfig]) -> dict[str, int]:
    pairs = [[part.strip() for part in item.split("@", 1)] for item in text.split(",")]
    if not all(len(pair) == 2 and all(pair) for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError(f"Give different instances with their sites, as in c3@Denver,c4@1a, not {text!r}.")
    return {name: _site(site, switches) for name, site in pairs}


def _rate(text: str) -> float | None:
    return None if text.lower() == "off" else read.number(1)(text)


def _port_rate(text: str) -> float:
    return _rate(text) or math.inf


def _dpids(text: str) -> tuple[int, ...]:
    dpids = [parse_dpid(step) for step in text.split(",")]
    if None in dpids or len(set(dpids)) < len(dpids):
        raise InputError(f"Give different datapath ids in hexadecimal, as in 1a,7,3, not {text!r}.")
    return tuple(dpid for dpid in dpids if dpid is not None)


_INSTANCE_READERS: dict[str, Callable[[str], Any]] = {
    "name": read.one_line,
    "etcd": read.endpoints,
    "etcd_prefix": lambda text: text.rstrip("/") + "/",
    "etcd_ca_file": read.readable_file,
    "etcd_cert_file": read.readable_file,
    "etcd_key_file": read.readable_file,
    "etcd_user": str,
    "etcd_password": str,
    "api_address": read.listening_address,
    "api_token": read.token,
    "api_cert_file": read.readable_file,
    "api_key_file": read.readable_file,
    "heartbeat_address": read.host_and_port,
    "failover_s": read.number(0.06, 60),
    "cluster_key": read.secret,
    "old_cluster_key": read.secret,
    "controllers": read.whole_range,
    "backups_must_fit": read.flag,
    "shrink_after_s": read.number(0, 86_400),
    "instance_hook": read.program,
    "serve_packet_ins_per_s": _rate,
    "max_packet_ins_per_s": _rate,
    "link_capacity_mbps": read.number(0, above_low=True),
    "control": read.control_mode,
    "control_subnet": read.subnet,
    "advise_only": read.flag,
    "relay_app_writes": read.flag,
    "forwarding": read.flag,
    "forwarding_table": read.whole(0, 199),  # In-band control uses the next two.
    "arp_proxy": read.flag,
    "replan_gain": lambda text: math.inf if text.lower() == "off" else read.number(0, above_low=True)(text),
    "replan_readings": read.whole(1),
    "max_moves": read.whole(1),
    "solve_timeout_s": read.number(1, 86_400),
    "objectives": read.objectives,
    "solver": read.choice("solver"),
    "flow_idle_s": read.whole(1, 65535),
    "port_requests_per_s": _rate,
    "port_broadcasts_per_s": _port_rate,
    "rule_margin_ms": read.number(0, 1000),
    "probe_interval_s": read.number(0.1, 60),
    "stats_interval_s": read.number(0.5, 600),
}
_MODEL_READERS: dict[str, Callable[[str], Any]] = {
    "assign": read.choice("rule"),
    "priority": parse_priority,
    "bwm_model": str,
    "preset": str,
    "setup": str,
    "seed": read.whole(0),
    "plugin_timeout_s": read.number(0, 86_400, above_low=True),
}
_SWITCH_READERS: dict[str, Callable[[str], Any]] = {
    "name": lambda text: Node(text).name,
    "control_load_mbps": read.number(0),
    "capacity_mbps": read.by_port(read.number(0, above_low=True)),
    "delay_ms": read.by_port(read.number(0, MAX_DELAY_MS)),
    "lat": read.number(-90, 90),
    "lon": read.number(-180, 180),
    "control_path": _dpids,
    "port_requests_per_s": read.by_port(_port_rate),
    "port_broadcasts_per_s": read.by_port(_port_rate),
    "bonds": read.bonds,
}
