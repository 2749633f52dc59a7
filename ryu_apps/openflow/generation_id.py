"""Generation ids, which switches compare by their signed 64-bit difference.

From the top bit, an id holds a counter, the tag of the instance that may use it, and the cluster's tag.
So partitioned instances never pick the same id, and a switch's id identifies its master.
"""

import hmac
from collections.abc import Iterable
from functools import cache

from ryu_apps.config.keys import ClusterKeys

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
    """The ids of one cluster, under either of its keys."""

    def __init__(self, keys: ClusterKeys) -> None:
        self._keys = keys

    def after(self, seen: Iterable[int | None], instance: str) -> int:
        counter = (newest(seen) or 0) // _OWNER_VALUES + 1
        return (counter * _OWNER_VALUES + _owner_bits(self._keys.signing, instance)) % _MODULUS

    def is_ours(self, generation: int) -> bool:
        return any((generation - _owner_bits(key, "")) % _CLUSTER_TAGS == 0 for key in self._keys.accepted)

    def is_under_signing_key(self, generation: int, instance: str) -> bool:
        return generation % _OWNER_VALUES == _owner_bits(self._keys.signing, instance)

    def owner(self, generation: int | None, instances: Iterable[str]) -> str | None:
        bits = None if generation is None else generation % _OWNER_VALUES
        keys = self._keys.accepted
        return next((name for name in instances for key in keys if _owner_bits(key, name) == bits), None)


@cache
def _owner_bits(key: bytes, instance: str) -> int:
    tag, cluster_tag = (
        int.from_bytes(hmac.digest(key, text.encode(), "sha256")[:8], "big")
        for text in (f"generation tag {instance}", "generation mark")
    )
    # Between 2 and the last but one, so that no id is 0, 1 or unset.
    return (tag * _CLUSTER_TAGS + 2 + cluster_tag % (_CLUSTER_TAGS - 3)) % _OWNER_VALUES
