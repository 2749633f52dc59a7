"""The switches that are connected to this instance."""

from collections import defaultdict
from collections.abc import Iterator

from ryu_apps.config.schema import Config, switch_label
from ryu_apps.switch.state import Switch


class Switches(dict[int, Switch]):
    """By datapath id."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.changed: set[int] = set()  # Those whose state may have changed. The reporter empties it.
        self._bridge_names: dict[int, str | None] = {}  # Kept, to name a switch that has disconnected.
        self._with_bridge_name: defaultdict[str | None, set[int]] = defaultdict(set)

    def on_named(self, switch: Switch) -> None:
        """Note the switch's own name, which may have changed."""
        self._with_bridge_name[self._bridge_names.get(switch.dpid)].discard(switch.dpid)
        self._bridge_names[switch.dpid] = switch.bridge_name
        self._with_bridge_name[switch.bridge_name].add(switch.dpid)

    def label(self, dpid: int) -> str:
        own = self._bridge_names.get(dpid)
        namesake = next((one for one in self._with_bridge_name[own] if one != dpid and one in self), dpid)
        return switch_label(dpid, self._config.switch(dpid).name, {dpid: own, namesake: own})

    def serves(self, dpid: int) -> bool:
        switch = self.get(dpid)
        return switch is not None and switch.serves

    def served(self) -> Iterator[Switch]:
        return (switch for switch in self.values() if switch.serves)
