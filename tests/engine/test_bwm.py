import pytest
from pytest import approx

from placement import InputError, Judgements, Settings, best_worst

CONSISTENT = Judgements((2, 1, 4, 2, 8), (4, 8, 2, 4, 1))
NEARLY = Judgements((2, 1, 4, 3, 8), (4, 8, 2, 3, 1))


@pytest.mark.parametrize(
    ("judgements", "model", "weights", "xi"),
    [
        (Judgements((8, 2, 1), (1, 5, 8)), "nonlinear", (0.0714, 0.3387, 0.5899), 0.258),
        (CONSISTENT, "nonlinear", (0.2105, 0.4211, 0.1053, 0.2105, 0.0526), 0),
        (CONSISTENT, "linear", (0.2105, 0.4211, 0.1053, 0.2105, 0.0526), 0),
        (NEARLY, "linear", (0.2295, 0.4481, 0.1148, 0.1530, 0.0546), 0.0109),
    ],
)
def test_the_published_results(judgements, model, weights, xi):
    found = best_worst(judgements, model)
    assert found.values == approx(weights, abs=1e-4)
    assert found.xi == approx(xi, rel=2e-3, abs=5e-5)
    assert found.warning is None


def test_weights_that_are_not_unique_still_reach_the_published_xi():
    found = best_worst(NEARLY)
    weights = found.values
    misses = [
        abs(weights[1] / weight - ratio) for weight, ratio in zip(weights, NEARLY.best_to_others, strict=True)
    ]
    misses += [
        abs(weight / weights[4] - ratio)
        for weight, ratio in zip(weights, NEARLY.others_to_worst, strict=True)
    ]
    assert (found.xi, max(misses), sum(weights)) == approx((0.1459, 0.1459, 1), abs=1e-4)
    assert found.consistency_ratio == approx(0.1459 / 4.47, abs=1e-4)


@pytest.mark.parametrize("model", ["nonlinear", "linear"])
def test_the_least_consistent_judgements_have_a_ratio_of_one_and_a_warning(model):
    found = best_worst(Judgements((1, 9, 9), (9, 9, 1)), model)
    assert found.consistency_ratio == approx(1, abs=0.01)
    assert "inconsistent" in found.warning


def test_the_named_priorities_weigh_what_they_say():
    pv1, pv2, pv3, pv4 = (Settings(priority=f"PV{number}").weights.values for number in range(1, 5))
    assert max(pv1) - min(pv1) < 0.1
    assert pv2[0] == pv2[1] > 0.4
    assert pv3[1] == pv4[2] == approx(0.75)


@pytest.mark.parametrize(
    ("down", "up", "message"),
    [
        ((1, 2, 10), (10, 2, 1), "at most 9"),
        ((2, 2, 4), (4, 2, 1), "need a 1"),
        ((1, 2), (2, 2, 1), "one ratio for each"),
        ((1, 2, 4), (5, 2, 1), "Make the two agree"),
    ],
)
def test_impossible_judgements_are_refused(down, up, message):
    with pytest.raises(InputError, match=message):
        Judgements(down, up)
