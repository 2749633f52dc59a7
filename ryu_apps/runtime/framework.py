"""The one place that imports the framework: Ryu where it is installed, else os-ken."""

import importlib
import sys
import warnings
from typing import Any

from ryu_apps.runtime.compat.aliases import add_alias
from ryu_apps.runtime.compat.choice import choose_package

PACKAGE = choose_package()
IS_RYU = PACKAGE == "ryu"


def load(module: str) -> Any:
    return importlib.import_module(f"{PACKAGE}.{module}")


if IS_RYU and "ryu.base.app_manager" not in sys.modules:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That eventlet is deprecated: whoever runs Ryu has no choice.
        import eventlet.wsgi

    # Ryu 4.34 imports this name, which eventlet has since dropped, and returns it as an empty response.
    vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", ())
    # Ryu's manager turns sockets green as it is imported, and that must come before all else.
    load("cmd.manager")

hub = load("lib.hub")
cfg = load("cfg")
app_manager = load("base.app_manager")
handler = load("controller.handler")
ofp_event = load("controller.ofp_event")
ofproto = load("ofproto.ofproto_v1_3")
add_alias(PACKAGE)

App: Any = app_manager.RyuApp if IS_RYU else app_manager.OSKenApp
Event: Any = load("controller.event").EventBase
