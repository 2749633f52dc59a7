"""A member's settings, in the form of /etc/default/etcd."""

import re
from collections.abc import Mapping
from pathlib import Path

from placement import InputError
from placement.io.text.decode import read_text

_SETTING = re.compile(r"""\s*(\w+)\s*=\s*(["']?)(.*?)\2\s*""")


def read_etcd_settings(path: Path, *required: str) -> tuple[str, dict[str, str]]:
    """Return the text and its settings. As for systemd, the last line that sets a name counts."""
    text = read_text(path)
    settings = {found[1]: found[3] for line in text.splitlines() if (found := _SETTING.fullmatch(line))}
    for name in required:
        if not settings.get(name):
            raise InputError(f"{path} must set {name}, as the etcd files of `sdnplace bootstrap` do.")
    return text, settings


def with_settings(text: str, changes: Mapping[str, str]) -> str:
    kept = [line for line in text.splitlines() if line.partition("=")[0].strip() not in changes]
    return "\n".join([*kept, *(f"{name}={value}" for name, value in changes.items()), ""])
