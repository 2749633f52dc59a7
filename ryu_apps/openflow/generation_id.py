"""Generation ids, which switches compare by their signed 64-bit difference.

From the top bit, an id holds a counter, the tag of the instance that may use it, and the cluster's tag.
So partitioned instances never pick the same id, and a switch's id identifies its master.
"""

import hmac
from collections.abc import Iterable
from functools import cache

_MODULUS = 2**64
UNSET = _MODULUS - 1

# The cluster's tag comes last, so that a foreign controller that increments our id changes the tag.
_CLUSTER_TAGS = 2**12
_OWNER_VALUES = 2**40


def is_newer(one: int | None, other: int) -> bool:
    return one is not None and 0 < (one - other) % _MODULUS < _MODULUS // 2


def newest(generations: Iterable[int | None]) -> int | None:
    found = None
    for generation in generations:
        if found is None or is_newer(generation, found):
            found = generation
    return found


class Generations:
    """The ids of one cluster."""

    def __init__(self, cluster_key: str) -> None:
        self._key = cluster_key

    def after(self, seen: Iterable[int | None], instance: str) -> int:
        counter = (newest(seen) or 0) // _OWNER_VALUES + 1
        return (counter * _OWNER_VALUES + _owner_bits(self._key, instance)) % _MODULUS

    def is_ours(self, generation: int) -> bool:
        return generation % _CLUSTER_TAGS == _owner_bits(self._key, "") % _CLUSTER_TAGS

    def owner(self, generation: int | None, instances: Iterable[str]) -> str | None:
        bits = None if generation is None else generation % _OWNER_VALUES
        return next((name for name in instances if _owner_bits(self._key, name) == bits), None)


@cache
def _owner_bits(key: str, instance: str) -> int:
    tag, cluster_tag = (
        int.from_bytes(hmac.digest(key.encode(), text.encode(), "sha256")[:8], "big")
        for text in (f"generation tag {instance}", "generation mark")
    )
    # Between 2 and the last but one, so that no id is 0, 1 or unset.
    return (tag * _CLUSTER_TAGS + 2 + cluster_tag % (_CLUSTER_TAGS - 3)) % _OWNER_VALUES
