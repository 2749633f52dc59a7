"""The guard fails on each kind of break, and passes each kind of addition."""

import sys
from types import ModuleType
from typing import Annotated

import pytest
from fastapi import FastAPI
from pydantic import create_model
from typer import Option, Typer
from typer.main import get_command

from tests.released.facts import breaks, lost_values, released
from tests.released.python_api import module_facts
from tests.released.surface import command_facts, json_facts, openapi_facts

_LIBRARY = """
from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple

class Role(Enum):
    MASTER = 1
    SLAVE = 2

class Pair(NamedTuple):
    a: str
    b: str

@dataclass
class Result:
    role: Role
    pairs: list[Pair]
    @property
    def size(self): ...
    def scaled(self, factor=1): ...

class Error(ValueError): ...

def plan(network, k=1, *, solver: Literal["auto", "exact"] = "auto") -> Result: ...

__all__ = ["Error", "plan"]
"""


@pytest.fixture
def edited(monkeypatch):
    def facts(source):
        module = ModuleType("library")
        monkeypatch.setitem(sys.modules, "library", module)
        exec(source, vars(module))
        return module_facts(module, ["library"])

    def breaks_after(old, new):
        assert old in _LIBRARY
        return breaks(facts(_LIBRARY), facts(_LIBRARY.replace(old, new)))

    return breaks_after


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"Error", ', "", "gone: library.Error"),
        ("(ValueError)", "(Exception)", "gone: library.Error base: ValueError"),
        ("network,", "graph,", "gone: library.plan() network: keyword"),
        ("network,", "network, /,", "gone: library.plan() network: keyword"),
        ("k=1, *", "*, k=1", "gone: library.plan() k: position 1"),
        ("k=1", "seed=0, k=1", "gone: library.plan() k: position 1"),
        ("k=1", "k=2", "gone: library.plan() k: default 1"),
        ("k=1", "k", "new: library.plan() k: required"),
        ("*,", "*, seed,", "new: library.plan() seed: required"),
        (', "exact"', "", "gone: library.plan() solver: choice exact"),
        ("def size", "def count", "gone: library.plan().size"),
        ("factor=1", "factor=1, *, unit", "new: library.plan().scaled() unit: required"),
        ("    role: Role\n", "", "gone: library.plan().role: field"),
        ("SLAVE", "BACKUP", "gone: library.plan().role.SLAVE: 2"),
        ("a: str\n    b: str", "b: str\n    a: str", "gone: library.plan().pairs.a: item 0"),
    ],
)
def test_a_break_in_python_is_found(edited, old, new, expected):
    assert expected in edited(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("*,", "*, seed=0,"),
        ("*,", ""),
        ("network,", "network=None,"),
        ('"exact"', '"exact", "new"'),
        ("Result", "Outcome"),
        ('"plan"]', '"plan", "extra"]\ndef extra(needed): ...'),
    ],
)
def test_an_addition_or_an_internal_rename_passes(edited, old, new):
    assert edited(old, new) == []


def test_a_lost_short_flag_and_a_new_required_flag_are_found():
    def old(count: Annotated[int, Option("--count", "-k")] = 1): ...
    def new(site: Annotated[str, Option()], count: int = 1): ...

    def facts(function):
        app = Typer(add_completion=False)
        app.command()(function)
        return command_facts("tool", get_command(app))

    assert breaks(facts(old), facts(new)) == [
        "gone: tool -k: default 1",
        "gone: tool -k: takes a value",
        "new: tool --site: required",
    ]


def test_a_new_required_request_field_is_found():
    def facts(**fields):
        api = FastAPI()

        @api.post("/pin")
        def pin(body: create_model("Body", switch=(str, ...), **fields)): ...

        return openapi_facts(api.openapi())

    assert breaks(facts(), facts(why=(str, ""))) == []
    assert breaks(facts(), facts(why=(str, ...))) == ["new: POST /pin body.why: required"]


def test_a_json_key_may_not_go_or_change_its_type():
    old = json_facts("plan", {"front": [{"hops": 1, "gain": None}]})
    assert breaks(old, json_facts("plan", {"front": [{"hops": 1.5, "gain": 2, "new": 0}]})) == []
    assert breaks(old, json_facts("plan", {"front": [{"hops": "1"}]})) == [
        "gone: plan $.front[].gain",
        "gone: plan $.front[].hops: number",
    ]


@pytest.mark.parametrize("part", ["python", "commands", "config", "outputs", "reproduce", "api", "metrics"])
def test_the_removal_of_a_released_fact_is_found(part):
    for facts in released(part).values():
        fact = max(one for one in facts if not one.endswith("required"))
        assert breaks(facts, facts - {fact}) == [f"gone: {fact}"]


def test_a_lost_stored_value_is_found():
    stored = {"a": [{"b": None, "c": 1, "d": True}], "e": [1, 2]}
    assert lost_values(stored, stored | {"new": 0}) == []
    assert lost_values(stored, {"a": [{"c": 2, "d": 1}], "e": [1]}) == [
        "$.a[0].b",
        "$.a[0].c",
        "$.a[0].d",
        "$.e",
    ]
