"""Every instance runs a copy of an app, and all may write the same thing. The master makes that harmless.

Most writes can be repeated, and pass as they are. Two can't: a packet would arrive twice, and a switch
rejects a second group or meter with one id.
"""

from collections import Counter

from ryu_apps.openflow import decoder
from ryu_apps.openflow.decoder import HEADER_BYTES
from ryu_apps.openflow.encoder import OFPT_GROUP_MOD, OFPT_PACKET_OUT
from ryu_apps.openflow.errors import GROUP_EXISTS
from ryu_apps.other_apps import raw
from ryu_apps.ttl_cache import TtlCache

SAME_PACKET_S = 1.0  # The copies hear of one event less than this far apart.
SAME_ADDITION_S = 30.0

_METER_EXISTS = 12, 1
_ADD = bytes(2)  # The command, for groups and for meters.

_Counts = TtlCache[tuple[int, int], Counter[str]]  # By switch and message: how often each instance sent it.


class Copies:
    def __init__(self) -> None:
        self.merged = 0
        self._packets: _Counts = TtlCache(SAME_PACKET_S)
        self._additions: _Counts = TtlCache(SAME_ADDITION_S)
        self._excused: TtlCache[tuple[int, int], bool] = TtlCache(SAME_ADDITION_S)

    def admit(self, now_s: float, sender: str, dpid: int, message: bytes, may_repeat: bool = False) -> bool:
        """Return whether to send it. A repeated addition is sent, in case the first is gone."""
        kind = message[1]
        if kind == OFPT_PACKET_OUT and _is_copy(now_s, self._packets, sender, dpid, message):
            self.merged += 1
            return False
        is_addition = kind in (OFPT_GROUP_MOD, raw.OFPT_METER_MOD) and message.startswith(_ADD, HEADER_BYTES)
        if is_addition and (_is_copy(now_s, self._additions, sender, dpid, message) or may_repeat):
            self._excused.put(now_s, (dpid, decoder.xid(message)), True)
        return True

    def excuses(self, now_s: float, dpid: int, reply: bytes) -> bool:
        """Whether this is an error that says only that another copy was first."""
        is_clash = raw.error_of(reply) in (GROUP_EXISTS, _METER_EXISTS)
        is_excused = is_clash and bool(self._excused.get(now_s, (dpid, decoder.xid(reply))))
        self.merged += is_excused
        return is_excused


def _is_copy(now_s: float, seen: _Counts, sender: str, dpid: int, message: bytes) -> bool:
    """An app may mean to send one message several times, so only another's Nth is a copy of the Nth."""
    key = dpid, hash(message[HEADER_BYTES:])
    counts = seen.get(now_s, key) or Counter()
    is_copy = counts[sender] < max(counts.values(), default=0)
    counts[sender] += 1
    if not is_copy:
        seen.put(now_s, key, counts)
    return is_copy
