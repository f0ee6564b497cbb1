"""The compiled auction against its slow twin, and the promises of both."""

import numpy as np
import pytest

from budgetmech.mechanisms.assignment.greedy import linear_optimum
from budgetmech.mechanisms.assignment.plan import best_plan
from tests.mechanisms.assignment.slow_assignment import SlowMarket
from tests.mechanisms.assignment.task_markets import Case, draw_case


def assert_same(case):
    fast, slow = case.fast(), case.slow()
    assert fast.prices.tolist() == slow.prices, case
    assert fast.tasks.tolist() == [slow.tasks.get(at, 0) for at in range(len(case.bids))], case


def test_the_auction_is_its_definition():
    for seed in range(250):
        assert_same(draw_case(seed))


def test_the_auction_is_its_definition_with_long_paths_between_topics():
    for seed in range(15):
        assert_same(draw_case(seed, most_workers=35, most_topics=6))


def test_hires_fit_the_budget_and_the_offers_and_are_paid_their_bids():
    for seed in range(400):
        case = draw_case(seed, most_workers=30)
        offers = case.fast()
        hired = offers.tasks > 0
        assert offers.prices @ offers.tasks <= case.budget
        assert (offers.prices[hired] >= np.array(case.bids)[hired]).all()
        assert (offers.prices <= case.opening).all()
        assert (offers.tasks <= case.market.offered).all()


def test_the_hires_tasks_are_all_assigned_in_the_best_way():
    for seed in range(300):
        case = draw_case(seed, most_workers=30)
        tasks = case.fast().tasks
        hires = np.flatnonzero(tasks)
        market = case.arrays._replace(tasks=tasks).take(hires)
        assigned = best_plan(market).tasks
        filled = np.bincount(market.topics, assigned, len(market.demands))
        assert np.bincount(market.owners, assigned).tolist() == tasks[hires].tolist()
        assert (filled <= market.demands).all()
        assert filled.tolist() == case.market.filled({at: tasks[at] for at in hires.tolist()})


def test_no_false_cost_pays():
    lies_that_lost = 0
    for seed in range(40):
        case = draw_case(seed, most_workers=6)
        for worker, cost in enumerate(case.bids):
            honest, price = case.profit(worker, cost), case.fast().prices[worker]
            for lie in {0, cost // 2, cost + 1, 2 * cost, price, price + 1, case.opening}:
                profit = case.with_bid(worker, min(int(lie), case.opening)).profit(worker, cost)
                assert profit <= honest, (case, worker, lie)
                lies_that_lost += profit < honest
    assert lies_that_lost > 100


def test_the_bid_of_a_hire_changes_nothing():
    for seed in range(100):
        case = draw_case(seed)
        offers = case.fast()
        for worker in np.flatnonzero(offers.tasks):
            for bid in 0, int(offers.prices[worker]):
                other = case.with_bid(worker, bid).fast()
                assert (other.prices == offers.prices).all()
                assert (other.tasks == offers.tasks).all()


def test_the_bound_is_the_linear_optimum():
    for seed in range(150):
        case = draw_case(seed, most_workers=60, most_topics=15)
        ours = linear_optimum(case.arrays, np.array(case.bids), case.budget)
        assert ours == pytest.approx(case.market.linear_optimum(case.bids, case.budget), rel=1e-7)


def test_a_worker_who_is_needed_for_one_task_does_not_drive_the_others_out():
    market = SlowMarket([{0, 1}, {0}, {0}, {0}], [1000, 50, 50, 50], [100, 1], [1, 1])
    offers = Case(market, [900, 10, 11, 12], 2000, 2000).fast()
    assert offers.tasks[1:].sum() == 100


def test_a_part_of_the_last_offer_is_bought():
    market = SlowMarket([{0}, {0}], [40, 40], [80], [1])
    offers = Case(market, [100, 110], 1000, 1000).fast()
    assert offers.tasks.tolist() == [9, 0]


def test_the_largest_amounts_do_not_overflow():
    market = SlowMarket([{0}, {1}, {0, 1}], [10**9] * 3, [10**9] * 2, [1, 2])
    case = Case(market, [10**5, 10**5, 10**13], 10**15, 10**15)
    offers = case.fast()
    assert offers.tasks.tolist() == [10**9, 10**9, 0]
    assert 0.98e15 < int(offers.prices @ offers.tasks) <= 10**15
