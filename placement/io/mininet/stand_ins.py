"""Stand-ins for Mininet's network, nodes and links, which record in a `Topo` what a script builds.

This is for the child process alone: it replaces parts of Mininet and of the standard library for good.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import cache
from typing import Any, NoReturn

from mininet import clean, cli, link, net, node, util
from mininet.topo import Topo

_STARTS_A_PROCESS = {"os.fork", "os.forkpty", "os.exec", "os.spawn"}


class Stop(BaseException):
    """The script has built its network. Not an `Exception`, so that its own handlers let this through."""


class Recording:
    def __init__(self) -> None:
        self.topo: Any = None
        self.skipped: list[str] = []

    def stop(self, *_: object, **__: object) -> NoReturn:
        raise Stop


recording = Recording()


def replace_mininet() -> None:
    """The classes are changed in place, so that a script's own subclasses are too."""
    for name, member in list(vars(net.Mininet).items()):
        if callable(member) and not name.startswith("_"):
            setattr(net.Mininet, name, recording.stop)
    for name, member in vars(_Network).items():
        if callable(member) or isinstance(member, property):
            setattr(net.Mininet, name, member)
    for name in ("init", "build", "configHosts", "staticArp"):
        setattr(net.Mininet, name, _nothing)
    cli.CLI.__init__ = recording.stop
    for kind in vars(node).values():
        if isinstance(kind, type) and issubclass(kind, node.Node):
            kind.__init__ = _node_init  # type: ignore[misc]
    link.Link.__init__, link.Intf.__init__ = _link_init, _nothing
    util.ensureRoot = _nothing
    clean.cleanup = clean.Cleanup.cleanup = lambda *_: recording.skipped.append("Mininet's clean-up")


@cache
def skip_commands() -> None:
    """Scripts often begin by running `mn -c`, or by starting a controller, which would harm a running one."""
    start: Any = subprocess.Popen.__init__

    def skip(command: Any) -> int:
        recording.skipped.append(command if isinstance(command, str) else " ".join(map(str, command)))
        return 0

    def start_nothing(self: Any, args: Any, *others: Any, **options: Any) -> None:
        skip(args)
        start(self, ["true"], *others, **options | {"shell": False, "executable": None, "env": None})

    def stop_at_a_process(event: str, _: object) -> None:
        if event in _STARTS_A_PROCESS:
            recording.stop()

    for owner, name, stand_in in (
        (subprocess.Popen, "__init__", start_nothing),
        (os, "system", skip),
        *((os, name, _nothing) for name in ("kill", "killpg")),
        *((os, name, lambda: 0) for name in ("getuid", "geteuid")),  # Many scripts insist on root.
        (time, "sleep", _nothing),
    ):
        setattr(owner, name, stand_in)
    sys.addaudithook(stop_at_a_process)


def _nothing(*_: object, **__: object) -> None:
    pass


class _Part(str):
    """A node or an interface. It is its name, and takes any call."""

    options: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self)

    def __getattr__(self, _: str) -> "_Part":
        return _Part()

    def __call__(self, *_: object, **__: object) -> "_Part":
        return _Part()


class _Interface(_Part):
    def config(self, **options: Any) -> None:
        self.options.update(options)


def _node_init(self: Any, name: str, *_: object, **__: object) -> None:
    """A controller is often made first, and added later. Other nodes would need a shell."""
    if not isinstance(self, node.Controller):
        raise TypeError(f"{name} is made directly; add it with a network's addSwitch or addHost")
    self.name, self.start, self.stop = name, _nothing, _nothing


def _link_init(self: Any, node1: Any, node2: Any, *_: object, **options: Any) -> None:
    ends = options.pop("params2", None) or {}, options.pop("params1", None) or {}
    options = {key: value for part in (*ends, options) for key, value in part.items() if key != "ip"}
    names = str(node1), str(node2)
    key = recording.topo.addLink(*names, **options)
    self.intf1 = self.intf2 = _Interface()
    self.intf1.options = recording.topo.linkInfo(*names, key)


class _Network:
    def __init__(self, topo: Any = None, *_: object, **__: object) -> None:
        if recording.topo is not None and recording.topo.switches():
            recording.stop()  # Only the first network counts.
        recording.topo = self.topo = topo or Topo()
        self.controllers, self.links = list[_Part](), list[Any]()

    def addSwitch(self, name: str, cls: Any = None, **options: Any) -> _Part:
        return _Part(self.topo.addSwitch(str(name), **options))

    def addHost(self, name: str, *_: object, **__: object) -> _Part:
        return _Part(self.topo.addHost(str(name)))

    def addNAT(self, name: str = "nat0", *_: object, **__: object) -> _Part:
        return self.addHost(name)

    def addController(self, name: str = "c0", *_: object, **__: object) -> _Part:
        self.controllers.append(_Part(getattr(name, "name", name)))
        return self.controllers[-1]

    def addLink(self, node1: Any, node2: Any, *_: object, **options: Any) -> Any:
        self.links.append(link.Link(node1, node2, **options))
        return self.links[-1]

    def get(self, *names: str) -> Any:
        return _Part(names[0]) if len(names) == 1 else list(map(_Part, names))

    getNodeByName = __getitem__ = get

    def __iter__(self) -> Iterator[str]:
        return map(str, self.topo.nodes())

    @property
    def switches(self) -> list[_Part]:
        return list(map(_Part, self.topo.switches(sort=False)))

    @property
    def hosts(self) -> list[_Part]:
        return list(map(_Part, self.topo.hosts(sort=False)))
