"""Bring one connection's role into line with the plan, and hand a switch over without losing a request.

In a handover the successor becomes EQUAL, so that it hears packet-ins too, and has the switch send a START
marker to both. The old master serves what came before the marker, the successor what comes after. Once the
old master has sent all that it owes, it has the switch send DRAINED, and the successor takes the role.
"""

from enum import IntEnum
from struct import Struct
from typing import NamedTuple

from ryu_apps.openflow.generation_id import UNSET, Generations, is_newer, newest
from ryu_apps.openflow.messages import CONTROLLER, Barrier, Message, PacketOut, Role, RoleRequest
from ryu_apps.records import Assignment

# The successor takes the role anyway after the first; the old master resumes after the second if it can.
_DRAIN_PATIENCE_S = 1.5
_SUCCESSOR_PATIENCE_S = 4.0

_MARKER_HEADER = bytes.fromhex("0180c2000003 0253444e5003 88b5")
_MARKER_FIELDS = Struct("!BQ37x")


class Stage(IntEnum):
    START = 1
    DRAINED = 2


class Marker(NamedTuple):
    stage: Stage
    generation: int

    def messages(self) -> list[Message]:
        return [Barrier(), PacketOut((CONTROLLER,), _MARKER_HEADER + _MARKER_FIELDS.pack(*self))]


def parse_marker(in_port: int, frame: bytes) -> Marker | None:
    """No host can forge one, because no frame of a host comes in on the CONTROLLER port."""
    fields = frame.removeprefix(_MARKER_HEADER)
    if in_port != CONTROLLER or fields == frame or len(fields) != _MARKER_FIELDS.size:
        return None
    return Marker(*_MARKER_FIELDS.unpack(fields))


class Mastership:
    """`role` and `generation` are what the switch last said; `role` is None until it has answered.

    `serves` says whether the switch's requests are ours. It differs from the role during a handover.
    """

    def __init__(self, generations: Generations) -> None:
        self._generations = generations
        self.role: Role | None = None
        self.generation: int | None = None
        self.refused_as_stale = False
        self.is_ousted = False
        self.serves = False
        self._serving_generation = self._claimed_generation = 0
        self._is_claiming = False  # Until the switch answers, a request to be SLAVE would undo the claim.
        self._asked: RoleRequest | None = None
        self._claim: RoleRequest | None = None  # Kept back until the old master has drained.
        self._claim_by_s = 0.0
        self._yielded_until_s: float | None = None

    def on_reply(self, role: Role, generation: int) -> None:
        if role is Role.SLAVE and self.role is Role.MASTER:
            # One of ours would have used a later id, with the cluster's mark.
            self.is_ousted = generation == self._serving_generation or not self._generations.is_ours(
                generation
            )
        self.role = role
        self._is_claiming &= role is not Role.MASTER
        self.generation = None if generation == UNSET else generation
        if role is Role.SLAVE:
            self.serves, self._yielded_until_s = False, None
        elif role is Role.MASTER and self._yielded_until_s is None and self._claim is None:
            self.serves, self.is_ousted = True, False
            self._serving_generation = self._claimed_generation

    def on_stale(self) -> list[Message]:
        """Read the switch's id, so that the leader can go above it."""
        self.refused_as_stale, self.serves, self._is_claiming = True, False, False
        return [RoleRequest(Role.NOCHANGE)]

    def on_refused_as_slave(self) -> list[Message]:
        """OpenFlow 1.3 doesn't tell a master of its demotion. It finds out when a write is refused."""
        was_serving, self.serves = self.serves, False
        return [RoleRequest(Role.NOCHANGE)] if was_serving else []

    def take_over(self, generation: int) -> list[Message]:
        """Claim the role from a master that can't hand it over."""
        if self.role is None or self.is_ousted:
            return []
        self._claim = self._asked = RoleRequest(Role.MASTER, generation)
        self._yielded_until_s = None
        return self._take_role()

    def on_marker(self, now_s: float, marker: Marker) -> list[Message]:
        """The messages returned must leave after all else that is owed to the switch."""
        if self._claim and self._claim.generation == marker.generation:
            if marker.stage == Stage.DRAINED:
                return self._take_role()
            # A switch doesn't check the id of a request to be EQUAL, so we do.
            self.serves = not is_newer(self.generation, marker.generation)
            self._serving_generation = marker.generation
        elif (
            self.serves
            and marker.stage == Stage.START
            and is_newer(marker.generation, self._serving_generation)
        ):
            self.serves, self._claim, self._yielded_until_s = False, None, now_s + _SUCCESSOR_PATIENCE_S
            return Marker(Stage.DRAINED, marker.generation).messages()
        return []

    def on_tick(self, now_s: float) -> list[Message]:
        if self._claim and now_s >= self._claim_by_s:
            return self._take_role()
        if self._yielded_until_s is not None and now_s >= self._yielded_until_s:
            self._yielded_until_s = None
            return [RoleRequest(Role.NOCHANGE)]
        return []

    def reconcile(self, now_s: float, assignment: Assignment, own_name: str) -> list[Message]:
        """Each request is made once, so an instance that was ousted doesn't fight back."""
        is_handing_over = self.serves or self._claim or self._yielded_until_s is not None or self._is_claiming
        is_planned = assignment.master == own_name and self.role is not None and not assignment.has_outsider
        if is_planned and is_newer(self.generation, assignment.generation):
            is_planned, self.refused_as_stale = False, not self.serves
        if assignment.has_outsider and self.generation is None:
            return []  # The switch has restarted, which the leader tells by its id being unset.
        if is_planned:
            wanted = RoleRequest(Role.MASTER, assignment.generation)
        elif self.role is Role.EQUAL and not is_handing_over:
            wanted = RoleRequest(Role.SLAVE, newest([assignment.generation, self.generation]) or 0)
        else:
            return []  # A master serves on until its successor's marker, which leaves no gap.
        if wanted == self._asked:
            return []
        self._asked, self._yielded_until_s = wanted, None
        if wanted.role is Role.SLAVE:
            return [wanted]
        self._claim, self._claim_by_s, self.refused_as_stale = wanted, now_s + _DRAIN_PATIENCE_S, False
        if self.serves or assignment.predecessor is None:
            return self._take_role()
        return [RoleRequest(Role.EQUAL), *Marker(Stage.START, wanted.generation).messages()]

    def _take_role(self) -> list[Message]:
        claim, self._claim = self._claim, None
        if claim is None:
            return []
        self._claimed_generation, self._is_claiming = claim.generation, True
        return [claim]
