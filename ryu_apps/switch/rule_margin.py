"""How long before its packet a flow-mod should reach one switch."""

_MAX_MS = 20.0
_RULES_PER_HALVING = 32  # So about one rule in this many is late at a switch that needs more than the least.
_DECAY = 0.5 ** (1 / _RULES_PER_HALVING)


class RuleMargin:
    """Switches take from microseconds to milliseconds to install a rule, so each has its own margin."""

    __slots__ = "_least_ms", "_margin_ms"

    def __init__(self, least_ms: float) -> None:
        self._least_ms = self._margin_ms = least_ms

    def take_ms(self) -> float:
        """Return the margin for the next rule."""
        margin_ms = self._margin_ms
        if margin_ms > self._least_ms:
            self._margin_ms = max(self._least_ms, margin_ms * _DECAY)
        return margin_ms

    def on_early_packet_in(self, used_ms: float) -> None:
        """It doubles the margin that its own rule had, so that one stall with many flows doubles it once."""
        self._margin_ms = max(self._margin_ms, min(2 * used_ms, _MAX_MS))
