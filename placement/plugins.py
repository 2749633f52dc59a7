"""The names of assignment rules, solvers and objectives, and the loading of a user's own.

A plug-in is a function, or text of the form FILE.py:NAME or module:NAME. Only `load` imports anything.
"""

import inspect
import keyword
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from placement.errors import InputError, PluginError, did_you_mean, shown
from placement.plugin_calls import DEFAULT_TIMEOUT_S, Caller
from placement.results import METRIC_NAMES

Kind = Literal["rule", "solver", "objective"]
Function = Callable[..., Any]
Choice = str | Function


@dataclass(frozen=True)
class BuiltIn:
    """`function` is where a solver lives. One without it is a method of `solvers.select`."""

    title: str
    function: str = ""


@dataclass(frozen=True)
class RuleTraits:
    """What the rest of the program may assume of an assignment rule."""

    title: str
    uses_priority: bool = False
    is_nearest: bool = False  # Least delay over the shortest path, which makes scores and bounds cheaper.
    is_optimised: bool = False  # Masters and paths are searched for, together with the sites.
    is_plugin: bool = False


RULES = {
    "bwm": RuleTraits("BWM", uses_priority=True),
    "nearest": RuleTraits("nearest assignment", is_nearest=True),
    "optimal": RuleTraits("optimal assignment", is_optimised=True),
}
SOLVERS = {
    "auto": BuiltIn("the automatic choice"),
    "exact": BuiltIn("the exact solver"),
    "mfcpo": BuiltIn("NS-MFCPO", "placement.solvers.mfcpo:solver"),
    "nsga2": BuiltIn("NSGA-II", "placement.solvers.nsga2:solver"),
    "random": BuiltIn("random search", "placement.solvers.baselines:random_search"),
    "greedy": BuiltIn("the greedy solver", "placement.solvers.baselines:greedy"),
    "k-means": BuiltIn("k-means", "placement.solvers.baselines:k_means"),
    "k-center": BuiltIn("greedy k-center", "placement.solvers.baselines:k_center"),
}
OBJECTIVES = {name: BuiltIn(name) for name in METRIC_NAMES}

# For each kind: its word in messages, its built-in names, and the arguments of its functions.
_KINDS: dict[Kind, tuple[str, Mapping[str, object], tuple[str, ...]]] = {
    "rule": ("assignment", RULES, ("network", "sites")),
    "solver": ("solver", SOLVERS, ("problem",)),
    "objective": ("objective", OBJECTIVES, ("network", "solution")),
}
# Ends the name of a rule that was read from a file. Being part of the text, it follows the name everywhere.
_RECORDED = " (not loaded)"


class _NamedFunction(str):
    """A function's name, which carries the function. So settings stay text in tables and JSON."""

    function: Function


def named(choice: Choice) -> str:
    if isinstance(choice, str):
        return choice
    inner = _unwrapped(choice)
    name = _NamedFunction(f"{inner.__module__}:{inner.__qualname__}")
    name.function = choice
    return name


def is_plugin(choice: object) -> bool:
    return callable(choice) or (isinstance(choice, str) and ":" in choice)


def recorded(name: str) -> str:
    """Return a rule's name as it is read from a file: a plug-in's in a form that `load` refuses."""
    return as_typed(name) + _RECORDED if is_plugin(name) else name


def is_recorded(choice: object) -> bool:
    return isinstance(choice, str) and choice.endswith(_RECORDED)


def as_typed(name: str) -> str:
    return name.removesuffix(_RECORDED)


def rule_traits(name: str) -> RuleTraits:
    return RULES.get(name) or RuleTraits(f"the rule {as_typed(name)}", is_plugin=True)


def check(kind: Kind, choice: object) -> None:
    word, names, _ = _KINDS[kind]
    if callable(choice) or isinstance(choice, _NamedFunction):
        return
    if isinstance(choice, str) and choice.isprintable():
        where, _, name = choice.rpartition(":")
        is_source = where.endswith(".py") or _is_dotted(where)
        if choice in names or (is_source and _is_dotted(name)) or (where and is_recorded(choice)):
            return
    raise InputError(
        f"Unknown {word} {shown(choice)}. Choose from {', '.join(names)}. "
        "Give your own as FILE.py:NAME or module:NAME."
    )


def absolute(name: str, folder: str | os.PathLike[str] = ".") -> str:
    """Return a name that means the same in a process with another working folder."""
    if not is_plugin(name):
        return name
    _refuse_recorded(name)
    where, _, function = name.rpartition(":")
    path = Path(folder, os.path.expanduser(where if where.endswith(".py") else f"{where}.py"))  # noqa: PTH111
    return f"{path.absolute()}:{function}" if where.endswith(".py") or path.is_file() else str(name)


def objective_names(objectives: Sequence[Choice]) -> tuple[str, ...]:
    """Return the objectives' keys in tables and JSON. A plug-in has its function's name, made unique."""
    is_list = not isinstance(objectives, str) and not callable(objectives) and len(objectives) > 0
    if not is_list or any(one in list(objectives)[:at] for at, one in enumerate(objectives)):
        raise InputError(f"List one or more different objectives from {', '.join(OBJECTIVES)}.")
    names: list[str] = []
    for choice in objectives:
        check("objective", choice)
        name = stem = named(choice).replace(":", ".").rpartition(".")[2].lstrip("_")
        if is_plugin(choice):
            name = stem = stem if is_metric_name(stem) else "objective"
            number = 1
            while name in names or name in OBJECTIVES:
                name = f"{stem}_{(number := number + 1)}"
        names.append(name)
    return tuple(names)


def is_metric_name(name: str) -> bool:
    return name.isidentifier() and not keyword.iskeyword(name) and not name.startswith("_")


def caller_for(kind: Kind, choice: Choice, timeout_s: float) -> Caller:
    return Caller(f"The {kind} {named(choice)}", timeout_s)


def load(kind: Kind, choice: Choice, timeout_s: float = DEFAULT_TIMEOUT_S) -> Function:
    """Return the function of a plug-in or of a built-in solver. A file is run once, until it changes."""
    check(kind, choice)
    name, caller = named(choice), caller_for(kind, choice, timeout_s)
    if kind == "solver" and name in SOLVERS:
        module, _, attribute = SOLVERS[name].function.partition(":")
        function: Function = getattr(import_module(module), attribute)
        return function
    function = name.function if isinstance(name, _NamedFunction) else _imported(name, caller)
    arguments = _KINDS[kind][2]
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise caller.fault(f"must be a function that takes ({', '.join(arguments)}).") from None
    except ValueError:  # A compiled function may have no signature.
        pass
    if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
        raise caller.fault("must be a plain function, with no yield and no async.")
    return function


def _imported(text: str, caller: Caller) -> Any:
    _refuse_recorded(text)
    where, _, name = text.rpartition(":")
    if where.endswith(".py"):
        path = Path(os.path.expanduser(where)).absolute()  # noqa: PTH111 - Path's raises for an unknown user.
        try:
            source = path.read_bytes()
        except OSError as error:
            raise caller.fault(f"can't be read from {path}: {error.strerror}.") from None
        (module,) = caller.map(_run_file, [(path, source)])
    else:
        _search_last(Path.cwd())
        (module,) = caller.map(import_module, [(where,)])
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        known = [key for key, value in vars(module).items() if callable(value)]
        raise caller.fault(f"was not found: {where} has no {name!r}.{did_you_mean(name, known)}") from None


@cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    """The module has a name of its own, so that a file such as random.py replaces nothing."""
    _search_last(path.parent)
    module = ModuleType(f"_plugin_{len(sys.modules)}_{path.stem.replace('.', '_')}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module


def _search_last(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _refuse_recorded(name: str) -> None:
    if is_recorded(name):
        raise PluginError(
            f"The rule {as_typed(name)} is named only in a saved file, which never loads code. "
            "If you trust it, name it yourself with --assign; or choose another rule."
        )


def _is_dotted(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def _unwrapped(function: Any) -> Any:
    """Return what has the name: a partial's function, or a callable object's class."""
    function = getattr(function, "func", function)
    return function if hasattr(function, "__qualname__") else type(function)
