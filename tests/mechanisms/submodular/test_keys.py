from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from budgetmech.mechanisms.submodular.keys import UNBOUNDED, floor_ratio, highest_bid_ahead
from tests.mechanisms.submodular.markets import Market

amounts = st.integers(0, 10**15) | st.integers(10**15 - 9, 10**15) | st.integers(0, 9)
divisors = amounts.filter(bool)


@given(amounts, amounts, divisors)
def test_floor_ratio_is_exact_where_the_product_overflows(left, right, divisor):
    exact = left * right // divisor
    if exact <= 2 * 10**15:
        assert floor_ratio(left, right, divisor) == exact
    else:
        assert 2 * 10**15 < floor_ratio(left, right, divisor) <= UNBOUNDED + 4


@given(divisors, amounts, divisors, st.sampled_from([-1, 1]))
def test_the_highest_bid_ahead_of_a_pick_is_the_last_that_goes_first(gain, cost, other, priority):
    bid = highest_bid_ahead(gain, priority, np.array([[cost, other, 0]]), 0)
    pick = (Fraction(cost, other), 0)
    assert (Fraction(bid, gain), priority) < pick
    assert bid > 10**15 or (Fraction(bid + 1, gain), priority) > pick


def test_rates_that_are_equal_only_as_floats_do_not_tie():
    costs, weights = [10**14 - 1, 10**14], [10**14 - 2, 10**14 - 1]
    assert costs[0] / weights[0] == costs[1] / weights[1]
    market = Market(costs, [{0: 1}, {1: 1}], weights, budget=3 * 10**14)
    assert list(market.payments("greedy")) == [1]
