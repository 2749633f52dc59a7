"""Notice that etcd holds an older record than this instance has seen, as after a restore from a backup.

etcd's revisions go back with its data, so each write of the plan or the directives has a stamp of its own.
"""

import time
from typing import NamedTuple


class Seen(NamedTuple):
    """A stored record. An absent one has the revision 0, and one from an earlier release the stamp 0."""

    parts: dict[str, bytes]
    stamp_ms: int
    revision: int

    def is_older_than(self, other: "Seen") -> bool:
        return self.stamp_ms < other.stamp_ms if self.stamp_ms else self.revision < other.revision


def stamp_after(stamp_ms: int) -> int:
    """Stamps rise whatever the clocks say. The time orders changes that were made on different histories."""
    return max(stamp_ms + 1, time.time_ns() // 1_000_000)
