"""Generation ids, which switches compare by their signed 64-bit difference."""

from collections.abc import Iterable

_MODULUS = 2**64
UNSET = _MODULUS - 1


def is_newer(one: int | None, other: int) -> bool:
    return one is not None and 0 < (one - other) % _MODULUS < _MODULUS // 2


def newest(generations: Iterable[int | None]) -> int | None:
    found = None
    for generation in generations:
        if found is None or is_newer(generation, found):
            found = generation
    return found


def next_generation(generations: Iterable[int | None]) -> int:
    return ((newest(generations) or 0) + 1) % _MODULUS
