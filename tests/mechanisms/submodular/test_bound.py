"""`optimum_bound` against the linear programme."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from tests.mechanisms.submodular.markets import Market, synthetic_market


def linear_programme(market):
    workers, topics = len(market.costs), len(market.weights)
    demands = [market.demand(topic) for topic in range(topics)]
    amounts = sparse.lil_array((topics, workers))
    for worker, cover in enumerate(market.covers):
        for topic, amount in cover.items():
            amounts[topic, worker] = float(min(amount, demands[topic]))
    rows = sparse.bmat([[-amounts, sparse.eye(topics)], [np.array([market.costs]), None]])
    limits = [*(int(cost <= market.budget) for cost in market.costs), *demands]
    worths, room = np.r_[np.zeros(workers), market.weights], np.r_[np.zeros(topics), market.budget]
    return -linprog(-worths, rows, room, bounds=[(0, limit) for limit in limits]).fun


@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize(
    ("workers", "topics", "each", "share"),
    [(12, 9, 3, 0.3), (300, 700, 5, 0.15), (600, 100, 12, 0.004), (300, 60, 4, 0.05)],
)
def test_coverage_is_bounded_within_3_percent_of_the_programme(workers, topics, each, share, tied):
    market = synthetic_market(2, workers, topics, each=each, tied=tied, share=share)
    market = replace(market, costs=[cost + 20 for cost in market.costs])
    uneven = np.random.default_rng(0).lognormal(0, 2, topics).tolist()
    for case in market, replace(market, demands=[]), replace(market, weights=uneven):
        best, bound = linear_programme(case), case.award_submodular("clock").optimum_bound
        # The optimum of an exact model is a whole number of units.
        unit = 1 / case.utility().scale
        assert best * (1 - 1e-7) - unit <= bound <= 1.03 * best


def test_chances_are_bounded_by_coverage_too():
    market = synthetic_market(
        2, 600, 100, "probabilistic-coverage", each=12, tied=False, share=0.002
    )
    bound = market.award_submodular("clock").optimum_bound
    assert bound <= 1.03 * linear_programme(replace(market, demands=[]))


@pytest.mark.parametrize("weight", [0.1, 1 / 3, 1e-40, 1e40])
def test_rounding_never_takes_the_bound_below_an_optimum_that_it_meets(weight):
    market = Market([7] * 999, [{worker: 1} for worker in range(999)], [weight] * 999, 7 * 333)
    optimum = market.utility().value(np.arange(333))
    assert optimum <= market.award_submodular("greedy").optimum_bound <= optimum * (1 + 1e-8)
