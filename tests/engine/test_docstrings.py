"""Every public name documents its arguments, and has an example that runs."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import placement

PUBLIC = {name: getattr(placement, name) for name in placement.__all__}
PUBLIC |= {
    f"{owner}.{name}": getattr(value, name)
    for owner, value in PUBLIC.items()
    if inspect.isclass(value) and owner != "SolverProblem"  # Only `plan` makes one, as its example shows.
    for name, member in vars(value).items()
    if not name.startswith("_")
    and (
        inspect.isfunction(member)
        or isinstance(member, property | cached_property | classmethod | staticmethod)
    )
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    # With no globals, an example must import what it uses, so it can be pasted as it is.
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted, f"{name} has no example"
    assert not failed


NOT_CALLED_BY_USERS = "InputError", "PluginError", "SolverProblem"


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if callable(PUBLIC[name]) and name not in NOT_CALLED_BY_USERS]
)
def test_the_docstring_lists_the_arguments_in_order(name):
    arguments = [argument for argument in inspect.signature(PUBLIC[name]).parameters if argument != "self"]
    assert re.findall(r"(?m)^    ([a-z_]+): ", inspect.getdoc(PUBLIC[name])) == arguments
