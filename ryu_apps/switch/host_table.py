"""The hosts on one port, by name: a MAC address, with "@VLAN" if its frames are tagged."""

from collections.abc import Iterator, Mapping

MAX_HOSTS = 1024


class HostTable:
    def __init__(
        self,
        now_s: float,
        inherited: Mapping[str, int],
        addresses: Mapping[str, dict[str, int]] | None = None,
    ) -> None:
        self.moves = dict(inherited)
        # As in a report. Reports share each host's entry, so it is replaced and never changed.
        self.addresses = dict(addresses or {})
        self._seen_s = dict.fromkeys(inherited, now_s)  # The least recently seen comes first.

    def learn(self, now_s: float, name: str, moves: int) -> bool:
        """Return whether there was room."""
        if name not in self.moves and len(self.moves) >= MAX_HOSTS:
            return False
        self._seen_s.pop(name, None)
        self.moves[name], self._seen_s[name] = moves, now_s
        return True

    def touch(self, now_s: float, name: str) -> bool:
        """Note that a host is active, and return whether it is in the table."""
        if self._seen_s.pop(name, None) is None:
            return False
        self._seen_s[name] = now_s
        return True

    def not_seen_since(self, since_s: float) -> Iterator[str]:
        for name, seen_s in self._seen_s.items():
            if seen_s > since_s:
                return
            yield name

    def is_idle(self, name: str, since_s: float) -> bool:
        return name in self._seen_s and self._seen_s[name] <= since_s

    def forget(self, name: str) -> None:
        del self.moves[name], self._seen_s[name]
        self.addresses.pop(name, None)

    def clear(self) -> None:
        self.addresses.clear()
        self.moves.clear()
        self._seen_s.clear()
