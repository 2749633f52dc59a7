"""Bring one connection's role into line with the plan."""

from collections.abc import Iterable

from ryu_apps.messages import Role, RoleRequest

_MODULUS = 2**64
_UNSET = _MODULUS - 1


def is_newer(one: int, other: int) -> bool:
    """Compare generation ids as switches do, by their signed 64-bit difference."""
    return 0 < (one - other) % _MODULUS < _MODULUS // 2


def newest(generations: Iterable[int | None]) -> int | None:
    found = None
    for generation in generations:
        if generation is not None and (found is None or is_newer(generation, found)):
            found = generation
    return found


def next_generation(generations: Iterable[int | None]) -> int:
    return ((newest(generations) or 0) + 1) % _MODULUS


class Mastership:
    """`role` and `generation` are what the switch last said; `role` is None until it has answered."""

    def __init__(self) -> None:
        self.role: Role | None = None
        self.generation: int | None = None
        self.refused_as_stale = False
        self._asked: RoleRequest | None = None

    def on_reply(self, role: Role, generation: int) -> None:
        self.role = role
        self.generation = None if generation == _UNSET else generation

    def on_stale(self) -> RoleRequest:
        """Read the switch's id, so that the leader can go above it."""
        self.refused_as_stale = True
        return RoleRequest(Role.NOCHANGE)

    def reconcile(self, is_planned_master: bool, generation: int) -> RoleRequest | None:
        """Each request is made once, so an instance that was ousted doesn't fight back."""
        if self.role is None:
            return None
        if is_planned_master:
            wanted = RoleRequest(Role.MASTER, generation)
        elif self.role is Role.EQUAL:
            wanted = RoleRequest(Role.SLAVE, newest([generation, self.generation]) or 0)
        else:
            # A master serves on until the switch demotes it for its successor, which leaves no gap.
            return None
        if wanted == self._asked:
            return None
        self._asked, self.refused_as_stale = wanted, False
        return wanted
