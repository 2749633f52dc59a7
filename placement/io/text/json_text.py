"""Parse JSON within the limits."""

import json
from collections import Counter
from typing import Any

from placement.errors import InputError
from placement.io.limits import MAX_NESTING, require_within_limit


def parse_json(origin: object, text: str) -> Any:
    require_within_limit(origin, text.count("{") + text.count("["), "JSON objects and lists")
    try:
        document = json.loads(text, object_pairs_hook=_object)
        depth = _depth(document)
    except RecursionError:
        document, depth = None, MAX_NESTING + 1
    except json.JSONDecodeError as error:
        raise InputError(
            f"{origin}, line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg})."
        ) from None
    except ValueError as error:
        raise InputError(f"{origin}: {error}.") from None
    require_within_limit(origin, depth, "levels of nesting")
    return document


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"an object has the key {key!r} twice")
    return members


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [value for value in level if isinstance(value, dict | list)]:
        depth += 1
        level = [inner for value in level for inner in (value.values() if isinstance(value, dict) else value)]
    return depth
