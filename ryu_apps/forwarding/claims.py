"""What each switch's ports say of hosts or addresses, indexed so that a change costs what it changes."""

from collections.abc import Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value", bound=Hashable)


class Claims(Generic[Value]):
    def __init__(self) -> None:
        self.contested: set[str] = set()  # The names with several claims.
        self._by_switch: dict[int, set[tuple[str, Value]]] = {}
        self._by_name: dict[str, tuple[Value, ...]] = {}

    def to(self, name: str) -> tuple[Value, ...]:
        return self._by_name.get(name, ())

    def replace(self, dpid: int, claims: set[tuple[str, Value]]) -> set[str]:
        """Return the names whose claims have changed. No two switches may make the same claim."""
        changes = self._by_switch.pop(dpid, set()) ^ claims
        if claims:
            self._by_switch[dpid] = claims
        for name, value in changes:
            values = tuple({*self._by_name.pop(name, ())} ^ {value})
            if values:
                self._by_name[name] = values
            (self.contested.add if len(values) > 1 else self.contested.discard)(name)
        return {name for name, _ in changes}
