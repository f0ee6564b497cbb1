import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech.mechanisms.additive.proportional import award_proportional_share
from budgetmech.mechanisms.auction import Auction
from tests.mechanisms.additive import definitions

sellers = st.tuples(st.integers(0, 40) | st.integers(0, 10**9), st.sampled_from([0.1, 0.3, 1, 4.9]))


@settings(max_examples=300)
@given(
    st.lists(sellers, min_size=1, max_size=12),
    st.integers(0, 300) | st.integers(0, 10**15),
    st.randoms(),
)
def test_hires_and_payments_match_exact_arithmetic(market, budget, random):
    costs, utilities = zip(*market, strict=True)
    priorities = random.sample(range(100), len(costs))
    auction = Auction(
        np.array(costs),
        np.array(utilities, float),
        np.array(priorities, np.uint64),
        budget,
        None,
        False,
        0,
    )
    award = award_proportional_share(auction)
    payments = {hire: award.payments[hire] for hire in np.flatnonzero(award.allocation)}
    assert payments == definitions.proportional_share(costs, utilities, priorities, budget)
