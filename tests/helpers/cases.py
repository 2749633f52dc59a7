"""Run several cases on one network, and report each as a test of its own."""

import traceback

import pytest


def failures_of(cases, run, evidence):
    """Return the traceback of each case that fails, followed by what `evidence` then returns."""
    failures = {}
    for case in cases:
        try:
            run(case)
        except Exception:
            failures[case.__name__] = f"{traceback.format_exc()}\n{evidence()}"
    return failures


def one_test_for_each(cases):
    """The test's module must define the fixture `failures`."""

    @pytest.mark.parametrize("case", [case.__name__ for case in cases])
    def test_case(failures, case):
        if case in failures:
            pytest.fail(failures[case], pytrace=False)

    return test_case
