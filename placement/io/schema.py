"""Our own files: saved plans and snapshots. These classes are the stored format."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from placement.errors import InputError, shown
from placement.network import Link, Network, Node
from placement.results import Plan
from placement.settings import Settings


@dataclass(frozen=True, kw_only=True)
class StoredNetwork:
    """Unlike a `Network`, it may be disconnected, as a running network can be."""

    name: str
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    demands: tuple[tuple[str, str, float], ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, network: Network) -> "StoredNetwork":
        return cls(
            name=network.name,
            nodes=tuple(network.nodes),
            links=tuple(network.links),
            demands=tuple((*pair, weight) for pair, weight in sorted((network.demands or {}).items())),
            notes=tuple(network.notes),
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
            record: Stored = msgspec.convert(document, kind)
        except (msgspec.ValidationError, ValueError, OverflowError) as error:
            raise InputError(f"{origin} is damaged: {error}.") from None
        # An unknown key among the results is harmless, but ignoring an unknown input would change them.
        for part in ("settings", "network"):
            _refuse_unknown_keys(origin, document[part], getattr(record, part))
        return record
    return None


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
