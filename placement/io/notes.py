"""Notes on what was assumed or repaired while a network was read."""

from collections.abc import Iterable


class Notes:
    """A repair changes or guesses something, and strict reading refuses it. A remark only informs."""

    def __init__(self) -> None:
        self._is_repair: dict[str, bool] = {}
        self._ignored: dict[str, set[str]] = {}

    def remark(self, text: str) -> None:
        self._is_repair.setdefault(text, False)

    def repair(self, text: str) -> None:
        self._is_repair[text] = True

    def ignore(self, kind: str, title: str) -> None:
        """Remark on a column, an attribute or a sheet, unless a later step uses it."""
        self._ignored.setdefault(kind, set()).add(title)

    def use(self, title: str) -> None:
        for titles in self._ignored.values():
            titles.discard(title)

    @property
    def ignored_titles(self) -> list[str]:
        return sorted(set().union(*self._ignored.values()))

    @property
    def ignored(self) -> list[str]:
        return [
            f"Ignored the {kind}{'s' * (len(titles) > 1)} {', '.join(map(repr, sorted(titles)))}."
            for kind, titles in self._ignored.items()
            if titles
        ]

    @property
    def all(self) -> list[str]:
        return [*self.ignored, *self._is_repair]

    @property
    def repairs(self) -> list[str]:
        return [text for text, is_repair in self._is_repair.items() if is_repair]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """Semicolons separate names that hold commas, such as "Paris, France"."""
    names = sorted(names)
    return ("; " if any("," in name for name in names) else ", ").join(names)


def first_few(names: Iterable[str], count: int = 8) -> str:
    """For lists that can be as long as the file."""
    names = sorted(names)
    return listed(names[:count]) + (f" and {len(names) - count} more" if len(names) > count else "")
