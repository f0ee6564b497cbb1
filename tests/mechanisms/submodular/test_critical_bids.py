from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.mechanisms.submodular.markets import MECHANISMS, MODELS, paid, small_markets
from tests.mechanisms.submodular.slow import SlowMechanisms


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", MECHANISMS)
@settings(max_examples=50)
@given(market=small_markets(), capped=st.booleans(), rules=st.sampled_from([1, 2]))
def test_coverage_payments_are_those_of_brute_force_and_bisection(mechanism, market, capped, rules):
    market = replace(market, rules=rules)
    if capped:
        market = replace(market, ceiling=max(market.costs) + 1)
    expected = SlowMechanisms(market).payments(mechanism)
    assert market.payments(mechanism) == expected
    assert market.payments(mechanism, as_own_function=True) == expected


@pytest.mark.parametrize("mechanism", MECHANISMS)
@settings(max_examples=30)
@given(market=small_markets(MODELS, most_workers=10), as_own_function=st.booleans())
def test_bidding_the_payment_wins_and_one_unit_more_loses(mechanism, market, as_own_function):
    def award_if(worker, bid):
        return (
            market.with_bid(worker, bid)
            .award_submodular(mechanism, as_own_function=as_own_function)
            .award
        )

    award = award_if(0, market.costs[0])
    assert sum(paid(award).values()) <= market.budget
    for worker, payment in paid(award).items():
        assert payment >= market.costs[worker]
        for bid in 0, payment, payment + 1:
            after = award_if(worker, bid)
            if after.fell_back == award.fell_back:
                assert paid(after).get(worker) == (payment if bid <= payment else None)
            elif after.fell_back:
                assert after.payments[worker] <= payment
