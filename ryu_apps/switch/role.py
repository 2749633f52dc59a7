"""Bring one connection's role into line with the plan, and hand a switch over without losing a packet-in.

In a handover the successor becomes EQUAL, so that it gets packet-ins too, and has the switch send a START
marker to both. The old master serves what came before the marker, the successor what comes after. Once the
old master has sent its pending messages, it has the switch send DRAINED, and the successor takes the role.
"""

from enum import IntEnum
from struct import Struct
from typing import NamedTuple

from ryu_apps.openflow.generation_id import UNSET, Generations, is_newer, newest
from ryu_apps.openflow.messages import OFPP_CONTROLLER, BarrierRequest, Message, PacketOut, Role, RoleRequest
from ryu_apps.records import Assignment
from ryu_apps.timings import DRAIN_TIMEOUT_S, SUCCESSOR_TIMEOUT_S

_MARKER_HEADER = bytes.fromhex("0180c2000003 0253444e5003 88b5")
_MARKER_FIELDS = Struct("!BQ37x")


class HandoverStage(IntEnum):
    START = 1
    DRAINED = 2


class Marker(NamedTuple):
    stage: HandoverStage
    generation: int

    def messages(self) -> list[Message]:
        return [BarrierRequest(), PacketOut((OFPP_CONTROLLER,), _MARKER_HEADER + _MARKER_FIELDS.pack(*self))]


def parse_marker(in_port: int, frame: bytes) -> Marker | None:
    """No host can forge one, because no frame of a host comes in on the OFPP_CONTROLLER port."""
    fields = frame.removeprefix(_MARKER_HEADER)
    if in_port != OFPP_CONTROLLER or fields == frame or len(fields) != _MARKER_FIELDS.size:
        return None
    return Marker(*_MARKER_FIELDS.unpack(fields))


class Mastership:
    """`role` and `generation` are what the switch last replied; `role` is None until it has answered.

    `serves` says whether this instance handles the switch's packet-ins. During a handover it differs
    from the role.
    """

    def __init__(self, generations: Generations) -> None:
        self._generations = generations
        self.role: Role | None = None
        self.generation: int | None = None
        self.refused_as_stale = False
        self.lost_master_role = False
        self.serves = False
        self.has_roles = True
        self._serving_generation = self._claimed_generation = 0
        self._is_claiming = False  # Until the switch answers, a request to be SLAVE would undo the claim.
        self._last_request: RoleRequest | None = None
        self._claim: RoleRequest | None = None  # Deferred until the old master has drained.
        self._claim_by_s = 0.0
        self._yielded_until_s: float | None = None

    @property
    def is_waiting(self) -> bool:
        """Whether a handover's timer runs."""
        return self._claim is not None or self._yielded_until_s is not None

    def on_reply(self, role: Role, generation: int) -> None:
        if role is Role.SLAVE and self.role is Role.MASTER:
            # An instance of this cluster would have used a newer id with the cluster's tag.
            self.lost_master_role = generation == self._serving_generation or not self._generations.is_ours(
                generation
            )
        self.role, self.has_roles = role, self.has_roles or role is not Role.EQUAL
        self._is_claiming &= role is not Role.MASTER
        self.generation = None if generation == UNSET else generation
        if role is Role.SLAVE:
            self.serves, self._yielded_until_s = False, None
        elif role is Role.MASTER and self._yielded_until_s is None and self._claim is None:
            self.serves, self.lost_master_role = True, False
            self._serving_generation = self._claimed_generation

    def on_unsupported(self) -> None:
        """Roles are optional in OpenFlow 1.3. Without them, every connection is EQUAL."""
        self.has_roles, self.role, self._claim, self._is_claiming = False, Role.EQUAL, None, False

    def on_stale(self) -> list[Message]:
        """Read the switch's id, so that the leader can pick a newer one."""
        self.refused_as_stale, self.serves, self._is_claiming = True, False, False
        return [RoleRequest(Role.NOCHANGE)]

    def on_is_slave_error(self) -> list[Message]:
        """OpenFlow 1.3 doesn't tell a master of its demotion. It finds out when a write is rejected."""
        was_serving, self.serves = self.serves, False
        return [RoleRequest(Role.NOCHANGE)] if was_serving else []

    def take_over(self, generation: int) -> list[Message]:
        """Claim the role from a master that can't hand it over."""
        if self.role is None or self.lost_master_role or not self.has_roles:
            return []
        self._claim = self._last_request = RoleRequest(Role.MASTER, generation)
        self._yielded_until_s = None
        return self._take_role()

    def on_marker(self, now_s: float, marker: Marker) -> list[Message]:
        """The messages returned must be sent after all pending messages for the switch."""
        if self._claim and self._claim.generation == marker.generation:
            if marker.stage == HandoverStage.DRAINED:
                return self._take_role()
            # A switch doesn't check the id of a request to be EQUAL, so we do.
            self.serves = not is_newer(self.generation, marker.generation)
            self._serving_generation = marker.generation
        elif (
            self.serves
            and marker.stage == HandoverStage.START
            and is_newer(marker.generation, self._serving_generation)
        ):
            self.serves, self._claim, self._yielded_until_s = False, None, now_s + SUCCESSOR_TIMEOUT_S
            return Marker(HandoverStage.DRAINED, marker.generation).messages()
        return []

    def on_tick(self, now_s: float) -> list[Message]:
        if self._claim and now_s >= self._claim_by_s:
            return self._take_role()
        if self._yielded_until_s is not None and now_s >= self._yielded_until_s:
            self._yielded_until_s = None
            return [RoleRequest(Role.NOCHANGE)]
        return []

    def reconcile(self, now_s: float, assignment: Assignment, own_name: str) -> list[Message]:
        """Each request is made once, so an instance that lost the role doesn't contend for it."""
        is_handing_over = self.serves or self._claim or self._yielded_until_s is not None or self._is_claiming
        is_planned = assignment.master == own_name and self.role is not None and not assignment.has_outsider
        if is_planned and is_newer(self.generation, assignment.generation):
            is_planned, self.refused_as_stale = False, not self.serves
        if assignment.has_outsider and self.generation is None:
            return []  # The switch has restarted, which the leader detects by its id being unset.
        if is_planned:
            wanted = RoleRequest(Role.MASTER, assignment.generation)
        elif self.role is Role.EQUAL and not is_handing_over:
            wanted = RoleRequest(Role.SLAVE, newest([assignment.generation, self.generation]) or 0)
        else:
            return []  # A master serves on until its successor's marker, which leaves no gap.
        if wanted == self._last_request:
            return []
        self._last_request, self._yielded_until_s = wanted, None
        if wanted.role is Role.SLAVE:
            return [wanted]
        self._claim, self._claim_by_s, self.refused_as_stale = wanted, now_s + DRAIN_TIMEOUT_S, False
        if self.serves or assignment.predecessor is None:
            return self._take_role()
        return [RoleRequest(Role.EQUAL), *Marker(HandoverStage.START, wanted.generation).messages()]

    def _take_role(self) -> list[Message]:
        claim, self._claim = self._claim, None
        if claim is None:
            return []
        self._claimed_generation, self._is_claiming = claim.generation, True
        return [claim]
