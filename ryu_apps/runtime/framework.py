"""The one place that imports the framework: Ryu where it is installed, else os-ken."""

import importlib
import importlib.util
import os
import sys
import warnings
from typing import Any

_CHOICES = {"ryu": "ryu", "os-ken": "os_ken"}


def _choose() -> str:
    for package in _CHOICES.values():
        if f"{package}.base.app_manager" in sys.modules:  # Another launcher has already chosen.
            return package
    wanted = os.environ.get("SDNPLACE_FRAMEWORK")
    if not wanted:
        return "ryu" if importlib.util.find_spec("ryu") else "os_ken"
    if wanted not in _CHOICES or not importlib.util.find_spec(_CHOICES[wanted]):
        print(
            f"Error: SDNPLACE_FRAMEWORK is {wanted!r}; it must be ryu or os-ken, and installed.",
            file=sys.stderr,
        )
        sys.exit(2)
    return _CHOICES[wanted]


PACKAGE = _choose()
IS_RYU = PACKAGE == "ryu"


def load(module: str) -> Any:
    return importlib.import_module(f"{PACKAGE}.{module}")


if IS_RYU and "ryu.base.app_manager" not in sys.modules:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That eventlet is deprecated: whoever runs Ryu has no choice.
        import eventlet.wsgi

    # Ryu 4.34 imports this name, which eventlet has since dropped.
    vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", None)
    # Ryu's manager turns sockets green as it is imported, and that must come before all else.
    load("cmd.manager")

hub = load("lib.hub")
cfg = load("cfg")
app_manager = load("base.app_manager")
handler = load("controller.handler")
ofp_event = load("controller.ofp_event")
ofproto = load("ofproto.ofproto_v1_3")

App: Any = app_manager.RyuApp if IS_RYU else app_manager.OSKenApp
Event: Any = load("controller.event").EventBase
