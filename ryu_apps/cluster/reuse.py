"""Keep the objects that a new record leaves unchanged, so that readers find what changed by identity."""

from dataclasses import replace
from typing import TypeVar

from ryu_apps.records import SwitchReport

_Value = TypeVar("_Value")


def reusing(old: _Value | None, new: _Value) -> _Value:
    if isinstance(old, SwitchReport) and isinstance(new, SwitchReport) and old.ports and new.ports:
        ports = {at: known if (known := old.ports.get(at)) == one else one for at, one in new.ports.items()}
        new = replace(new, ports=old.ports if ports == old.ports else ports)
    return old if old is not None and old == new else new
