import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from benchmarks.markets import HARDNESS_MEAN, PUBLISHED, hardness_costs
from budgetmech.mechanisms.additive.adaptive import award_adaptive
from budgetmech.mechanisms.additive.knapsack import fractional_optimum
from budgetmech.mechanisms.additive.price_fit import Sample
from budgetmech.mechanisms.auction import Auction


def run(costs, budget, utilities=1.0, seed=0, ceiling=None, divisible=False):
    costs = np.ceil(costs).astype(np.int64)
    utilities = np.broadcast_to(utilities, len(costs)).astype(float)
    priorities = np.random.default_rng([1, seed]).integers(2**64, size=len(costs), dtype=np.uint64)
    award = award_adaptive(Auction(costs, utilities, priorities, budget, ceiling, divisible, seed))
    best = fractional_optimum(costs.astype(float), utilities, budget)
    return award, (award.allocation * utilities).sum() / best


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_it_reaches_the_published_rs_greedy_figures(name):
    draw, published = PUBLISHED[name]
    shares = [
        run(100 * draw(np.random.default_rng(seed), 1000), 2_000_000, seed=seed)[1]
        for seed in range(100)
    ]
    assert np.mean(shares) >= published


def test_it_holds_up_on_the_hardness_instance():
    for seed in range(5):
        costs = 10_000 * hardness_costs(np.random.default_rng(seed), 10_000)
        assert run(costs, round(10**8 * HARDNESS_MEAN), seed=seed)[1] >= 0.62


@pytest.mark.parametrize("utility", [1, 0.3, 4.9, 1e-7 / 3])
def test_tied_bids_are_offered_exactly_their_price(utility):
    award, share = run(np.full(400, 2500), 250_000, utility)
    assert set(award.payments) == {0, 2500}
    assert share >= 0.99


def test_a_ceiling_does_not_leave_the_budget_unspent():
    random = np.random.default_rng(3)
    costs, utilities = random.uniform(100, 2000, 3000), random.lognormal(0, 1, 3000)
    award, _ = run(costs, 2_000_000, utilities, ceiling=2000)
    assert award.payments.sum() >= 0.99 * 2_000_000


def test_divisible_work_uses_up_the_balance():
    award, _ = run(np.full(40, 100), 1050, divisible=True)
    assert award.payments.sum() == 1050
    assert 10 < award.allocation.sum() <= 10.5


sellers = st.lists(
    st.tuples(st.integers(0, 50), st.sampled_from([0.25, 0.5, 1.0])), min_size=1, max_size=25
).map(lambda rows: np.array(rows).T)


@given(sellers, st.integers(1, 1000), st.integers(0, 50), st.none() | st.integers(50, 90))
def test_no_offer_depends_on_its_own_bid(market, budget, lie, ceiling):
    costs, utilities = market
    offers = [
        run(np.append(bid, costs[1:]), budget, utilities, ceiling=ceiling)[0].columns["offer_minor"]
        for bid in (costs[0], lie)
    ]
    assert offers[0][0] == offers[1][0]


@given(sellers, st.floats(0, 40))
def test_the_fit_is_the_best_lottery_over_all_prices(market, money_per_utility):
    costs, utilities = market
    rates, money = costs / utilities, money_per_utility * utilities.sum()
    sample = Sample(rates.max(), None)
    sample.add(rates, utilities)
    lottery = sample.fit(money_per_utility)

    def supply(prices):
        return np.array([utilities[rates <= price].sum() for price in prices])

    prices = np.append(0, rates)
    rows = [prices * supply(prices), np.ones(len(prices))]
    best = -linprog(-supply(prices), A_ub=rows, b_ub=[money, 1]).fun
    chosen = np.array([lottery.low, lottery.high])
    chances = np.array([1 - lottery.high_share, lottery.high_share])
    assert chances @ supply(chosen) == pytest.approx(best, abs=1e-6)
    assert chances @ (chosen * supply(chosen)) <= money + 1e-9
