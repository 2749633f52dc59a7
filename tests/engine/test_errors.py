import numpy as np
import pytest

from placement import InputError, Link


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.float64(-1.5), "-1.5"),
        (-0.0, "0"),
        (np.str_("fast"), "'fast'"),
        ("\x1b[2J", r"'\x1b[2J'"),
        (True, "true"),
        (None, "an empty value"),
        ((1, 2), "a list"),
        ({"mbps": 1}, "a mapping"),
        (Link("a", "b", 1), "a value of type Link"),
    ],
)
def test_an_error_shows_a_bad_value_without_python_syntax(value, text):
    with pytest.raises(InputError) as refusal:
        Link("a", "b", 1, capacity_mbps=value)
    assert str(refusal.value) == f"The capacity of the link a – b must be a number above 0, not {text}."
