"""Load the apps named on the command line, and refuse clearly those that can't run here or together."""

import re
import sys
from pathlib import Path
from typing import Any

from placement import InputError
from ryu_apps.runtime.channel.passive import check_addresses
from ryu_apps.runtime.compat.choice import needs_ryu
from ryu_apps.runtime.framework import IS_RYU, app_manager, cfg
from ryu_apps.runtime.framework_patches import patch_framework

RYU_ONLY_FLAGS = ("wsapi-host", "wsapi-port")


class AppManager(app_manager.AppManager):
    def load_apps(self, names: list[str]) -> None:
        patch_framework()
        check_settings()
        super().load_apps(names)
        # A module has two names, and the framework would start its app under each.
        seen = set(self.contexts_cls.values())
        for name, app in list(self.applications_cls.items()):
            if app in seen:
                del self.applications_cls[name]
            seen.add(app)
            _supply_topology_page(app)
        _check_versions(self.contexts_cls | self.applications_cls)


def check_settings() -> None:
    check_addresses()
    for flag in () if IS_RYU else RYU_ONLY_FLAGS:
        if cfg.CONF[flag.replace("-", "_")] is not None:
            raise InputError(needs_ryu(f"--{flag}"))


def explain_missing(error: BaseException) -> str | None:
    """Return the message for an error that comes of an app using what only Ryu has."""
    if IS_RYU:
        return None
    if isinstance(error, AttributeError):
        name = f"{getattr(error.obj, '__name__', '')}.{error.name}"
    elif isinstance(error, ImportError):
        member = re.match(r"cannot import name '(\w+)'", str(error))
        name = f"{error.name}.{member[1]}" if member else error.name or ""
    else:
        return None
    package, _, rest = name.partition(".")
    return needs_ryu(f"ryu.{rest}") if package in ("ryu", "os_ken") else None


def _check_versions(apps: dict[str, Any]) -> None:
    versions = {name: app.OFP_VERSIONS for name, app in apps.items() if getattr(app, "OFP_VERSIONS", None)}
    if versions and not set.intersection(*map(set, versions.values())):
        # On the wire, OpenFlow 1.0 is version 1.
        spoken = "; ".join(
            f"{name} speaks OpenFlow {' or '.join(f'1.{number - 1}' for number in sorted(numbers))}"
            for name, numbers in versions.items()
        )
        raise InputError(f"The apps share one connection to each switch, but no OpenFlow version: {spoken}.")


def _supply_topology_page(app: Any) -> None:
    """Ryu's release on PyPI left out the folder from which gui_topology serves its page."""
    module: Any = sys.modules[app.__module__]
    if app.__module__.endswith("gui_topology") and not Path(getattr(module, "PATH", ""), "html").is_dir():
        module.PATH = str(Path(__file__).with_name("assets"))
