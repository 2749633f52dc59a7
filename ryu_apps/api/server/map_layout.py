"""Keep the switches' positions on the live map."""

import asyncio

from placement import Node
from placement.visual.positions import map_positions
from ryu_apps.api.server.views import Description, Positions
from ryu_apps.config.schema import Config

# Shorter delays, as on stock Mininet, are mostly noise, which would flatten the map into a line.
_MIN_DELAY_MS = 1.0


class MapLayout:
    """Only a switch or link never seen before lays the map out again, so a fault moves no switch."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._positions: Positions = {}
        self._joined: set[tuple[str, str]] = set()
        self._lock = asyncio.Lock()

    async def positions(self, description: Description) -> Positions:
        switches = {description.name(dpid): self._config.switch(dpid) for dpid in description.known_dpids}
        ends = (
            (description.name(one.a[0]), description.name(one.b[0]), one) for one in description.history.links
        )
        delays_ms = {(a, b): max(link.delay_ms, _MIN_DELAY_MS) for a, b, link in ends}
        async with self._lock:
            if switches.keys() - self._positions.keys() or delays_ms.keys() - self._joined:
                nodes = [Node(name, own.lat, own.lon) for name, own in sorted(switches.items())]
                links = [(*pair, delay_ms) for pair, delay_ms in sorted(delays_ms.items())]
                self._positions = await asyncio.to_thread(map_positions, nodes, links)
                self._joined = set(delays_ms)
            return self._positions
