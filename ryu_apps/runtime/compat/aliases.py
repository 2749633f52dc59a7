"""Make the framework that runs answer to the other's name too, with one module object for both names."""

import importlib
import importlib.util
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# os-ken is a fork of Ryu that spells these parts of names differently.
_SPELLINGS = {"ryu": ("Ryu", "_to_ryu"), "os_ken": ("OSKen", "_to_os_ken")}
# `from ryu.base import app_manager` never reaches the finder, so these get their second names in advance.
_MODULES_WITH_SUCH_NAMES = ("base.app_manager", "exception", "lib.ofctl_string")


class _Alias(MetaPathFinder, Loader):
    def __init__(self, alias: str, package: str) -> None:
        self._alias, self._package = alias, package

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name.partition(".")[0] == self._alias and importlib.util.find_spec(self._real_name(name)):
            return ModuleSpec(name, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever is in `sys.modules` afterwards.
        sys.modules[module.__name__] = real = importlib.import_module(self._real_name(module.__name__))
        for own, other in zip(_SPELLINGS[self._package], _SPELLINGS[self._alias], strict=True):
            renamed = {name.replace(own, other): value for name, value in vars(real).items() if own in name}
            vars(real).update(renamed)

    def _real_name(self, name: str) -> str:
        return self._package + name.removeprefix(self._alias)


def add_alias(package: str) -> None:
    (alias,) = _SPELLINGS.keys() - {package}
    if alias in sys.modules:  # The program uses the real one, and half an alias would be worse than none.
        return
    sys.meta_path.insert(0, _Alias(alias, package))
    for module in _MODULES_WITH_SUCH_NAMES:
        importlib.import_module(f"{alias}.{module}")
