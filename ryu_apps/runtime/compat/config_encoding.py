"""Have the framework decode config files as the app does, with or without a byte-order mark."""

from pathlib import Path
from typing import Any

from placement.io.text.decode import read_text
from ryu_apps.runtime.framework import cfg


def patch_config_encoding() -> None:
    """Its own parser uses the locale's encoding, and takes the mark for part of the first line."""
    parser = cfg.oslo_config.cfg.ConfigParser

    def parse(self: Any) -> None:
        path = Path(self.filename)
        path.open("rb").close()  # The framework looks for optional files, and expects an OSError.
        super(parser, self).parse(read_text(path).split("\n"))

    parser.parse = parse
