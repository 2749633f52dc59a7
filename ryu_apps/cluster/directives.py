"""The operator's directives. Each is checked against the stored ones at the moment when it is stored."""

from dataclasses import dataclass, replace

from placement import InputError
from ryu_apps.config.schema import format_dpid
from ryu_apps.records import Directives


@dataclass(frozen=True)
class Pin:
    dpid: int
    instance: str | None
    switch_name: str | None = None

    def __str__(self) -> str:
        switch = f"switch {format_dpid(self.dpid)}"
        return f"unpin {switch}" if self.instance is None else f"pin {switch} to {self.instance}"

    def apply(self, old: Directives) -> Directives:
        if self.instance in old.drained:
            raise InputError(f"{self.instance} is drained. Undo that first, or choose another instance.")
        others = {dpid: name for dpid, name in old.pins.items() if dpid != self.dpid}
        pins = others if self.instance is None else {**others, self.dpid: self.instance}
        names = old.pin_names | {self.dpid: self.switch_name}
        return replace(old, pins=pins, pin_names={dpid: name for dpid in pins if (name := names.get(dpid))})


@dataclass(frozen=True)
class Drain:
    instance: str
    is_drained: bool
    connected_instances: frozenset[str]

    def __str__(self) -> str:
        return f"{'drain' if self.is_drained else 'undrain'} {self.instance}"

    def apply(self, old: Directives) -> Directives:
        if not self.is_drained:
            return replace(old, drained=old.drained - {self.instance})
        if not self.connected_instances - old.drained - {self.instance}:
            raise InputError(
                f"No other instance could take the switches of {self.instance}. Start or undrain one first."
            )
        return replace(old, drained=old.drained | {self.instance})


@dataclass(frozen=True)
class Reclaim:
    dpid: int
    lost_generation: int

    def __str__(self) -> str:
        return f"reclaim switch {format_dpid(self.dpid)}"

    def apply(self, old: Directives) -> Directives:
        return replace(old, reclaims={**old.reclaims, self.dpid: self.lost_generation})


@dataclass(frozen=True)
class Replan:
    def __str__(self) -> str:
        return "replan"

    def apply(self, old: Directives) -> Directives:
        return replace(old, replans=old.replans + 1)


@dataclass(frozen=True)
class SetPriority:
    priority: str | None

    def __str__(self) -> str:
        return f"use the priority {self.priority or 'of the config file'}"

    def apply(self, old: Directives) -> Directives:
        return replace(old, priority=self.priority)


Directive = Pin | Drain | Reclaim | Replan | SetPriority
