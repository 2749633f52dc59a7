"""Where each host is. Of two entries for one address, the one with the higher move count is the newer."""

from collections.abc import Mapping

from ryu_apps.cluster.view import NetworkView
from ryu_apps.records import Endpoint
from ryu_apps.switch.state import Switch

# So many still fit in one report, which etcd limits to 1.5 MB.
MAX_KNOWN_HOSTS = 30_000


class Hosts:
    def __init__(self, switches: Mapping[int, Switch]) -> None:
        self._switches = switches
        self._known: dict[str, tuple[int, Endpoint]] = {}

    def locate(self, mac: bytes) -> Endpoint | None:
        known = self._known.get(mac.hex(":"))
        return known[1] if known else None

    def learn(self, now_s: float, mac: bytes, at: Endpoint) -> list[bytes]:
        """Note a sender on one of our edge ports, and return the hosts that have thereby moved or gone."""
        name, port = mac.hex(":"), self._switches[at[0]].ports[at[1]]
        moves, was_at = self._known.get(name, (0, at))
        changed = []
        if name not in port.hosts and (evicted := port.evict_idle_host(now_s)):
            self._known.pop(evicted, None)
            changed.append(_address(evicted))
        moves += was_at != at
        has_room = name in self._known or len(self._known) < MAX_KNOWN_HOSTS
        if has_room and port.learn(now_s, name, moves):
            self._known[name] = moves, at
            if was_at != at:
                changed.append(mac)
        return changed

    def merge(self, view: NetworkView) -> list[bytes]:
        """Merge the cluster's hosts, and return those that have moved or gone."""
        ours = {dpid: switch.ports for dpid, switch in self._switches.items() if switch.serves}
        entries = [(moves, at, mac) for mac, at, moves in view.hosts() if at[0] not in ours]
        # The hosts of a disconnected switch may still be there.
        entries += [
            (moves, at, mac)
            for mac, (moves, at) in self._known.items()
            if at[0] not in view.connections and at[0] not in ours
        ]
        for dpid, ports in ours.items():
            for number, port in ports.items():
                entries += [(moves, (dpid, number), mac) for mac, moves in port.hosts.items()]
        before, self._known = self._known, {mac: (moves, at) for moves, at, mac in sorted(entries)}
        for _, at, mac in entries:
            if at[0] in ours and self._known[mac][1] != at:
                ours[at[0]][at[1]].forget(mac)
        changed = (
            mac for mac, (_, at) in before.items() if mac not in self._known or self._known[mac][1] != at
        )
        return list(map(_address, changed))


def _address(name: str) -> bytes:
    return bytes.fromhex(name.replace(":", ""))
