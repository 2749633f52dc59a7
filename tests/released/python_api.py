"""Facts on what a module exports."""

import inspect
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from functools import cached_property
from typing import Any, Literal, get_args, get_origin, get_type_hints

from tests.released.internals import PACKAGES

_FRAMEWORK_BASES = {"RyuApp": "RyuApp", "OSKenApp": "RyuApp", "EventBase": "EventBase"}


def module_facts(module, packages=PACKAGES):
    exported = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    reader = _Reader(packages, exported)
    return {fact for name, value in exported.items() for fact in reader.describe(name, value)}


class _Reader:
    def __init__(self, packages, exported):
        self._packages = packages
        self._names = {value: name for name, value in exported.items() if inspect.isclass(value)}

    def describe(self, name, value):
        yield name
        if inspect.isclass(value):
            yield from self._constructor(name, value)
            yield from self._members(name, value, (value,))
        elif callable(value):
            yield from _parameters(f"{name}()", inspect.signature(value), _hints(value))
            yield from self._results(f"{name}()", _hints(value).get("return"), ())

    def _is_ours(self, kind):
        return inspect.isclass(kind) and kind.__module__.partition(".")[0] in self._packages

    def _constructor(self, name, kind):
        if issubclass(kind, Enum):
            return
        factories = {
            field.name: field.default_factory()
            for field in (fields(kind) if is_dataclass(kind) else ())
            if field.default_factory is not MISSING
        }
        with suppress(ValueError):  # An exception that keeps the built-in constructor has no signature.
            yield from _parameters(f"{name}()", inspect.signature(kind), _hints(kind), factories)

    def _members(self, name, kind, enclosing):
        for base in kind.__mro__[1:-1]:
            if base.__module__ == "builtins" or base in self._names or base.__name__ in _FRAMEWORK_BASES:
                label = self._names.get(base) or _FRAMEWORK_BASES.get(base.__name__, base.__name__)
                yield f"{name} base: {label}"
        for event in getattr(kind, "_EVENTS", ()):
            yield f"{name} publishes: {self._names.get(event)}"
        if issubclass(kind, Enum):
            yield from (f"{name}.{key}: {member.value!r}" for key, member in kind.__members__.items())
        for position, field in enumerate(getattr(kind, "_fields", ())):
            yield f"{name}.{field}: item {position}"
        for field in fields(kind) if is_dataclass(kind) else ():
            if not field.name.startswith("_"):
                yield f"{name}.{field.name}: field"

        hints = _hints(kind)
        own = {key for base in kind.__mro__ if self._is_ours(base) for key in vars(base)}
        for key in own | hints.keys():
            if key.startswith("_"):
                continue
            path, member, hint = f"{name}.{key}", inspect.getattr_static(kind, key, None), hints.get(key)
            if isinstance(member, property | cached_property):
                hint = _hints(member.fget if isinstance(member, property) else member.func).get("return")
            elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                method, path = getattr(kind, key), f"{path}()"
                signature, hint = inspect.signature(method), _hints(method).get("return")
                if inspect.isfunction(member):
                    signature = signature.replace(parameters=list(signature.parameters.values())[1:])
                else:
                    yield f"{path}: callable on the class"
                yield from _parameters(path, signature, _hints(method))
            yield path
            yield from self._results(path, hint, enclosing)

    def _results(self, path, hint, enclosing):
        """A type that is not exported goes by the way to it, since its own name is free to change."""
        for kind in _leaves(hint):
            if self._is_ours(kind) and kind in self._names:
                yield f"{path}: gives {self._names[kind]}"
            elif self._is_ours(kind) and kind not in enclosing:
                yield from self._members(path, kind, (*enclosing, kind))


def _parameters(owner, signature, hints, factories=None):
    yield owner
    for position, (name, parameter) in enumerate(signature.parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{owner} {'*' if parameter.kind is parameter.VAR_POSITIONAL else '**'}"
            continue
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{owner} {name}: keyword"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{owner} {name}: position {position}"
        default = (factories or {}).get(name, parameter.default)
        yield f"{owner} {name}: {'required' if default is parameter.empty else f'default {_shown(default)}'}"
        yield from (f"{owner} {name}: choice {one}" for one in _leaves(hints.get(name)) if type(one) is str)


def _shown(default):
    # A dataclass's repr would change with each field that it gains.
    with suppress(TypeError):
        if is_dataclass(default) and default == type(default)():
            return f"{type(default).__name__}()"
    return repr(default)


def _hints(value):
    unknown = {}
    while True:
        try:
            return get_type_hints(value, localns=unknown)
        except NameError as error:  # A name that is imported only for the type checker.
            if error.name in unknown:
                raise
            unknown[error.name] = Any


def _leaves(hint):
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [leaf for part in get_args(hint) for leaf in _leaves(part)] if get_args(hint) else [hint]
