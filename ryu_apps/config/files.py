"""Read Ryu's config files strictly: the framework itself ignores keys that it doesn't know."""

import configparser
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from placement import InputError, Node, plugins
from placement.errors import did_you_mean
from placement.io.text.decode import read_text
from ryu_apps.config.schema import SECTION, SWITCH_SECTION_PREFIX, Config, Sections, format_dpid, parse_config
from ryu_apps.config.values import listed_names


def load_config(paths: Iterable[Path], framework_names: Collection[str] | None) -> Config:
    """Later files override earlier ones. `framework_names` are Ryu's and other apps' keys and sections."""
    merged: dict[str, dict[str, str]] = {}
    for path in paths:
        for section, keys in _read_sections(path).items():
            if section == SECTION or section.startswith(SWITCH_SECTION_PREFIX):
                for key, text in keys.items():
                    value = _value(f"{path}: {key} in [{section}]", text)
                    merged.setdefault(section, {})[key] = _beside(path, key, value)
            elif framework_names is None:
                continue  # No framework is loaded that could say what else belongs.
            elif section == "DEFAULT":
                if unknown := [key for key in keys if key not in framework_names]:
                    key = unknown[0].split()[0]
                    raise InputError(
                        f"{path}: unknown key {key!r} in [DEFAULT], which holds Ryu's own settings. "
                        f"This app's go in [{SECTION}].{did_you_mean(key, framework_names)}"
                    )
            elif section not in framework_names:
                raise InputError(f"{path}: unknown section [{section}].{did_you_mean(section, [SECTION])}")
    return parse_config(merged)


def read_values(path: Path) -> dict[str, dict[str, str]]:
    """Return every section, with values that `format_config` writes back unchanged."""
    return {
        section: {key: _value(f"{path}: {key} in [{section}]", text) for key, text in keys.items()}
        for section, keys in _read_sections(path).items()
    }


def own_keys(path: Path) -> set[str]:
    return set(_read_sections(path).get(SECTION, ()))


def _read_sections(path: Path) -> Sections:
    # No section can have this name, so [DEFAULT] lends its keys to no other.
    ini = configparser.ConfigParser(interpolation=None, default_section="\n")
    try:
        ini.read_string(read_text(path), source=str(path))
    except configparser.ParsingError as error:
        # Its own message quotes the line, which may hold a secret.
        line = getattr(error, "lineno", None) or error.errors[0][0]
        raise InputError(
            f"{path}, line {line}: expected a [section], and then lines of key = value."
        ) from None
    except configparser.Error as error:
        raise InputError(" ".join(str(error).split())) from None
    return {section: dict(ini[section]) for section in ini.sections()}


def _value(where: str, text: str) -> str:
    if re.search(r"\n.*=", text):
        raise InputError(f"{where} runs on into the next key. Remove the spaces before that key.")
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1]
    if re.search(r"(^|\s)[#;]", text):
        raise InputError(
            f"{where} seems to hold a comment. Put that on a line of its own, or quote the value."
        )
    return text


def _beside(path: Path, key: str, value: str) -> str:
    """A plug-in's file is relative to the config file, since a service has no working folder of its own."""
    if key not in ("assign", "solver", "objectives"):
        return value
    names = listed_names(value) if key == "objectives" else [value]
    return ",".join(plugins.absolute(name, path.parent) for name in names)


def format_config(sections: Mapping[str, Mapping[str, object]]) -> str:
    """Every value is quoted, so that it is read back exactly."""
    return "\n".join(
        f"[{section}]\n" + "".join(f'{key} = "{value}"\n' for key, value in keys.items())
        for section, keys in sections.items()
    )


def switch_keys(node: Node) -> dict[str, object]:
    return {"name": node.name, **({} if node.lat is None else {"lat": node.lat, "lon": node.lon})}


def switch_section(dpid: int) -> str:
    return SWITCH_SECTION_PREFIX + format_dpid(dpid)
