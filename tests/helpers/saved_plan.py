"""The settings of the `saved` fixture in tests/cli."""

from placement import Limits, Settings

SETTINGS = Settings(priority="PV4", limits=Limits(delay_ms=9, hops=3), seed=5, hop_ms=0.25)
