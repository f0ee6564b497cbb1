from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetmech import InputError
from budgetmech.mechanisms.valuation.function import NOBODY
from tests.mechanisms.submodular.markets import MODELS, Market, small_markets


@given(small_markets(MODELS), st.data())
def test_values_and_gains_are_those_of_the_definition(market, data):
    utility = market.utility()
    order = data.draw(st.permutations(range(len(market.costs))))
    hired, others = np.split(np.array(order), [data.draw(st.integers(0, len(order)))])
    value = market.value(hired)
    gains = [float(market.value([*hired, worker]) - value) for worker in others]
    assert utility.value(hired) == pytest.approx(float(value), abs=1e-12)
    assert utility.gains(hired, others) / utility.scale == pytest.approx(gains, abs=1e-12)


@pytest.mark.parametrize("model", MODELS)
def test_rounding_never_lets_a_gain_rise(model):
    amounts = (10.0 ** np.random.default_rng(0).uniform(-18, -1, 300)).tolist()
    utility = Market([], [{0: amount} for amount in [0.9, *amounts]], [0.7], 0, model).utility()
    gains = [utility.gains(np.arange(1, stop), np.array([0]))[0] for stop in range(1, 302)]
    assert gains == sorted(gains, reverse=True)
    assert gains[-1] < gains[0]


def test_decimal_amounts_meet_a_demand_exactly():
    assert 1 - 0.7 - 0.2 - 0.1 > 0
    utility = Market([], [{0: 0.7}, {0: 0.2}, {0: 0.1}, {0: 1}], [0.25], 0).utility()
    assert utility.exact
    assert utility.gains(np.arange(3), np.array([3])).tolist() == [0]


@pytest.mark.parametrize(("weight", "amount"), [(1 / 3, 0.5), (1, 1 / 3), (1e40, 1), (1e-40, 0.5)])
def test_other_numbers_are_kept_to_fourteen_digits(weight, amount):
    utility = Market([], [{0: amount}], [weight], 0).utility()
    gain = Fraction(int(utility.gains(NOBODY, np.array([0]))[0])) / Fraction(utility.scale)
    assert not utility.exact
    assert float(gain) == pytest.approx(weight * amount, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("model", "amount", "weight", "message"),
    [
        ("probabilistic-coverage", 80, 1, r"topic '0000000' an amount of 80.*up to 1"),
        ("concave", 1e308, 1, "too large"),
        ("coverage", 1, 1e308, "out of range"),
        ("coverage", 1, 1e-300, "out of range"),
    ],
)
def test_unusable_numbers_are_refused(model, amount, weight, message):
    with pytest.raises(InputError, match=message):
        Market([], [{0: amount, 1: amount}] * 2, [weight] * 2, 0, model).utility()
