"""Notice that datapath ids have shifted, as they do when a changed map is bootstrapped without `--from`.

A name may be changed freely. It is a mistake only if a switch's earlier name now belongs to another id.
"""

import hashlib
from collections.abc import Iterator

from ryu_apps.config.schema import Config, format_dpid
from ryu_apps.records import Directives, Problem
from ryu_apps.switch.registry import Switches

_KIND = "id_shifted"


def name_mark(name: str) -> str:
    """A map's script gives the switch this as its description. It is a hash, as scripts hold no names."""
    return f"sdn-placement-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


class Identities:
    def __init__(self, config: Config, switches: Switches) -> None:
        self._config, self._switches = config, switches
        self._dpid_of_mark = {name_mark(switch.name): dpid for dpid, switch in config.switches.items()}
        self._dpid_of_name = {switch.name: dpid for dpid, switch in config.switches.items()}
        self._shifted: dict[int, int] = {}  # The id that the config files give each such switch's name.

    @property
    def needs_descriptions(self) -> bool:
        return self._config.in_band and bool(self._dpid_of_mark)

    def on_description(self, dpid: int, description: str) -> None:
        self._shifted[dpid] = self._dpid_of_mark.get(description, dpid)
        if self._shifted[dpid] == dpid:
            del self._shifted[dpid]

    def problems(self, directives: Directives) -> Iterator[Problem]:
        """Only a switch's master reports it, so that each appears once."""
        for dpid in sorted(self._shifted.keys() | (directives.pin_names.keys() & directives.pins.keys())):
            if not self._switches.serves(dpid):
                continue
            if (other := self._shifted.get(dpid)) is not None:
                name = self._config.switch(other).name
                detail = (
                    f"is really {name}: its script gave it the id {format_dpid(dpid)}, and the config files "
                    f"give {name} the id {format_dpid(other)}. Run `sdnplace bootstrap` with --from, and "
                    "install that run's files everywhere."
                )
                yield Problem(_KIND, detail, dpid)
            elif self._dpid_of_name.get(name := directives.pin_names[dpid], dpid) != dpid:
                detail = (
                    f"has the pin of {name}, because it now has the id that {name} had. Undo the pin, and "
                    f"pin {name} again. `sdnplace bootstrap --from` keeps the ids."
                )
                yield Problem(_KIND, detail, dpid)
