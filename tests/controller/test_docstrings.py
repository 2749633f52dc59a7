import doctest

import pytest

import placement_app


@pytest.mark.parametrize("name", placement_app.__all__)
def test_each_public_name_has_an_example_that_runs(name):
    (example,) = doctest.DocTestFinder(recurse=False).find(
        getattr(placement_app, name), globs=dict(vars(placement_app))
    )
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
