import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech.mechanisms.additive.proportional import award_proportional_share
from budgetmech.mechanisms.additive.weights import pay_at
from budgetmech.mechanisms.auction import Auction
from tests.mechanisms.additive import definitions

sellers = st.tuples(
    st.integers(0, 40) | st.integers(0, 10**9),
    st.sampled_from([0.1, 0.3, 1, 4.9]),
    st.just(1) | st.integers(1, 30) | st.integers(1, 10**9),
)


@pytest.mark.slow
@settings(max_examples=800)
@given(
    st.lists(sellers, min_size=1, max_size=12),
    st.integers(0, 1000) | st.integers(0, 10**15),
    st.none() | st.integers(1, 40) | st.integers(1, 10**9),
    st.none() | st.integers(1, 60),
    st.randoms(),
)
def test_hires_and_payments_match_exact_arithmetic(market, budget, wanted, headroom, random):
    costs, utilities, tasks = zip(*market, strict=True)
    priorities = random.sample(range(100), len(costs))
    ceiling = headroom and max(costs) + headroom
    arrays = np.array(costs), np.array(utilities, float), np.array(priorities, np.uint64)
    award = award_proportional_share(
        Auction(*arrays, budget, ceiling, False, 0, tasks=np.array(tasks), tasks_wanted=wanted)
    )
    hires = np.flatnonzero(award.allocation)
    assert {
        hire: (award.allocation[hire], award.payments[hire]) for hire in hires
    } == definitions.proportional_share(
        costs, utilities, tasks, priorities, budget, wanted, ceiling
    )


@given(
    st.integers(0, 10**15),
    st.integers(1, 100) | st.integers(1, 2**82),
    st.lists(st.integers(1, 100) | st.integers(1, 2**52), min_size=1, max_size=5),
    st.integers(1, 10**15),
)
def test_prices_are_exact_beyond_64_bits(money, weight, weights, most):
    rate = Fraction(money, weight)
    expected = [min(math.floor(rate * each), most) for each in weights]
    assert pay_at(rate, np.array(weights), most).tolist() == expected
