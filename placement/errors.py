"""Errors that are shown as one message with no traceback, and checks of common kinds of input."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Number, Real


class InputError(ValueError):
    """Raised for bad input. Its one argument is a message that names the cause and the fix.

    Example:
        >>> from placement import InputError, evaluate, load_network
        >>> try:
        ...     evaluate(load_network("abilene"), ["Denvr"])
        ... except InputError as error:
        ...     print(error)
        abilene has no node 'Denvr'. Did you mean 'Denver'?
    """


class PluginError(InputError):
    """Raised if a user's rule, objective or solver can't be loaded, raises, hangs or returns nonsense.

    The message names the plug-in and the fault. An exception that it raised is the `__cause__`.

    Example:
        >>> from placement import PluginError, load_network, plan
        >>> try:
        ...     plan(load_network("abilene"), 2, objectives=["math:pi"])
        ... except PluginError as error:
        ...     print(error)
        The objective math:pi must be a function that takes (network, solution).
    """


class OperationError(RuntimeError):
    """The input was fine, but something outside the program failed."""


def shown(value: object) -> str:
    """Return a value as an error message shows it: text in quotes, a number as it is, or else its kind."""
    if isinstance(value, str):
        return repr(shortened(str(value), 200))  # Escapes control characters, which could drive a terminal.
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Number):
        return str(value) if value else "0"
    if value is None:
        return "an empty value"
    if isinstance(value, Collection):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    return f"a value of type {type(value).__name__}"


def shortened(text: str, length: int) -> str:
    """Leave out the middle, since a message says where at its start and what to do at its end."""
    return text if len(text) <= length else f"{text[: length // 2]} ... {text[-length // 2 :]}"


def did_you_mean(given: str, known: Iterable[str]) -> str:
    """Return a sentence with the nearest known names, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(str(given).casefold(), by_folded, n=3)
    return f" Did you mean {' or '.join(repr(by_folded[name]) for name in near)}?" if near else ""


def require_choice(what: str, given: object, choices: Collection[str]) -> None:
    if given not in choices:
        raise InputError(f"Unknown {what} {shown(given)}. Choose from {', '.join(choices)}.")


def require_number(
    what: str, value: object, low: float = 0, high: float = math.inf, *, above_low: bool = False
) -> None:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high and not (above_low and number == low):
            return
    lower = f"above {low:g}" if above_low else f"of at least {low:g}"
    upper = f" and at most {high:g}" if high < math.inf else ""
    raise InputError(f"{what} must be a number {lower}{upper}, not {shown(value)}.")


def require_whole(what: str, value: object, low: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise InputError(f"{what} must be a whole number of at least {low}, not {shown(value)}.")
