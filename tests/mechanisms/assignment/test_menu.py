"""The compiled menu auction against its slow twin, and its promises."""

from dataclasses import replace

import numpy as np
import pytest

from budgetmech.mechanisms.assignment import menu
from budgetmech.mechanisms.assignment.greedy import largest_value, linear_optimum, tasks_in_turn
from budgetmech.mechanisms.assignment.plan import best_plan
from budgetmech.mechanisms.assignment.rivals import find_rivals
from budgetmech.mechanisms.auction import Auction
from tests.mechanisms.assignment.slow_assignment import SlowMarket
from tests.mechanisms.assignment.slow_menu import SlowMenu
from tests.mechanisms.assignment.task_markets import Case, draw_case


@pytest.fixture(params=[True, False], ids=["small", "large"])
def small(request, monkeypatch):
    """Clear each market both with the tighter own rate and without."""
    monkeypatch.setattr(menu, "SMALL_MARKET", 10**18 if request.param else 0)
    return request.param


def award(case, ceilings=None):
    count = len(case.bids)
    turns = np.arange(count, dtype=np.uint64)
    auction = Auction(
        np.array(case.bids), np.ones(count), turns, case.budget, case.opening, False, 0
    )
    return menu.award_menu(auction, case.arrays._replace(ceilings=ceilings))


def with_ceilings(case, seed):
    ceilings = np.random.default_rng(seed).choice([7, 29, 57, 200], len(case.market.demands))
    market = replace(case.market, weights=(ceilings / 100).tolist(), known={})
    return replace(case, market=market), ceilings


def cases(count, **sizes):
    """Every fourth has a ceiling for each topic."""
    for seed in range(count):
        case = draw_case(seed, **sizes)
        yield with_ceilings(case, seed) if seed % 4 == 3 else (case, None)


def assign(case, tasks):
    """Return the hires' market, and the tasks of each of its entries."""
    hired = case.arrays._replace(tasks=tasks.astype(np.int64)).take(np.flatnonzero(tasks))
    return hired, best_plan(hired).tasks


def value(case):
    hired, tasks = assign(case, award(case).allocation)
    return hired.weights[hired.topics] @ tasks


@pytest.mark.slow
def test_the_auction_is_its_definition(small):
    hires = mixed = 0
    for case, ceilings in [*cases(50, most_workers=7), *cases(12, most_workers=18, most_topics=5)]:
        listed = None if ceilings is None else ceilings.tolist()
        slow = SlowMenu(case.market, case.bids, case.opening, case.budget, listed).run(small)
        fast = award(case, ceilings)
        assert fast.allocation.tolist() == [len(prices) for prices in slow], case
        assert fast.payments.tolist() == [sum(prices) for prices in slow], case
        for name, pick in ("highest_price_minor", max), ("lowest_price_minor", min):
            assert fast.columns[name].tolist() == [pick(prices, default=0) for prices in slow], case
        hires += np.count_nonzero(fast.allocation)
        mixed += sum(len(set(prices)) > 1 for prices in slow)
    assert hires > 120
    assert mixed > 5


def test_a_topics_rivals_are_the_tasks_that_a_larger_demand_would_add():
    rows = 0
    for seed in range(60):
        market = draw_case(seed, most_workers=120, most_topics=20).arrays.unweighted()
        count = len(market.demands)
        rivals = find_rivals(market, np.zeros(count, np.int64))
        assert np.diff(rivals.done[0]).tolist() == tasks_in_turn(market).tolist()
        for topic in range(count):
            own = slice(*rivals.row_starts[topic : topic + 2])
            further = np.zeros(len(market.tasks), np.int64)
            further[rivals.row_workers[own]] = np.diff(rivals.row_tasks[own], prepend=0)
            members = market.owners[market.topics == topic]
            wanted = market.tasks[members[np.diff(rivals.done[0])[members] > 0]].max(initial=0)
            larger = market._replace(demands=market.demands + wanted * (np.arange(count) == topic))
            assert further.tolist() == (tasks_in_turn(larger) - tasks_in_turn(market)).tolist()
            rows += np.count_nonzero(further)
    assert rows > 500


@pytest.mark.slow
def test_no_false_cost_pays(small):
    lies_that_lost = 0
    for case, ceilings in cases(24, most_workers=6):
        honest = award(case, ceilings)
        for worker, cost in enumerate(case.bids):
            profit = honest.payments[worker] - cost * honest.allocation[worker]
            edges = [honest.columns[f"{end}_price_minor"][worker] for end in ("lowest", "highest")]
            for lie in {0, cost // 2, cost + 1, 2 * cost, *case.bids, *edges, edges[0] + 1}:
                other = award(case.with_bid(worker, min(int(lie), case.opening)), ceilings)
                gained = other.payments[worker] - cost * other.allocation[worker]
                assert gained <= profit, (case, worker, lie)
                lies_that_lost += gained < profit
    assert lies_that_lost > 100


def test_hires_fit_the_budget_the_demands_and_the_ceilings_and_are_paid_their_bids(small):
    spent = []
    for case, ceilings in cases(200, most_workers=30):
        result = award(case, ceilings)
        hires = np.flatnonzero(result.allocation)
        hired, tasks = assign(case, result.allocation)
        assert result.payments.sum() <= case.budget
        assert (result.columns["lowest_price_minor"][hires] >= np.array(case.bids)[hires]).all()
        assert (result.payments >= result.allocation * case.bids).all()
        assert (result.columns["highest_price_minor"] <= case.opening).all()
        assert (result.allocation <= case.market.offered).all()
        assert tasks.sum() == result.allocation.sum()
        if ceilings is not None:
            most = np.bincount(hired.owners, tasks * ceilings[hired.topics], len(hires))
            assert (result.payments[hires] <= most).all()
        spent.append(result.payments.sum() / case.budget)
    assert np.mean(np.array(spent) > 0.9) > 0.2


def test_half_the_optimum_is_bought_less_one_workers_value(small):
    binding = 0
    for seed in range(120):
        case = draw_case(seed, most_workers=60, most_topics=8)
        promised = case.market.linear_optimum(case.bids, case.budget) / 2 - largest_value(
            case.arrays
        )
        assert value(case) >= promised - 1e-6, case
        binding += promised > largest_value(case.arrays)
    assert binding > 60


def test_the_half_is_tight():
    case = Case(
        SlowMarket([{0}] * 400, [1] * 400, [400], [1]), [0] * 200 + [101] * 200, 200, 20_000
    )
    assert value(case) / linear_optimum(case.arrays, np.array(case.bids), case.budget) < 0.503


def test_equal_bids_are_hired_one_by_one_until_the_budget_is_spent(small):
    result = award(Case(SlowMarket([{0}] * 50, [4] * 50, [999], [1]), [10] * 50, 1000, 1000))
    assert result.allocation.tolist() == [4] * 25 + [0] * 25
    assert result.payments.sum() == 1000


def test_specialists_are_not_paid_the_heavy_price_for_light_tasks():
    covers = [{0, topic} for topic in range(1, 21)] + [{0}] * 2000
    market = SlowMarket(covers, [100] * 2020, [10**6] + [1] * 20, [1] + [100] * 20)
    case = Case(market, [0] * 20 + [10] * 2000, 10**4, 1_900_000)
    assert value(case) > 0.95 * linear_optimum(case.arrays, np.array(case.bids), case.budget)


def test_the_tighter_own_rate_fills_a_batch_that_the_budget_can_pay_for(small):
    market = SlowMarket([{0}] * 3 + [{1}] * 2, [50] * 5, [100, 10], [1, 1])
    case = Case(market, [5, 6, 7, 90, 95], 3000, 3000)
    assert award(case).allocation.tolist() == [50, 50, 0, 10, 0]
    part = replace(case, market=replace(market, covers=[{0}] * 3 + [{0, 1}, {1}]))
    assert award(part).allocation.sum() == (110 if small else 100)


def test_the_largest_amounts_do_not_overflow(small):
    market = SlowMarket([{0}, {1}, {0, 1}], [10**9] * 3, [10**9] * 2, [1e-100, 2e-100])
    result = award(Case(market, [10**5, 10**5, 10**13], 10**15, 10**15))
    assert result.allocation.tolist() == [10**9, 10**9, 0]
    assert 0.99e15 < int(result.payments.sum()) <= 10**15
