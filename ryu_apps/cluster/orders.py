"""The operator's orders. Each is checked against the standing ones at the moment when it is stored."""

from dataclasses import dataclass, field, replace

from placement import InputError
from ryu_apps.records import Directives


@dataclass(frozen=True)
class Pin:
    dpid: int
    instance: str | None

    def apply(self, old: Directives) -> Directives:
        if self.instance in old.drained:
            raise InputError(f"{self.instance} is drained. Undo that first, or choose another instance.")
        others = {dpid: name for dpid, name in old.pins.items() if dpid != self.dpid}
        return replace(old, pins=others if self.instance is None else {**others, self.dpid: self.instance})


@dataclass(frozen=True)
class Drain:
    instance: str
    is_drained: bool
    able_instances: frozenset[str] = field(repr=False)

    def apply(self, old: Directives) -> Directives:
        if not self.is_drained:
            return replace(old, drained=old.drained - {self.instance})
        if not self.able_instances - old.drained - {self.instance}:
            raise InputError(
                f"No other instance could take the switches of {self.instance}. Start or undrain one first."
            )
        return replace(old, drained=old.drained | {self.instance})


@dataclass(frozen=True)
class Reclaim:
    dpid: int
    lost_generation: int

    def apply(self, old: Directives) -> Directives:
        return replace(old, reclaims={**old.reclaims, self.dpid: self.lost_generation})


@dataclass(frozen=True)
class Replan:
    def apply(self, old: Directives) -> Directives:
        return replace(old, replans=old.replans + 1)


@dataclass(frozen=True)
class SetPriority:
    priority: str | None

    def apply(self, old: Directives) -> Directives:
        return replace(old, priority=self.priority)


Order = Pin | Drain | Reclaim | Replan | SetPriority
