"""The switch and the port that this instance is attached to, from that switch's answers to beacons."""

from collections.abc import Iterator

from ryu_apps.config.schema import Config
from ryu_apps.records import Problem
from ryu_apps.switch.registry import Switches

_ANSWER_TIMEOUT_S = 20.0


class Site:
    def __init__(self, config: Config, switches: Switches) -> None:
        self.dpid, self.port = config.site, 0
        self._config, self._switches = config, switches
        self._answer: tuple[str, int] | None = None  # Until the switch at that address has connected.
        self._asked_since_s: float | None = None

    def on_answer(self, address: str, port: int) -> None:
        self._answer = address, port

    def update(self) -> None:
        if self._answer is None:
            return
        address, port = self._answer
        for switch in self._switches.values():
            if switch.addresses and switch.addresses[0] == address:
                self.dpid, self.port, self._answer = switch.dpid, port, None

    def problems(self, now_s: float, is_asking: bool) -> Iterator[Problem]:
        name, configured = self._config.name, self._config.site
        if self.dpid is not None and configured not in (None, self.dpid):
            detail = f"leads to instance {name}, whose config names another site. Remove the key site."
            yield Problem("miscabled", detail, self.dpid, self.port)
        if self.dpid is not None or not is_asking:
            self._asked_since_s = None
        elif self._asked_since_s is None:
            self._asked_since_s = now_s
        elif now_s > self._asked_since_s + _ANSWER_TIMEOUT_S:
            advice = (
                "Its switch has answered, but has not connected. Check that switch's list of controllers."
                if self._answer
                else "Check that its switch's switch.sh was given the interface that leads to it, and that "
                "no firewall drops UDP from the control subnet."
            )
            yield Problem("no_site", f"Instance {name} has not found its site. {advice}")
