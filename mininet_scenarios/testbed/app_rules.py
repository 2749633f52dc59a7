"""Delete the rules that a user's app has installed for earlier flows, so that it sets each flow up anew."""

import re
import time

from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from ryu_apps.openflow.messages import Cookie

_OUR_COOKIE = f"cookie={Cookie.BASE >> 32:#x}"
_REVALIDATION_S = 0.05  # The datapath's cache outlives a rule by milliseconds.


class AppRules:
    """The rules that are there when this is made stay, because an app would not install them again."""

    def __init__(self, emulation: Emulation) -> None:
        self._emulation = emulation
        self._standing = {name: self._rules(name) for name in emulation.layout.network.names}

    def delete_new(self) -> bool:
        """Return whether there were any."""
        new = {name: rules for name, old in self._standing.items() if (rules := self._rules(name) - old)}
        for name, rules in new.items():
            self._ofctl(name, "--strict", "del-flows", "-", text="\n".join(rules) + "\n")
        time.sleep(_REVALIDATION_S)
        return bool(new)

    def _rules(self, name: str) -> set[str]:
        return reusable_rules(self._emulation.layout, self._ofctl(name, "--no-stats", "dump-flows"))

    def _ofctl(self, name: str, flag: str, command: str, *arguments: str, text: str = "") -> str:
        switch, flags = self._emulation.switch(name), ("-O", "OpenFlow13", "--no-names", flag)
        return str(switch.tool("ovs-ofctl", *flags, command, switch.name, *arguments, text=text))


def reusable_rules(layout: Layout, dump: str) -> set[str]:
    """Return the table and match of each other app's rule that names a host, and that later flows may hit."""
    hosts = {kind(name) for name in layout.network.names for kind in (layout.host_address, layout.host_mac)}
    rules = set()
    for line in dump.splitlines():
        head = line.partition(" actions=")[0]
        match, table = head.rpartition(" ")[2], re.search(r"\btable=(\d+)", head)
        if _OUR_COOKIE not in head and "tp_src=" not in match and hosts.intersection(re.split("[=,]", match)):
            rules.add(f"table={table[1] if table else 0},{match}")
    return rules
