"""What docs/evidence/assignment.md says is bought, proven and not proven."""

import numpy as np
import pytest

from benchmarks.assignment_evidence import GURU, guru_markets, synthetic_markets
from budgetmech.mechanisms.assignment.greedy import largest_value, linear_optimum
from tests.mechanisms.assignment.slow_assignment import SlowMarket
from tests.mechanisms.assignment.task_markets import Case
from tests.public_data import public_file


def shares_of_the_bound(markets, mechanism):
    outcomes = [market.clear(1, mechanism) for _, market in markets]
    return np.array([outcome.utility / outcome.optimum_bound for outcome in outcomes])


@pytest.mark.slow
@pytest.mark.parametrize("source", ["Guru", "synthetic"])
def test_large_markets_buy_most_of_the_optimum(source):
    markets = guru_markets(public_file(GURU)) if source == "Guru" else synthetic_markets()
    markets = list(markets)
    shares = shares_of_the_bound(markets, "clock")
    assert shares.min() >= 0.85
    assert shares.mean() >= 0.92
    assert (shares_of_the_bound(markets, "menu") >= shares - 0.01).all()


def optimum_and_its_proven_limit(case):
    hires = case.fast().tasks.sum()
    limit = hires + (hires + 1) / (0.99 * (0.99 - (hires + 1) / case.budget))
    return linear_optimum(case.arrays, np.array(case.bids), case.budget), limit


def test_the_inequality_holds_with_equal_weights_and_one_task_each():
    for seed in range(150):
        random = np.random.default_rng(seed)
        workers, topics = random.integers(2, 300), random.integers(1, 30)
        covers = [set(random.integers(0, topics, 2).tolist()) for _ in range(workers)]
        demands = random.integers(1, 2 * workers // topics + 2, topics).tolist()
        levels = random.integers(0, 1000, random.choice([2, 5, 1000]))
        bids = random.choice(levels, workers).tolist()
        budget = 1000 + int(random.uniform() ** 2 * sum(bids))
        market = SlowMarket(covers, [1] * workers, demands, [1] * topics)
        optimum, limit = optimum_and_its_proven_limit(Case(market, bids, 1000, budget))
        assert optimum <= limit, seed


def test_the_inequality_is_nearly_tight():
    market = SlowMarket([{0}] * 2000, [1] * 2000, [2000], [1])
    case = Case(market, [0] * 1000 + [1000] * 1000, 2000, 1000 * 995)
    optimum, limit = optimum_and_its_proven_limit(case)
    assert 0.97 * limit < optimum <= limit


def test_no_share_holds_where_a_heavy_task_prices_many_light_ones():
    covers = [{0, topic} for topic in range(1, 21)] + [{0}] * 2000
    market = SlowMarket(covers, [100] * 2020, [10**6] + [1] * 20, [1] + [100] * 20)
    case = Case(market, [0] * 20 + [10] * 2000, 10**4, 1_900_000)
    optimum = linear_optimum(case.arrays, np.array(case.bids), case.budget)
    assert case.fast().tasks.tolist() == [100] * 20 + [0] * 2000
    assert 20 * 199 / optimum == pytest.approx(0.02, abs=0.001)
    assert largest_value(case.arrays) < 0.002 * optimum


def test_offering_fewer_tasks_or_hiding_a_skill_can_pay():
    case = Case(SlowMarket([{0, 1}, {1}], [40, 40], [20, 100], [1, 1]), [10, 10], 1000, 1000)
    assert case.profit(0, 10) == 40 * (12 - 10)
    assert case.with_offer(0, {0, 1}, 20).profit(0, 10) == 20 * (16 - 10)
    assert case.with_offer(0, {0}, 40).profit(0, 10) == 20 * (16 - 10)
