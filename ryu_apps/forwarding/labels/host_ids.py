"""Which host each id stands for on each switch. Two hosts on one switch that share an id both go without."""

from collections import defaultdict
from collections.abc import Mapping

from ryu_apps.forwarding.labels.address import host_id
from ryu_apps.records import Endpoint

Holders = dict[int, tuple[str, int] | None]  # By id: the host's name and port.


class HostIds:
    def __init__(self) -> None:
        self._by_switch: defaultdict[int, Holders] = defaultdict(dict)

    def on_switch(self, dpid: int) -> Holders:
        return self._by_switch[dpid]

    def find(self, name: str, at: Endpoint) -> int | None:
        number = host_id(name)
        return number if self._by_switch[at[0]].get(number) == (name, at[1]) else None

    def learn(self, name: str, at: Endpoint) -> None:
        holders, number = self._by_switch[at[0]], host_id(name)
        holder = holders.get(number, (name, 0))
        if holder and holder[0] == name:
            holders[number] = name, at[1]

    def update(self, dpid: int, ports: Mapping[str, int]) -> dict[str, Endpoint]:
        """Take the ports of a switch's hosts, and return the hosts that have had to give up their ids."""
        before, holders, lost = self._by_switch[dpid], Holders(), {}
        for name, port in ports.items():
            is_shared = (number := host_id(name)) in holders
            holders[number] = None if is_shared else (name, port)
            if is_shared and (holder := before.get(number)):
                lost[holder[0]] = dpid, holder[1]
        self._by_switch[dpid] = holders
        return lost
