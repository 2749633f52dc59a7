import pytest

from sdnplace.console import fixed, print_table


@pytest.mark.parametrize(
    ("value", "plain", "signed"),
    [(-0.0, "0.00", "+0.00"), (-0.004, "0.00", "+0.00"), (-0.006, "-0.01", "-0.01"), (1.5, "1.50", "+1.50")],
)
def test_only_a_figure_that_is_negative_after_rounding_has_a_minus_sign(value, plain, signed):
    assert (fixed(value, 2), fixed(value, 2, signed=True)) == (plain, signed)


def test_a_table_shows_no_negative_zero(capsys):
    print_table(["gain"], [[-1e-9]])
    assert capsys.readouterr().out.split()[-1] == "0.000"
