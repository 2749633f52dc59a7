"""Every event that the app publishes to other apps."""

from collections.abc import Mapping
from dataclasses import dataclass

from ryu_apps.runtime.framework import Event


@dataclass(frozen=True)
class EventPlanChanged(Event):
    """A new plan is in force. Handle it in your own app with `set_ev_cls(EventPlanChanged)`.

    Args:
        version: The plan's number, which rises with each change.
        reason: Why the leader made it.
        masters: The name of each switch's master, by datapath id.

    It raises no errors, and its fields can't be changed.

    Example:
        >>> event = EventPlanChanged(version=3, reason="Found the switch s2", masters={1: "east", 2: "west"})
        >>> [dpid for dpid, master in event.masters.items() if master == "east"]
        [1]
    """

    version: int
    reason: str
    masters: Mapping[int, str]


@dataclass(frozen=True)
class EventRoleChanged(Event):
    """This instance has started or stopped handling a switch's packet-ins.

    Args:
        dpid: The switch's datapath id.
        is_master: Whether this instance now handles them, and so may send flow-mods to the switch.

    It raises no errors, and its fields can't be changed.

    Example:
        >>> event = EventRoleChanged(dpid=0x1A, is_master=True)
        >>> f"{event.dpid:x}", event.is_master
        ('1a', True)
    """

    dpid: int
    is_master: bool
