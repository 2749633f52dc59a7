"""Where each host is. Of two claims to one address, the one that counts more moves is the later."""

from collections.abc import Iterable, Mapping

from ryu_apps.records import Endpoint
from ryu_apps.switch import Switch


class Hosts:
    def __init__(self, switches: Mapping[int, Switch]) -> None:
        self._switches = switches
        self._known: dict[str, tuple[int, Endpoint]] = {}

    def locate(self, mac: bytes) -> Endpoint | None:
        known = self._known.get(mac.hex(":"))
        return known[1] if known else None

    def learn(self, mac: bytes, at: Endpoint) -> bool:
        """Note a sender on one of our edge ports, and return whether it was last known elsewhere."""
        name, port = mac.hex(":"), self._switches[at[0]].ports[at[1]]
        moves, was_at = self._known.get(name, (0, at))
        if was_at != at or name not in port.hosts or name not in self._known:
            moves += was_at != at
            port.learn(name, moves)
            self._known[name] = moves, at
        return was_at != at

    def merge(self, reported: Iterable[tuple[str, Endpoint, int]]) -> list[bytes]:
        """Take in the cluster's hosts, and return those that have moved or gone."""
        ours = {dpid: switch.ports for dpid, switch in self._switches.items() if switch.serves}
        claims = [(moves, at, mac) for mac, at, moves in reported if at[0] not in ours]
        for dpid, ports in ours.items():
            for number, port in ports.items():
                claims += [(moves, (dpid, number), mac) for mac, moves in port.hosts.items()]
        before, self._known = self._known, {mac: (moves, at) for moves, at, mac in sorted(claims)}
        for _, at, mac in claims:
            if at[0] in ours and self._known[mac][1] != at:
                del ours[at[0]][at[1]].hosts[mac]
        changed = (
            mac for mac, (_, at) in before.items() if mac not in self._known or self._known[mac][1] != at
        )
        return [bytes.fromhex(mac.replace(":", "")) for mac in changed]
