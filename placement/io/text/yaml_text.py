"""Parse YAML into what JSON can hold, within the same limits."""

import re
from collections.abc import Iterable
from typing import Any, ClassVar

import yaml

from placement.errors import InputError, shown
from placement.io.limits import require_unpacked_within_limit, require_within_limit

_TAG = "tag:yaml.org,2002:"
# YAML 1.1 would read the names NO, 007, 1.10 and 1:30 as false, 7, 1.1 and 90. They stay text here, as do
# other decimals, which the readers take as text too.
_PLAIN_TYPES = {
    "null": "~|null|Null|NULL|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": "0|-?[1-9][0-9]{0,99}",
    "merge": "<<",
}
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):
    yaml_implicit_resolvers: ClassVar = {
        None: [(_TAG + kind, re.compile(f"({pattern})$")) for kind, pattern in _PLAIN_TYPES.items()]
    }
    yaml_constructors: ClassVar = {
        tag: constructor
        for tag, constructor in _SafeLoader.yaml_constructors.items()
        if tag is None or tag.removeprefix(_TAG) in ("null", "bool", "int", "float", "str", "seq", "map")
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._checked: set[yaml.Node] = set()

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        """Check a mapping's own keys before those of `<<` join them, which they may override."""
        if node not in self._checked:
            self._checked.add(node)
            seen = set()
            for key, _ in node.value:
                if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                    problem = f"the key {shown(key.value)} is repeated, or is not a name"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                if key.tag != _TAG + "merge":
                    seen.add(key.value)
        super().flatten_mapping(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[str, Any]:
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep) for key, value in node.value}


def parse_yaml(origin: object, text: str) -> Any:
    try:
        _require_within_limits(origin, yaml.parse(text, _Loader))
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark, reason = error.problem_mark, " ".join(filter(None, (error.context, error.problem)))
        where = f"{origin}, line {mark.line + 1}, column {mark.column + 1}" if mark else origin
        raise InputError(f"{where}: this can't be read as YAML ({reason}).") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError) as error:  # As for !!int x.
        raise InputError(f"{origin} can't be read as YAML ({' '.join(str(error).split())}).") from None


def _require_within_limits(origin: object, events: Iterable[Any]) -> None:
    """Count each alias as what it stands for, before anything is built."""
    values = characters = 0
    sizes: dict[str, tuple[int, int, int]] = {}  # An anchor's values, characters and levels.
    opened: list[tuple[str | None, int, int]] = []  # Each collection's anchor, and the counts before it.
    deepest = [0]  # The deepest level so far within the document, and within each open collection.
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values, characters))
            deepest.append(len(opened))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, values_before, characters_before), level = opened.pop(), deepest.pop()
            deepest[-1] = max(deepest[-1], level)
            if anchor:
                sizes[anchor] = values - values_before, characters - characters_before, level - len(opened)
        elif isinstance(event, yaml.ScalarEvent):
            values, characters = values + 1, characters + len(event.value)
            if event.anchor:
                sizes[event.anchor] = 1, len(event.value), 0
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in sizes:
                problem = f"the alias {shown(event.anchor)} stands for nothing, or for what holds it"
                mark: Any = event.start_mark
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
            size = sizes[event.anchor or ""]
            values, characters = values + size[0], characters + size[1]
            deepest[-1] = max(deepest[-1], len(opened) + size[2])
        require_within_limit(origin, values, "YAML values")
        require_within_limit(origin, deepest[-1], "levels of nesting")
        require_unpacked_within_limit(origin, characters)
