"""The names of the switches, hosts and controllers in Mininet."""

import re
from itertools import count

from placement import Network
from placement.network import MININET_PREFIX

# A switch's name is part of commands, and of its interfaces' names, which have at most 15 characters.
_FIT_FOR_SWITCH = re.compile(r"(?!(lo|management|etcd\d+|eth\d+)$)[A-Za-z][\w-]{0,9}", re.ASCII)
_CANONICAL = re.compile(r"s\d+")
_MAX_INTERFACE_CHARACTERS = 15


class NodeNames:
    """Switches keep the names that they have in Mininet. Those of any other network become s1, s2 and so on.

    The nth switch has the host hn and the controller cn, unless a switch has such a name.
    """

    def __init__(self, network: Network) -> None:
        names = network.names
        is_from_mininet = network.name.startswith(MININET_PREFIX) or all(map(_CANONICAL.fullmatch, names))
        self._keeps_names = is_from_mininet and all(map(_FIT_FOR_SWITCH.fullmatch, names))
        ordered = sorted(names, key=_natural_order) if self._keeps_names else names
        self._numbers = dict(zip(ordered, count(1)))
        self._host_prefix, self._controller_prefix = self._free_prefix("h"), self._free_prefix("c")

    def switch(self, name: str) -> str:
        return name if self._keeps_names else f"s{self._numbers[name]}"

    def host(self, switch: str) -> str:
        return f"{self._host_prefix}{self._numbers[switch]}"

    def controller(self, site: str) -> str:
        return f"{self._controller_prefix}{self._numbers[site]}"

    def _free_prefix(self, letter: str) -> str:
        """The core switches of a fat tree are often c1, c2 and so on."""
        taken, prefix = {self.switch(name).rstrip("0123456789") for name in self._numbers}, letter
        while prefix in taken:
            prefix += letter
        return prefix


def interface_name(node: str, port: int) -> str:
    """Mininet's own, with a shorter middle part where that would be too long for Linux."""
    name = f"{node}-eth{port}"
    return name if len(name) <= _MAX_INTERFACE_CHARACTERS else f"{node}-{port}"


def _natural_order(name: str) -> list[str]:
    """Put s2 before s10."""
    return [part.zfill(10) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
