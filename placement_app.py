"""`ryu-manager placement_app` starts the controller. See docs/controller.md."""

from ryu_apps.app import ControllerApp
from ryu_apps.events import EventPlanChanged, EventRoleChanged

__all__ = ["EventPlanChanged", "EventRoleChanged", "PlacementApp"]


class PlacementApp(ControllerApp):
    """The framework starts only a class that the named module itself defines."""
