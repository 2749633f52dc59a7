"""The app's settings, from the [placement] and [switch:DPID] sections of Ryu's config files."""

import math
import re
import secrets
import socket
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from placement import InputError, Limits, Node, Settings
from placement.errors import did_you_mean, require_choice, require_number, require_whole
from placement.network import MAX_DELAY_MS
from placement.settings import parse_limit, parse_priority

SECTION = "placement"
SWITCH_SECTION_PREFIX = "switch:"

Sections = Mapping[str, Mapping[str, str]]

LIMIT_KEYS = {
    "max_delay_ms": "delay_ms",
    "max_hops": "hops",
    "max_utilization": "utilization",
    "min_reliability": "reliability",
}

CONTROL_MODES = ("in-band", "out-of-band")

_SHORTEST_KEY = 16


@dataclass(frozen=True)
class SwitchConfig:
    name: str
    control_load_mbps: float | None = None
    capacity_mbps: Mapping[int, float] = field(default_factory=dict)
    delay_ms: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class EtcdAccess:
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Config:
    name: str = field(default_factory=socket.gethostname)
    site: int | None = None
    etcd: tuple[str, ...] = ()
    etcd_prefix: str = "/sdn-placement/"
    etcd_access: EtcdAccess = EtcdAccess()
    heartbeat_address: tuple[str, int] = ("", 0)  # By default, any port on the address that faces etcd.
    failover_s: float = 0.24
    cluster_key: str = field(default_factory=secrets.token_hex, repr=False)
    controllers: int | None = None
    link_capacity_mbps: float | None = None
    control: str = "out-of-band"
    advise_only: bool = False
    forwarding: bool = True
    replan_gain: float = 0.05
    replan_readings: int = 2
    max_moves: int = 8
    flow_idle_s: int = 30
    port_requests_per_s: float | None = 500
    rule_margin_ms: float = 1.0
    probe_interval_s: float = 3.0
    stats_interval_s: float = 3.0
    settings: Settings = field(default_factory=Settings)
    switches: Mapping[int, SwitchConfig] = field(default_factory=dict)

    @property
    def in_band(self) -> bool:
        return self.control == "in-band"

    @property
    def replans(self) -> bool:
        return math.isfinite(self.replan_gain)

    def switch(self, dpid: int) -> SwitchConfig:
        return self.switches.get(dpid) or SwitchConfig(format_dpid(dpid))


def format_dpid(dpid: int) -> str:
    return f"{dpid:016x}"


def parse_config(sections: Sections) -> Config:
    switches = _parse_switches(sections)
    readers = {**_INSTANCE_READERS, **_MODEL_READERS, "site": lambda text: _site(text, switches)}
    values = _read_section(
        SECTION, sections.get(SECTION, {}), readers | dict.fromkeys(LIMIT_KEYS, parse_limit)
    )
    try:
        limits = Limits(**{name: values.pop(key) for key, name in LIMIT_KEYS.items() if key in values})
        settings = Settings(
            limits=limits, **{key: values.pop(key) for key in _MODEL_READERS if key in values}
        )
    except InputError as error:
        raise InputError(f"[{SECTION}]: {error}") from None
    if values.get("etcd"):
        for key in ("name", "site", "cluster_key"):
            if key not in values:
                raise InputError(f"[{SECTION}] sets etcd, so it must also set {key}.")
    if values.get("control") == "in-band" and "site" not in values:
        raise InputError(f"[{SECTION}] sets control to in-band, so it must also set site.")
    # Whoever wants only advice has another controller forwarding, whose table-miss rule must stay.
    values.setdefault("forwarding", not values.get("advise_only"))
    access = EtcdAccess(**{name: values.pop(f"etcd_{name}", None) for name in vars(EtcdAccess())})
    _check_access(access, values.get("etcd", ()))
    return Config(settings=settings, switches=switches, etcd_access=access, **values)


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


def _number(low: float, high: float = math.inf, *, above_low: bool = False) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            value: Any = float(text)
        except ValueError:
            value = text
        require_number("It", value, low, high, above_low=above_low)
        return float(value)

    return read


def _whole(low: int, high: float = math.inf) -> Callable[[str], int]:
    def read(text: str) -> int:
        require_whole("It", int(text) if text.isdecimal() else text, low)
        require_number("It", int(text), low, high)
        return int(text)

    return read


def _by_port(read_value: Callable[[str], float]) -> Callable[[str], dict[int, float]]:
    def read(text: str) -> dict[int, float]:
        pairs = [[part.strip() for part in item.split(":")] for item in text.split(",") if item.strip()]
        if any(len(pair) != 2 or not pair[0].isdecimal() for pair in pairs):
            raise InputError(f"Give port:value pairs, as in 1:2.5,2:10, not {text!r}.")
        values = {int(port): read_value(value) for port, value in pairs}
        if len(values) < len(pairs):
            raise InputError(f"A port is given twice in {text!r}.")
        return values

    return read


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"It must be true or false, not {text!r}.")
    return text.lower() in ("true", "yes", "on", "1")


def _control(text: str) -> str:
    require_choice("control mode", text, CONTROL_MODES)
    return text


def _instance_name(text: str) -> str:
    if len(text.splitlines()) != 1:
        raise InputError("It must be text on one line.")
    return text


def _key(text: str) -> str:
    if len(text) < _SHORTEST_KEY:
        raise InputError(f"It must have at least {_SHORTEST_KEY} characters.")
    return text


def _readable_file(text: str) -> str:
    path = Path(text).expanduser().absolute()
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
    return str(path)


def _host_and_port(text: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{text}")
        host, port = parts.hostname or "", parts.port or 0
        if parts.netloc == text and not parts.username and (host or port) and host not in ("0.0.0.0", "::"):
            return host, port
    except ValueError:
        pass
    raise InputError("Give HOST, HOST:PORT or :PORT, where the other instances can reach HOST.")


def _endpoints(text: str) -> tuple[str, ...]:
    urls = tuple(url.strip() for url in text.split(",") if url.strip())
    for url in urls:
        try:
            parts = urlsplit(url)
            usable = (
                parts.scheme in ("http", "https") and parts.hostname and parts.port and not parts.username
            )
        except ValueError:
            usable = False
        if not usable:
            raise InputError("Give one or more URLs of the form http://HOST:PORT, separated by commas.")
    return urls


_INSTANCE_READERS: dict[str, Callable[[str], Any]] = {
    "name": _instance_name,
    "etcd": _endpoints,
    "etcd_prefix": lambda text: text.rstrip("/") + "/",
    "etcd_ca_file": _readable_file,
    "etcd_cert_file": _readable_file,
    "etcd_key_file": _readable_file,
    "etcd_user": str,
    "etcd_password": str,
    "heartbeat_address": _host_and_port,
    "failover_s": _number(0.06, 60),
    "cluster_key": _key,
    "controllers": _whole(1),
    "link_capacity_mbps": _number(0, above_low=True),
    "control": _control,
    "advise_only": _flag,
    "forwarding": _flag,
    "replan_gain": lambda text: math.inf if text.lower() == "off" else _number(0, above_low=True)(text),
    "replan_readings": _whole(1),
    "max_moves": _whole(1),
    "flow_idle_s": _whole(1, 65535),
    "port_requests_per_s": lambda text: None if text.lower() == "off" else _number(1)(text),
    "rule_margin_ms": _number(0, 1000),
    "probe_interval_s": _number(0.1, 60),
    "stats_interval_s": _number(0.5, 600),
}
_MODEL_READERS: dict[str, Callable[[str], Any]] = {
    "assign": str,
    "priority": parse_priority,
    "bwm_model": str,
    "preset": str,
    "seed": _whole(0),
}
_SWITCH_READERS: dict[str, Callable[[str], Any]] = {
    "name": lambda text: Node(text).name,
    "control_load_mbps": _number(0),
    "capacity_mbps": _by_port(_number(0, above_low=True)),
    "delay_ms": _by_port(_number(0, MAX_DELAY_MS)),
}
