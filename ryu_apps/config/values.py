"""Read single values of a config file. The caller adds the key's name to an error."""

import math
import os
import re
from collections.abc import Callable
from ipaddress import IPv4Network, ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from placement import InputError, plugins
from placement.errors import require_choice, require_number, require_whole

CONTROL_MODES = ("in-band", "out-of-band")

_MIN_SECRET_LENGTH = 16


def number(low: float, high: float = math.inf, *, above_low: bool = False) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            value: Any = float(text)
        except ValueError:
            value = text
        require_number("It", value, low, high, above_low=above_low)
        return float(value)

    return read


def whole(low: int, high: float = math.inf) -> Callable[[str], int]:
    def read(text: str) -> int:
        require_whole("It", int(text) if text.isdecimal() else text, low)
        require_number("It", int(text), low, high)
        return int(text)

    return read


def whole_range(text: str) -> tuple[int, int]:
    """Read 2..5, or one number as both ends."""
    first, dots, last = text.partition("..")
    least = whole(1)(first.strip())
    return least, whole(least)(last.strip()) if dots else least


def by_port(read_value: Callable[[str], float]) -> Callable[[str], dict[int, float]]:
    def read(text: str) -> dict[int, float]:
        pairs = [[part.strip() for part in item.split(":")] for item in text.split(",") if item.strip()]
        if any(len(pair) != 2 or not pair[0].isdecimal() for pair in pairs):
            raise InputError(f"Give port:value pairs, as in 1:2.5,2:10, not {text!r}.")
        values = {int(port): read_value(value) for port, value in pairs}
        if len(values) < len(pairs):
            raise InputError(f"A port is given twice in {text!r}.")
        return values

    return read


def bonds(text: str) -> tuple[frozenset[int], ...]:
    listed = [[part.strip() for part in item.split("+")] for item in text.split(",") if item.strip()]
    if any(len(ports) < 2 or not all(map(str.isdecimal, ports)) for ports in listed):
        raise InputError(f"Give each bond's port numbers, as in 1+2,5+6, not {text!r}.")
    found = tuple(frozenset(map(int, ports)) for ports in listed)
    if len(frozenset[int]().union(*found)) < sum(map(len, listed)):
        raise InputError(f"A port is given twice in {text!r}.")
    return found


def flag(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"It must be true or false, not {text!r}.")
    return text.lower() in ("true", "yes", "on", "1")


def subnet(text: str) -> IPv4Network:
    try:
        if (network := IPv4Network(text)).num_addresses >= 4:
            return network
    except ValueError:
        pass
    raise InputError(f"Give an IPv4 network of four addresses or more, such as 172.16.0.0/16, not {text!r}.")


def control_mode(text: str) -> str:
    require_choice("control mode", text, CONTROL_MODES)
    return text


def choice(kind: plugins.Kind) -> Callable[[str], str]:
    """Read a built-in name or a plug-in's. Nothing is imported."""

    def read(text: str) -> str:
        plugins.check(kind, text)
        return plugins.absolute(text)

    return read


def listed_names(text: str) -> list[str]:
    """Split at commas, except those in a plug-in's absolute path."""
    return [name.strip() for name in re.findall(r"\s*(/[^:]*:[^,]*|[^,]+)", text)]


def objectives(text: str) -> tuple[str, ...]:
    names = tuple(choice("objective")(name) for name in listed_names(text))
    plugins.objective_names(names)
    return names


def one_line(text: str) -> str:
    if len(text.splitlines()) != 1:
        raise InputError("It must be text on one line.")
    return text


def secret(text: str) -> str:
    if len(text) < _MIN_SECRET_LENGTH:
        raise InputError(f"It must have at least {_MIN_SECRET_LENGTH} characters.")
    return text


def readable_file(text: str) -> str:
    path = Path(text).expanduser().absolute()
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
    return str(path)


def program(text: str) -> str:
    path = readable_file(text)
    if not os.access(path, os.X_OK):
        raise InputError(f"{path} is not executable.")
    return path


def host_and_port(text: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{text}")
        host, port = parts.hostname or "", parts.port or 0
        if parts.netloc == text and not parts.username and (host or port) and host not in ("0.0.0.0", "::"):
            return host, port
    except ValueError:
        pass
    raise InputError("Give HOST, HOST:PORT or :PORT, where the other instances can reach HOST.")


def endpoints(text: str) -> tuple[str, ...]:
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


def token(text: str) -> str:
    if not re.fullmatch("[!-~]*", text):
        raise InputError("It goes in an HTTP header, so it must be ASCII without spaces.")
    return secret(text)


def listening_address(text: str) -> tuple[str, int] | None:
    if text.lower() == "off":
        return None
    try:
        parts = urlsplit(f"//{text}")
        if parts.netloc == text and not parts.username and parts.port:
            is_local = parts.hostname in (None, "localhost")
            return "127.0.0.1" if is_local else str(ip_address(parts.hostname or "")), parts.port
    except ValueError:
        pass
    raise InputError("Give an IP address and a port, as in 127.0.0.1:8470 or [::1]:8470, or off.")
