"""`ryu-manager placement_app` starts the controller. See docs/controller.md."""

from ryu_apps.app import ControllerApp
from ryu_apps.events import EventPlanChanged, EventRoleChanged
from ryu_apps.other_apps.network import get_network

__all__ = ["EventPlanChanged", "EventRoleChanged", "PlacementApp", "get_network"]


# The framework starts only a class that the named module itself defines.
class PlacementApp(ControllerApp):
    """The controller, as a Ryu app. `ryu-manager placement_app` creates and starts it.

    It takes no arguments of its own: its settings come from the files given with `--config-file`.

    Raises:
        InputError: The installed version of Ryu or os-ken is not supported.
        SystemExit: On `start`, with status 2, if a config file is invalid.

    Example:
        >>> PlacementApp.OFP_VERSIONS  # OpenFlow 1.3 only.
        [4]
    """
