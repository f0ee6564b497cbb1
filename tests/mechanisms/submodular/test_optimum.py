import ctypes
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import milp

from budgetmech import InputError
from budgetmech.mechanisms.submodular import coverage_program, optimum, oracle
from budgetmech.mechanisms.submodular.coverage_program import solve_coverage
from budgetmech.mechanisms.submodular.optimum import Deadline
from tests.mechanisms.submodular.markets import Market, small_markets, synthetic_market
from tests.mechanisms.submodular.slow import SlowMechanisms


@settings(max_examples=60)
@given(small_markets(most_workers=9))
def test_the_integer_program_finds_the_optimum_of_brute_force(market):
    utility = market.utility()
    found = solve_coverage(utility, np.array(market.costs), market.budget, Deadline())
    assert found.value == found.bound
    assert found.value == SlowMechanisms(market).optimum(market.costs) * int(utility.scale)
    assert sum(market.costs[worker] for worker in found.members) <= market.budget


def test_a_set_one_unit_over_a_huge_budget_is_not_taken_for_affordable():
    costs = [10**15 // 2, 10**15 // 2 + 1, 10**15 // 2]
    market = Market(costs, [{0: 1}, {1: 1}, {2: 1}], [3, 4, 2], 10**15)
    found = solve_coverage(market.utility(), np.array(costs), market.budget, Deadline())
    assert (found.members.tolist(), found.value, found.bound) == ([0, 2], 5, 5)


@pytest.mark.parametrize("seed", range(4))
def test_both_solvers_lead_to_the_same_payments(seed, monkeypatch):
    market = synthetic_market(seed, 28, 40, tied=seed == 0)
    if seed == 1:
        market = replace(market, weights=np.random.default_rng(0).random(40).tolist())
    by_program = market.payments("oracle")
    monkeypatch.setattr(oracle, "_FEW_WORKERS", 100)
    assert len(by_program) > 2
    assert market.payments("oracle") == by_program


def test_what_the_solver_prints_stays_out_of_standard_output(monkeypatch, capfd):
    c_library = ctypes.CDLL(None)

    def talkative(*arguments, **options):
        c_library.printf(b"solver")
        return milp(*arguments, **options)

    monkeypatch.setattr(coverage_program, "milp", talkative)
    market = Market([1], [{0: 1}], [1], 1)
    solve_coverage(market.utility(), np.array(market.costs), market.budget, Deadline())
    c_library.printf(b"hires")
    c_library.fflush(None)
    assert capfd.readouterr() == ("hires", "solver")


@pytest.mark.parametrize(("model", "workers"), [("coverage", 5001), ("concave", 51)])
def test_too_large_a_market_is_refused(model, workers):
    market = synthetic_market(0, workers, 100, model)
    with pytest.raises(InputError, match=f"{workers - 1:,} workers at most.*Use greedy"):
        market.award_submodular("oracle")


@pytest.mark.parametrize("model", ["coverage", "concave"])
def test_a_search_that_runs_out_of_time_is_refused(model, monkeypatch):
    monkeypatch.setattr(optimum, "TIME_LIMIT_SECONDS", 0)
    with pytest.raises(InputError, match=r"within its limit.*Use greedy"):
        synthetic_market(0, 30, 40, model).award_submodular("oracle")


def test_an_unfinished_solve_is_not_passed_off_as_exact(monkeypatch):
    monkeypatch.setattr(Deadline, "seconds_left", lambda _: 1e-9)
    with pytest.raises(InputError, match="within its limit"):
        synthetic_market(0, 300, 200, tied=False, share=0.05).award_submodular("oracle")


def test_a_hire_that_hangs_on_the_solvers_tolerance_is_refused(monkeypatch):
    monkeypatch.setattr(oracle, "_FEW_WORKERS", 0)
    market = Market([1, 9], [{0: 1}, {1: 1}], [10**9 + 1, 10**9], budget=10)
    with pytest.raises(InputError, match="cannot guarantee"):
        market.award_submodular("oracle")
