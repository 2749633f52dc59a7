"""Choose between Ryu and os-ken without importing either."""

import importlib.util
import os
import shlex
import shutil
import sys
import sysconfig
from functools import cache
from pathlib import Path

# Ryu has a folder of its own, because installing it as usual would overwrite our `ryu-manager`.
RYU_FOLDER = Path(sysconfig.get_path("data")) / "ryu"

_PACKAGES = {"ryu": "ryu", "os-ken": "os_ken"}


@cache
def choose_package() -> str:
    """Return "ryu" or "os_ken", and make it importable."""
    for package in _PACKAGES.values():
        if f"{package}.base.app_manager" in sys.modules:  # Another launcher has already chosen.
            return package
    wanted = os.environ.get("SDNPLACE_FRAMEWORK")
    if wanted == "os-ken":
        return "os_ken"
    if RYU_FOLDER.is_dir():
        sys.path.append(str(RYU_FOLDER))  # Last, so that its copies of our dependencies stay unused.
    # Any folder named ryu is found too, as a namespace package, which has no origin.
    has_ryu = getattr(importlib.util.find_spec("ryu"), "origin", None) is not None
    if not wanted or (wanted == "ryu" and has_ryu):
        return "ryu" if has_ryu else "os_ken"
    fix = (
        f"Ryu is not installed. Run: {install_command()}" if wanted == "ryu" else "it must be ryu or os-ken."
    )
    print(f"Error: SDNPLACE_FRAMEWORK is {wanted!r}, but {fix}", file=sys.stderr)
    sys.exit(2)


def install_command() -> str:
    """The command as it works from this shell, whose path may lead to another environment or to none."""
    is_on_path = shutil.which("sdnplace") == str(Path(sys.executable).with_name("sdnplace"))
    return "sdnplace install-ryu" if is_on_path else f"{shlex.quote(sys.executable)} -m sdnplace install-ryu"


def needs_ryu(what: str) -> str:
    """Return the message for something that os-ken lacks."""
    lack = f"{what} is not part of os-ken, on which this runs."
    if os.environ.get("SDNPLACE_FRAMEWORK") and RYU_FOLDER.is_dir():
        return f"{lack} To use Ryu, unset SDNPLACE_FRAMEWORK."
    return f"{lack} To use Ryu, run: {install_command()}"
