"""The shares of the optimum, the bound on it, and the room that the payments leave."""

from dataclasses import replace

import pytest
from hypothesis import given, settings

from tests.mechanisms.submodular.markets import MODELS, Market, small_markets, synthetic_market
from tests.mechanisms.submodular.slow import SlowMechanisms
from tests.public_data import public_file


def assert_ratios(market, optimum, mechanisms):
    theta = max(market.value([worker]) for worker in range(len(market.costs))) / optimum
    assert theta < 0.06
    for mechanism in mechanisms:
        settled = market.award_submodular(mechanism)
        ratio = {
            "greedy": 1 / 3,
            "greedy-full": 1 / 3 if settled.award.fell_back else 1 / 2,
            "oracle": 1 / 2,
            "approximate-oracle": 0.632 / 2,
        }[mechanism]
        assert (ratio - theta) * optimum <= settled.utility <= optimum <= settled.optimum_bound
        assert settled.award.payments.sum() <= market.budget


@pytest.mark.slow
@pytest.mark.parametrize("tied", [False, True])
def test_ratios_in_large_synthetic_markets(tied):
    market = synthetic_market(1, 250, 600, tied=tied, share=0.15)
    optimum = market.award_submodular("oracle").award.details["optimum"]
    assert_ratios(market, optimum, ["greedy", "greedy-full", "oracle", "approximate-oracle"])


@pytest.mark.parametrize(
    ("name", "budget", "more"), [("scp41.txt", 429, ["oracle"]), ("scpa1.txt", 253, [])]
)
def test_ratios_where_the_budget_is_the_best_known_cost_of_a_set_cover(name, budget, more):
    numbers = map(int, public_file(f"instances/{name}").read_text().split())
    rows, columns = next(numbers), next(numbers)
    costs, covers = [next(numbers) for _ in range(columns)], [{} for _ in range(columns)]
    for row in range(rows):
        for _ in range(next(numbers)):
            covers[next(numbers) - 1][row] = 1
    market = Market(costs, covers, [1] * rows, budget)
    assert_ratios(market, rows, ["greedy", "greedy-full", "approximate-oracle", *more])
    if more:
        assert market.award_submodular("oracle").optimum_bound == rows
        assert (
            replace(market, budget=budget - 1).award_submodular("oracle").optimum_bound == rows - 1
        )


def test_greedy_gets_no_more_than_a_third_in_its_worst_case():
    costs = [0] * 100 + [11] * 200
    market = Market(costs, [{worker: 1} for worker in range(300)], [1] * 300, budget=2200)
    settled = market.award_submodular("greedy")
    assert (settled.utility, settled.optimum_bound) == (100, 300)


@settings(max_examples=50)
@given(small_markets(MODELS))
def test_the_bound_is_above_the_optimum_and_greedy_leaves_a_quarter_of_the_budget(market):
    optimum = float(SlowMechanisms(market).optimum(market.costs))
    for as_own_function in False, True:
        settled = market.award_submodular("greedy", as_own_function=as_own_function)
        assert optimum <= settled.optimum_bound
        assert 4 * int(settled.award.payments.sum()) <= 3 * market.budget
        exact = market.award_submodular("oracle", as_own_function=as_own_function).optimum_bound
        assert optimum <= exact <= optimum * (1 + 1e-8)


@settings(max_examples=60)
@given(small_markets())
def test_the_approximate_oracle_has_the_gamma_that_it_states(market):
    award = market.award_submodular("approximate-oracle").award
    for worker, estimate in enumerate(award.columns["oracle_estimate"]):
        if estimate or award.allocation[worker]:
            others = market.with_bid(worker, market.budget + 1)
            optimum = float(SlowMechanisms(market).optimum(others.costs))
            assert award.details["gamma"] * optimum <= estimate <= optimum
