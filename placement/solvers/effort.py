"""A budget of work, in estimated nanoseconds. Reading a clock instead would make runs irreproducible."""

from collections.abc import Callable


class Effort:
    def __init__(self, budget_ns: float, must_stop: Callable[[], bool] = lambda: False) -> None:
        self.left_ns, self.must_stop = budget_ns, must_stop
        self.used_ns = 0.0
        self._whole: Effort | None = None

    @property
    def spent(self) -> bool:
        return self.left_ns <= 0 or self.must_stop()

    def spend(self, work_ns: float) -> None:
        self.left_ns -= work_ns
        self.used_ns += work_ns
        if self._whole:
            self._whole.spend(work_ns)

    def part(self, share: float) -> "Effort":
        """Return a share of what is left. Work on it counts here too."""
        part = Effort(share * self.left_ns, self.must_stop)
        part._whole = self
        return part

    def at_most(self, work_ns: float) -> "Effort":
        part = self.part(1)
        part.left_ns = min(work_ns, self.left_ns)
        return part
