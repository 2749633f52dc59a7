"""How long before its packet a flow-mod should reach each switch."""

_MAX_MS = 20.0
_RULES_PER_HALVING = 32  # So about one rule in this many is late at a switch that needs more than the least.
_DECAY = 0.5 ** (1 / _RULES_PER_HALVING)


class RuleMargins:
    """Switches take from microseconds to milliseconds to install a rule, so each has its own margin."""

    def __init__(self, least_ms: float) -> None:
        self._least_ms = least_ms
        self._raised_ms: dict[int, float] = {}

    def take_ms(self, dpid: int) -> float:
        """Return the margin for the switch's next rule."""
        margin_ms = self._raised_ms.pop(dpid, self._least_ms)
        if margin_ms * _DECAY > self._least_ms:
            self._raised_ms[dpid] = margin_ms * _DECAY
        return margin_ms

    def on_early_packet_in(self, dpid: int, used_ms: float) -> None:
        """It doubles the margin that its own rule had, so that one stall with many flows doubles it once."""
        self._raised_ms[dpid] = max(self._raised_ms.get(dpid, used_ms), min(2 * used_ms, _MAX_MS))

    def reset(self) -> None:
        self._raised_ms.clear()
