"""SRC: the network that a command works on."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from placement import Network, load_network
from sdnplace.flags import flag_group
from sdnplace.output import note


@dataclass(frozen=True)
class Source:
    name: str

    @property
    def files(self) -> list[Path]:
        return [Path(self.name)] if os.path.lexists(self.name) else []

    def load(self) -> Network:
        network = load_network(self.name)
        for repair in network.notes:
            note(repair)
        return network


def _source(
    src: Annotated[
        str, Argument(metavar="SRC", help="internet2, abilene, a TopoHub key or a CSV edge list.")
    ],
) -> Source:
    return Source(src)


with_source_flags = flag_group("source", _source)
