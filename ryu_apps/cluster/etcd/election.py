"""When an instance tries to take the leader key."""

import math

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.key_agreement import with_wrong_key
from ryu_apps.records import StoreState

HOLD_OFF_S = 5.0


class Election:
    """A term is the revision of the leader key."""

    def __init__(self) -> None:
        self._led = False
        self._heard_in_term: int | None = None
        self._deposed_until_s = self._resigned_until_s = -math.inf

    def on_resigned(self, now_s: float) -> None:
        self._resigned_until_s = now_s + HOLD_OFF_S

    def should_stand(
        self, now_s: float, own_name: str, state: StoreState, term: int, liveness: Liveness
    ) -> bool:
        """A leader is replaced only by an instance that heard it in this term, and then stopped hearing it.

        So two instances that can't hear each other exchange the key once at most. An instance with
        the wrong cluster key never stands, and is replaced if it leads.
        """
        leader, wrong = state.leader, with_wrong_key(state)
        members = state.reports.keys() - wrong
        if self._led and leader != own_name:
            self._deposed_until_s = now_s + HOLD_OFF_S  # Our successor may still count as alive for a moment.
        self._led = leader == own_name
        if leader in liveness.alive and now_s >= self._deposed_until_s:
            self._heard_in_term = term
        if now_s < self._resigned_until_s or own_name in wrong:
            return False
        if leader is None or leader in wrong:
            return True
        # An instance that hears fewer than half of the cluster is more likely to be cut off itself.
        unheard = members - {own_name} if liveness.is_isolated else members & liveness.failed
        hears_half = 2 * len(unheard) <= len(members)
        return leader in liveness.failed and self._heard_in_term == term and hears_half
