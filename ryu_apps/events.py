"""Every event that the app publishes to other apps."""

from collections.abc import Mapping
from dataclasses import dataclass

from ryu_apps.runtime.framework import Event


@dataclass(frozen=True)
class EventPlanChanged(Event):
    """A new plan is in force. `masters` gives the name of each switch's master, by datapath id."""

    version: int
    reason: str
    masters: Mapping[int, str]


@dataclass(frozen=True)
class EventRoleChanged(Event):
    """A switch's requests have become this instance's to answer, or have ceased to be."""

    dpid: int
    is_master: bool
