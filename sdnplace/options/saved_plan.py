"""Take the settings and sites from a saved plan or a snapshot. Flags override the saved settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from typer import Context

from placement import Limits, Network, Settings, Solution
from placement.io.schema import StoredPlan
from sdnplace.console import note
from sdnplace.options.source import Source

Choices = TypeVar("Choices", Settings, Limits)


@dataclass(frozen=True)
class Resumed:
    """`sites` is empty for other sources. The rest is also empty if a flag changes a saved input."""

    network: Network
    settings: Settings
    sites: tuple[str, ...] = ()
    control_paths: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    front: tuple[Solution, ...] = ()


def resume(source: Source, flags: Settings, context: Context) -> Resumed:
    network, record = source.open()
    if record is None:
        return Resumed(network, flags)
    typed = {name for name in context.params if is_typed(context, name)}
    limits = _overridden(record.settings.limits, flags.limits, typed)
    settings = replace(_overridden(record.settings, flags, typed), limits=limits)
    changed = [
        one.name
        for one in fields(settings)
        if getattr(settings, one.name) != getattr(record.settings, one.name)
    ]
    note(f"Took the settings from {source.name}{', except for ' if changed else ''}{', '.join(changed)}.")
    sites = tuple(sorted({path[-1] for path in record.control_paths.values()}.intersection(network.names)))
    if changed or source.read_options.nodes is not None:
        return Resumed(network, settings, sites)
    front = record.plan.front if isinstance(record, StoredPlan) else ()
    return Resumed(network, settings, sites, record.control_paths, front)


def is_typed(context: Context, parameter: str) -> bool:
    origin = context.get_parameter_source(parameter)
    return origin is not None and origin.name != "DEFAULT"


def _overridden(saved: Choices, flags: Choices, typed: set[str]) -> Choices:
    """Override each field whose own flag was typed, even at its default, or that another flag changed."""
    defaults = type(flags)()
    given: dict[str, Any] = {
        one.name: getattr(flags, one.name)
        for one in fields(flags)
        if one.name in typed or getattr(flags, one.name) != getattr(defaults, one.name)
    }
    return replace(saved, **given)
