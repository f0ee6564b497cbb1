"""`truthful` and `envy-free` with tasks and ceilings, against their definition."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from budgetmech.mechanisms.additive.awards import award_envy_free, award_truthful
from budgetmech.mechanisms.auction import Auction
from tests.mechanisms.additive import definitions

sellers = st.tuples(
    st.integers(0, 60) | st.integers(0, 10**6),
    st.sampled_from([1.0, 1.0, 2.5, 4.9]) | st.floats(1e-6, 1e6),
    st.just(1) | st.integers(1, 1000),
)


def run(award, costs, utilities, tasks, budget, ceiling, divisible):
    priorities = np.arange(len(costs), dtype=np.uint64)
    arrays = np.array(costs), np.array(utilities), priorities
    tasks = None if divisible else np.array(tasks)
    columns = award(Auction(*arrays, budget, ceiling, divisible, 0, tasks=tasks)).columns
    return columns["share"], columns["expected_payment_minor"]


@pytest.mark.slow
@pytest.mark.parametrize("award", [award_truthful, award_envy_free])
@settings(max_examples=100)
@given(
    st.lists(sellers, min_size=1, max_size=5),
    st.none() | st.integers(0, 50) | st.integers(0, 10**7),
    st.floats(0.001, 1.05) | st.sampled_from([0.5, 1 - 1e-9]),
    st.booleans(),
)
def test_shares_and_payments_match_the_definition(award, market, headroom, spending, divisible):
    costs, utilities, tasks = zip(*market, strict=True)
    tasks = [1] * len(costs) if divisible else tasks
    dearest = max(*costs, 1) + (headroom or 0)
    terms = int(spending * dearest * sum(tasks)), None if headroom is None else dearest
    shares, payments = run(award, costs, utilities, tasks, *terms, divisible)
    expected = definitions.log_rule_award(
        costs, utilities, tasks, *terms, divisible=divisible, own_rates=award is award_truthful
    )
    np.testing.assert_allclose(shares / tasks, np.divide(expected[0], tasks), atol=1e-8, rtol=0)
    np.testing.assert_allclose(payments, expected[1], atol=1e-9 * terms[0], rtol=0)


def large_market(shape):
    random = np.random.default_rng(5)
    costs = np.minimum(random.lognormal(7, 0.7, 40_000), 3000).astype(int)
    utilities, tasks = random.uniform(0.5, 5, len(costs)), random.integers(1, 1000, len(costs))
    if shape == "giants":
        utilities[:6] *= np.geomspace(10, 1e5, 6)
        tasks[3:9] = np.geomspace(1e5, 1e7, 6)
    elif shape == "ties":
        costs, utilities = np.round(costs, -3), np.ones(len(costs))
    elif shape == "heavy-tail":
        utilities = random.pareto(1, len(costs)) + 0.01
    return costs, utilities, tasks


@pytest.mark.slow
@pytest.mark.parametrize("spending", [1e-5, 0.2, 0.6, 0.99, 0.99999])
@pytest.mark.parametrize("shape", ["plain", "giants", "ties", "heavy-tail"])
def test_large_markets_under_a_ceiling_are_exact(shape, spending):
    costs, utilities, tasks = large_market(shape)
    budget = int(spending * 3000 * tasks.sum())
    shares, payments = run(award_truthful, costs, utilities, tasks, budget, 3000, False)
    assert payments.sum() <= budget - 1

    def taken(bids, log_rate):
        scale = utilities * np.exp(np.longdouble(log_rate))
        cuts = np.minimum(3000 / scale, definitions.CUTOFF)
        saved = definitions.unit_payment("log", cuts) - cuts * definitions.share("log", cuts)
        paid = scale * (definitions.unit_payment("log", bids / scale) - saved)
        return tasks * definitions.share("log", bids / scale), tasks * paid

    def overspend(log_rate, bids):
        reserve = min(3000, definitions.CUTOFF * math.exp(log_rate) * utilities.max())
        return float(taken(bids, log_rate)[1].sum() + reserve - (budget - 1))

    for seller in {8, int(payments.argmax())}:
        bids = np.where(np.arange(len(costs)) == seller, 0, costs)
        share, paid = taken(costs, brentq(overspend, -20, 22, (bids,), xtol=1e-13))
        assert shares[seller] == pytest.approx(share[seller], abs=1e-8 * tasks[seller])
        assert payments[seller] == pytest.approx(paid[seller], abs=1e-4 * tasks[seller])
