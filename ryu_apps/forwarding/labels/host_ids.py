"""Which host each id stands for on each switch. Two hosts on one switch that share an id both go without."""

from collections import defaultdict
from collections.abc import Iterable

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

    def update(self, hosts: Iterable[tuple[str, Endpoint]]) -> list[str]:
        """Return the hosts that have had to give up their ids."""
        before, self._by_switch, lost = self._by_switch, defaultdict(dict), []
        for name, (dpid, port) in hosts:
            holders, number = self._by_switch[dpid], host_id(name)
            is_shared = number in holders
            holders[number] = None if is_shared else (name, port)
            if is_shared and (holder := before[dpid].get(number)):
                lost.append(holder[0])
        return lost
