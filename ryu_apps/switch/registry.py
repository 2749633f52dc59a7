"""The switches that are connected to this instance."""

import math
from collections import defaultdict
from collections.abc import Iterator

from ryu_apps.config.schema import Config, switch_label
from ryu_apps.switch.state import Switch

_AT_ONCE = -math.inf


class Switches(dict[int, Switch]):
    """By datapath id."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.changed: set[int] = set()  # Those whose state may have changed. The reporter empties it.
        self._wake_s: dict[int, float] = {}
        self._bridge_names: dict[int, str | None] = {}  # Kept, to name a switch that has disconnected.
        self._with_bridge_name: defaultdict[str | None, set[int]] = defaultdict(set)

    def on_event(self, switch: Switch) -> None:
        """Its state may have changed, so the next tick looks at its report, its timers and its rules."""
        self.changed.add(switch.dpid)
        self._wake_s[switch.dpid] = switch.table.due_s = _AT_ONCE

    def wake(self, dpid: int, due_s: float = _AT_ONCE) -> None:
        """Have a tick visit the switch by this time."""
        if due_s < self._wake_s.get(dpid, math.inf):
            self._wake_s[dpid] = due_s

    def take_awake(self, now_s: float) -> list[Switch]:
        """They sleep from now on, until they are woken again."""
        dpids = sorted(dpid for dpid, due_s in self._wake_s.items() if due_s <= now_s)
        for dpid in dpids:
            del self._wake_s[dpid]
        return [self[dpid] for dpid in dpids if dpid in self]

    def on_named(self, switch: Switch) -> None:
        """Note the switch's own name, which may have changed."""
        self._with_bridge_name[self._bridge_names.get(switch.dpid)].discard(switch.dpid)
        self._bridge_names[switch.dpid] = switch.bridge_name
        self._with_bridge_name[switch.bridge_name].add(switch.dpid)

    def display_name(self, dpid: int) -> str:
        own = self._bridge_names.get(dpid)
        namesake = next((one for one in self._with_bridge_name[own] if one != dpid and one in self), dpid)
        return switch_label(dpid, self._config.switch(dpid).name, {dpid: own, namesake: own})

    def serves(self, dpid: int) -> bool:
        switch = self.get(dpid)
        return switch is not None and switch.serves

    def served(self) -> Iterator[Switch]:
        return (switch for switch in self.values() if switch.serves)
