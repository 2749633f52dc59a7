"""Let several commands share a group of flags, and receive it as one value."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

Command = Callable[..., Any]


def flag_group(parameter: str, build: Callable[..., object]) -> Callable[[Command], Command]:
    """Make a decorator that shows the flags of `build` in place of `parameter`, which gets its result."""
    flags = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_group(**arguments: Any) -> Any:
            value = build(**{name: arguments.pop(name) for name in flags})
            return command(**arguments, **{parameter: value})

        own = [each for name, each in inspect.signature(command).parameters.items() if name != parameter]
        shown = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags.values())]
        with_group.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
        with_group.__annotations__ = {each.name: each.annotation for each in shown}
        return with_group

    return decorate
