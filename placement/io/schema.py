"""Our own files: saved plans and snapshots. These classes are the stored format."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from placement import plugins
from placement.errors import InputError, shown
from placement.network import Link, Network, Node
from placement.results import METRIC_NAMES, Plan, metrics_of
from placement.settings import Settings


@dataclass(frozen=True, kw_only=True)
class StoredNetwork:
    """Unlike a `Network`, it may be disconnected, as a running network can be."""

    name: str
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    demands: tuple[tuple[str, str, float], ...] = ()
    notes: tuple[str, ...] = ()
    assumed: Mapping[str, int] = field(default_factory=dict)
    base_demand: float = 0.0

    @classmethod
    def of(cls, network: Network) -> "StoredNetwork":
        return cls(
            name=network.name,
            nodes=tuple(network.nodes),
            links=tuple(network.links),
            demands=tuple((*pair, weight) for pair, weight in sorted((network.demands or {}).items())),
            notes=tuple(network.notes),
            assumed=dict(network.assumed),
            base_demand=network.base_demand,
        )


@dataclass(frozen=True, kw_only=True)
class StoredPlan:
    settings: Settings
    plan: Plan
    network: StoredNetwork

    def __post_init__(self) -> None:
        if not 0 <= self.plan.chosen < len(self.plan.front):
            raise InputError(f"The front has no solution number {self.plan.chosen}")

    @property
    def control_paths(self) -> Mapping[str, tuple[str, ...]]:
        return self.plan.recommended.control_paths


@dataclass(frozen=True, kw_only=True)
class StoredSnapshot:
    """`instances` gives the site of each instance that may serve. `control_paths` are those planned."""

    taken_at: str
    settings: Settings
    instances: Mapping[str, str]
    control_paths: Mapping[str, tuple[str, ...]]
    network: StoredNetwork

    def __post_init__(self) -> None:
        if not all(self.control_paths.values()):
            raise InputError("A control path is empty")


# Indenting doubles a file, which would take a large plan past the size that can be read back.
_MAX_INDENTED_BYTES = 2**20

Stored = StoredPlan | StoredSnapshot

# A field with a default may be added freely. Any other change needs a new version and a migration.
_FORMATS: dict[type[Stored], tuple[str, int]] = {
    StoredPlan: ("sdn-placement plan", 1),
    StoredSnapshot: ("sdn-placement snapshot", 1),
}


def encode(record: Stored) -> bytes:
    name, version = _FORMATS[type(record)]
    document = {"format": name, "version": version, **asdict(record)}
    document["settings"]["assign"] = plugins.as_typed(str(record.settings.assign))
    text = json.dumps(document, separators=(",", ":"), allow_nan=False, default=_plain)
    if len(text) < _MAX_INDENTED_BYTES:
        text = json.dumps(document, indent=1, default=_plain)
    return text.encode() + b"\n"


def decode(origin: object, document: Any) -> Stored | None:
    """Return nothing if this JSON document is not one of ours."""
    import msgspec

    for kind, (name, latest) in _FORMATS.items():
        if not isinstance(document, dict) or document.get("format") != name:
            continue
        version = document.get("version")
        if type(version) is not int or version < 1:
            raise InputError(
                f"{origin} is damaged: its version must be a whole number, not {shown(version)}."
            )
        if version > latest:
            raise InputError(
                f"{origin} has format version {version}, and this release reads up to {latest}. "
                "Upgrade sdn-placement."
            )
        try:
            record: Stored = msgspec.convert(_with_rule_recorded(document), kind)
            if isinstance(record, StoredPlan):
                record = replace(record, plan=_with_own_metrics(record.plan, document["plan"]["front"]))
        except (msgspec.ValidationError, ValueError, OverflowError) as error:
            raise InputError(f"{origin} is damaged: {error}.") from None
        # An unknown key among the results is harmless, but ignoring an unknown input would change them.
        for part in ("settings", "network"):
            _refuse_unknown_keys(origin, document[part], getattr(record, part))
        return record
    return None


def _with_rule_recorded(document: dict[str, Any]) -> dict[str, Any]:
    """A file may come from anyone, so the rule that it names must never be imported."""
    settings = document.get("settings")
    if not isinstance(settings, dict) or not isinstance(settings.get("assign"), str):
        return document
    return document | {"settings": settings | {"assign": plugins.recorded(settings["assign"])}}


def _with_own_metrics(plan: Plan, stored_front: list[Any]) -> Plan:
    """Add the saved values of a user's objectives, which `Metrics` itself has no fields for."""
    names, front = [name for name in plan.objectives if name not in METRIC_NAMES], []
    for solution, stored in zip(plan.front, stored_front, strict=True):
        values = {name: stored["metrics"].get(name) for name in names}
        for name, value in values.items():
            if (
                not plugins.is_metric_name(name)
                or type(value) not in (int, float)
                or not math.isfinite(value)
            ):
                raise InputError(f"A solution has no number for the objective {shown(name)}")
        front.append(replace(solution, metrics=metrics_of(vars(solution.metrics) | values)))
    return replace(plan, front=tuple(front))


def _plain(value: Any) -> Any:
    """NumPy's numbers and sets may come in through the Python API."""
    return sorted(value) if isinstance(value, set | frozenset) else value.tolist()


def _refuse_unknown_keys(origin: object, given: Any, decoded: Any) -> None:
    if isinstance(given, list):
        for pair in zip(given, decoded, strict=False):
            _refuse_unknown_keys(origin, *pair)
    elif fields := getattr(decoded, "__dataclass_fields__", None):
        for key, value in given.items():
            if key not in fields:
                raise InputError(
                    f"{origin} has the key {key!r}, which this release doesn't know. "
                    "Correct it, or upgrade sdn-placement."
                )
            _refuse_unknown_keys(origin, value, getattr(decoded, key))
