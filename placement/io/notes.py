"""Notes on what was assumed or repaired while a network was read."""

from collections.abc import Iterable


class Notes:
    """A repair changes or guesses something, and strict reading refuses it. A remark only informs."""

    def __init__(self) -> None:
        self._is_repair: dict[str, bool] = {}

    def remark(self, text: str) -> None:
        self._is_repair.setdefault(text, False)

    def repair(self, text: str) -> None:
        self._is_repair[text] = True

    @property
    def all(self) -> list[str]:
        return list(self._is_repair)

    @property
    def repairs(self) -> list[str]:
        return [text for text, is_repair in self._is_repair.items() if is_repair]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """Semicolons separate names that hold commas, such as "Paris, France"."""
    names = sorted(names)
    return ("; " if any("," in name for name in names) else ", ").join(names)
