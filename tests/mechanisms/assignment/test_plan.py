"""The plan's shortcuts, which only markets too large for the slow twin set off."""

import hashlib

import numpy as np
import pytest

from benchmarks.assignment_markets import crowd
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.assignment.plan import best_plan
from budgetmech.mechanisms.assignment.worth import limit_capacity, plan_with_trials, worth_level
from budgetmech.mechanisms.compiled import compiled


@compiled
def limit_and_look_up(plan, trials, workers, capacities, worths):
    for at in range(len(workers)):
        limit_capacity(plan, trials, workers[at], capacities[at])
    for worker in range(len(worths)):
        if plan.capacities[worker]:
            worths[worker] = plan.weights[worth_level(plan, trials, worker)]


def filled_afresh(market, capacities):
    remaining = market._replace(tasks=capacities).take(np.flatnonzero(capacities))
    return remaining.by_topic(best_plan(remaining).tasks)


@pytest.mark.slow
@pytest.mark.parametrize(("topics", "weights"), [(60, 3), (60, 60), (500, 3), (500, 500)])
def test_kept_worths_are_those_of_a_fresh_start(topics, weights):
    random, count = np.random.default_rng(topics + weights), 2000
    covers = np.sort(random.integers(0, topics - 2, (count, 3))) + np.arange(3)
    tasks, demands = random.integers(1, 30, count), np.full(topics, 12 * count // topics)
    levels = 1.0 + np.arange(topics) % weights
    market = TaskMarket(np.arange(count + 1) * 3, covers.ravel(), tasks, demands, levels)
    plan, trials = plan_with_trials(market)
    worths = np.zeros(count)
    for leaving in np.split(random.permutation(count)[:1600], 100):
        kept = np.where(random.random(len(leaving)) < 0.1, tasks[leaving] // 3, 0)
        limit_and_look_up(plan, trials, leaving, kept, worths)
        filled = filled_afresh(market, plan.capacities)
        assert market.by_topic(plan.tasks) @ levels == filled @ levels
        for worker in random.choice(np.flatnonzero(plan.capacities), 3):
            without = np.where(np.arange(count) == worker, 0, plan.capacities)
            assert worths[worker] == levels[filled_afresh(market, without) < filled].max(initial=0)
    assert worths.max() > 1


@pytest.mark.parametrize("weights", [3, 50])
def test_the_bound_of_a_large_market_is_what_highs_finds(weights):
    market = crowd(1500, 50, weights)
    assert market.clear().optimum_bound == pytest.approx(market.linear_optimum())


def test_published_days_still_replay():
    outcome = crowd(2000, 100, 7).clear()
    columns = [outcome.table[name].to_pylist() for name in ("offer_minor", "worth", "allocation")]
    text = repr([columns, outcome.assignment_table.to_pydict()])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "82315adebce1cdcc"
