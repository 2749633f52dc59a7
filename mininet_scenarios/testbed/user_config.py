"""Check the config keys and the apps that a user gives the testbed, before a network is built."""

import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mininet_scenarios.layout import Layout
from mininet_scenarios.system.exit_reasons import why_ended
from mininet_scenarios.testbed.controller_config import instance_environment, instance_sections
from placement import InputError, Settings
from ryu_apps.config.files import format_config
from ryu_apps.config.schema import (
    LIMIT_KEYS,
    SECTION,
    Config,
    parse_config,
)

_SETTINGS_KEYS = "assign", "priority", "bwm_model", "preset", "seed", "setup", "plugin_timeout_s"
PLANNING_KEYS = *_SETTINGS_KEYS, *LIMIT_KEYS
_CHECK_TIMEOUT_S = 120


def check_instances(layout: Layout) -> None:
    """Refuse the user's keys and apps now, if a controller would when it starts."""
    sections = instance_sections(layout, layout.sites[0], "k" * 16)
    config = _parsed(sections)
    # The command itself tries a rule.
    has_code = layout.apps or any(kind != "rule" for kind, _ in config.plugins)
    if not has_code and not any("." in key for key in layout.app_config):
        return
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "instance.conf")).write_text(format_config(sections), encoding="utf-8")
        command = sys.executable, "-m", "mininet_scenarios.testbed.app_check", str(file), *layout.apps
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=instance_environment(layout),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                timeout=_CHECK_TIMEOUT_S,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"Importing your code took over {_CHECK_TIMEOUT_S} s.") from None
    if done.returncode:
        refusal = done.stderr.rpartition("Error: ")[2].strip().replace(str(file), "--set")
        crash = why_ended("Importing your code", done.returncode, done.stderr)
        raise InputError(refusal if done.returncode == 2 and refusal else crash)


def settings_with(settings: Settings, keys: Mapping[str, str]) -> Settings:
    """Return the settings as these config keys change them."""
    given = _parsed({SECTION: {key: value for key, value in keys.items() if key in PLANNING_KEYS}}).settings
    limits = {name: getattr(given.limits, name) for key, name in LIMIT_KEYS.items() if key in keys}
    changed = {key: getattr(given, key) for key in _SETTINGS_KEYS if key in keys}
    return replace(settings, limits=replace(settings.limits, **limits), **changed)


def _parsed(sections: Mapping[str, Mapping[str, object]]) -> Config:
    try:
        return parse_config({name: {key: str(keys[key]) for key in keys} for name, keys in sections.items()})
    except InputError as error:
        raise InputError(f"--set: {error}") from None
