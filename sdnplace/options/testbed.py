"""Flags of the commands that run the testbed."""

from pathlib import Path
from typing import Annotated

from typer import Option

SiteCount = Annotated[
    int | None, Option("-k", metavar="K", help="How many controllers. A saved plan has its own.")
]
Control = Annotated[str, Option(metavar="in-band|out-of-band", help="How switches reach their controllers.")]
DelayScale = Annotated[float, Option(metavar="X", help="Multiply every link's delay.")]
Spare = Annotated[int, Option(metavar="N", help="Start this many extra instances as standbys.")]
Logs = Annotated[
    Path | None, Option(metavar="DIR", help="Keep the logs of controllers, switches and etcd here.")
]
