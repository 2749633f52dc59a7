"""`sdnplace check-config`."""

import stat
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from placement.settings import format_priority
from sdnplace.console import warn

if TYPE_CHECKING:
    from ryu_apps.config.schema import Config


def check_config(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="FILE...", help="One instance's files. Later ones override earlier ones."),
    ] = None,
    config_files: Annotated[
        list[Path] | None,
        Option("--config-file", metavar="FILE", help="A config file, given as ryu-manager takes it."),
    ] = None,
    apps: Annotated[
        list[str] | None,
        Option(
            "--app", metavar="APP", help="Another Ryu app that will run too, and has its own config keys."
        ),
    ] = None,
) -> None:
    """Read config files and their plug-ins as the controller would, without starting it."""
    from placement import InputError
    from ryu_apps.runtime.check_config import check_config_files

    paths = [*(config_files or ()), *(files or ())]
    if not paths:
        raise InputError("Name a config file, as in: sdnplace check-config site.conf")
    config = check_config_files(paths, apps or ())
    for warning in _warnings(config, paths):
        warn(warning)
    settings = config.settings
    facts = {
        "Instance": config.name,
        "Site": "the nearest switch" if config.site is None else config.switch(config.site).name,
        "etcd": ", ".join(config.etcd) or "none (standalone)",
        "Control": config.control + (", advice only" if config.advise_only else ""),
        "Assignment": f"{settings.rule.title} {format_priority(settings.priority)}"
        if settings.rule.uses_priority
        else settings.assign,
        "Objectives": ", ".join(config.objectives),
        "Solver": config.solver,
        "API": f"{config.api.url}{'' if config.api.token else ', read-only'}" if config.api.is_on else "off",
        "Switches described": len(config.switches),
    }
    print(*(f"{name}: {value}" for name, value in facts.items()), "The configuration is valid.", sep="\n")


def _warnings(config: "Config", paths: list[Path]) -> list[str]:
    from ryu_apps.config.files import own_keys
    from ryu_apps.config.schema import is_loopback
    from sdnplace.deployment.files import SECRET_KEYS

    warnings = [
        f"{path} holds a secret, and every user can read it. Run chmod o-r on it."
        for path in paths
        if path.stat().st_mode & stat.S_IROTH and own_keys(path) & SECRET_KEYS
    ]
    if not any(map(own_keys, paths)):
        warnings.append("No file has a key in [placement], so every setting is at its default.")
    if not is_loopback(config.api.host) and not config.api.cert_file:
        warnings.append(
            "The API's token will cross the network in the clear. Set api_cert_file and api_key_file."
        )
    return [*warnings, *filter(None, [config.settings.weights.warning])]


COMMANDS = (check_config,)
