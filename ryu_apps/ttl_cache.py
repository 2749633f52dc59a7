"""A cache of bounded size whose entries expire.

It is used for each hop of each flow setup, where cachetools' TTLCache takes three times as long.
"""

from collections import OrderedDict
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")

_MAX_ENTRIES = 50_000


class TtlCache(Generic[Key, Value]):
    def __init__(self, ttl_s: float) -> None:
        self._ttl_s = ttl_s
        self._entries: OrderedDict[Key, tuple[float, Value]] = OrderedDict()

    def get(self, now_s: float, key: Key) -> Value | None:
        entry = self._entries.get(key)
        return entry[1] if entry and entry[0] > now_s else None

    def put(self, now_s: float, key: Key, value: Value) -> None:
        entries = self._entries
        entries[key] = now_s + self._ttl_s, value
        entries.move_to_end(key)
        while len(entries) > _MAX_ENTRIES or next(iter(entries.values()))[0] < now_s:
            entries.popitem(last=False)

    def clear(self) -> None:
        self._entries.clear()
