"""A cache of bounded size whose entries expire.

It is used for each hop of each flow setup, where cachetools' TTLCache takes many times as long.
"""

import math
from typing import Generic, TypeVar

from msgspec import Struct

Key = TypeVar("Key")
Value = TypeVar("Value")

_MAX_ENTRIES = 50_000  # In each of the two generations.


class _Entry(Struct, Generic[Value], gc=False):
    """The garbage collector doesn't visit it, so a value must not refer back to its cache."""

    expires_s: float
    value: Value


class TtlCache(Generic[Key, Value]):
    """Entries are kept in two generations, and the older is dropped whole, so no `put` has to search."""

    def __init__(self, ttl_s: float) -> None:
        self._ttl_s, self._rotate_s = ttl_s, -math.inf
        self._newer: dict[Key, _Entry[Value]] = {}
        self._older: dict[Key, _Entry[Value]] = {}

    def get(self, now_s: float, key: Key) -> Value | None:
        entry = self._newer.get(key) or self._older.get(key)
        return entry.value if entry and entry.expires_s > now_s else None

    def put(self, now_s: float, key: Key, value: Value) -> None:
        if now_s >= self._rotate_s or len(self._newer) >= _MAX_ENTRIES:
            self._older, self._newer, self._rotate_s = self._newer, {}, now_s + self._ttl_s
        self._newer[key] = _Entry(now_s + self._ttl_s, value)

    def clear(self) -> None:
        self._newer, self._older = {}, {}
