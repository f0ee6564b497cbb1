import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import budgetmech
from budgetmech.catalogue import ADDITIVE, mechanisms_of
from tests.clearing.synthetic import clear, column, make_bids, random_bids
from tests.public_data import public_file

FIVE = make_bids([10, 12, 15, 20, 30], tasks=40)


def test_brute_force_values():
    case = json.loads(public_file("expected.json").read_text())["truthful_tasks"]
    bids = pd.DataFrame({"worker_id": list("abcd"), "cost": case["costs"], "tasks": case["tasks"]})
    rows = budgetmech.clear(bids, case["budget"], max_tasks=200).decisions
    assert list(rows["share"]) == pytest.approx(case["shares"], abs=1e-9)
    assert list(rows["expected_payment_minor"] / 100) == pytest.approx(case["expected_payments"])
    assert (abs(rows["allocation"] - rows["share"]) < 1).all()


def test_competition_sets_the_price_of_a_batch():
    outcome = clear(FIVE, 10**6, max_tasks=40, tasks_wanted=100)
    bought = column(outcome, "allocation")
    assert (sorted(bought[:3]), bought[3:]) == ([20, 40, 40], [0, 0])
    assert column(outcome, "payment_minor") == [20 * count for count in bought]
    assert (outcome.utility, outcome.optimum_bound, outcome.warnings) == (100, 100, ())


def test_without_max_tasks_a_batch_takes_one_task_from_each():
    outcome = clear(FIVE, 10**6, tasks_wanted=2)
    assert column(outcome, "payment_minor") == [15, 15, 0, 0, 0]
    assert "tasks" not in outcome.table.column_names


@given(
    st.lists(
        st.tuples(st.integers(0, 50), st.sampled_from([0.1, 1, 4.9]), st.integers(1, 30)),
        min_size=1,
    ),
    st.integers(1, 100),
    st.integers(0, 99),
)
def test_a_budget_that_covers_the_ceiling_fills_the_batch(market, wanted, seed):
    bids = make_bids(*zip(*market, strict=True))
    outcome = clear(bids, 50 * wanted, seed, max_payment=50, max_tasks=30, tasks_wanted=wanted)
    assert sum(column(outcome, "allocation")) == min(wanted, bids.tasks.sum())


@pytest.mark.parametrize(
    ("budget", "wanted", "cause"),
    [
        (10**6, 300, "200 of 300 tasks wanted, since the eligible workers offered no more"),
        (1000, 100, "80 of 100 tasks wanted, since the budget could not pay"),
    ],
)
def test_a_short_batch_says_why(budget, wanted, cause):
    assert cause in clear(FIVE, budget, max_tasks=40, tasks_wanted=wanted).warnings[0]


@pytest.mark.parametrize("mechanism", mechanisms_of(ADDITIVE))
def test_offers_are_capped_and_the_decisions_clear_to_themselves(mechanism):
    bids = make_bids([5, 6, 7, 8], [1, 2, 1, 3], [0, 3, 500, 20])
    outcome = clear(bids, 400, mechanism=mechanism, max_tasks=25)
    assert column(outcome, "tasks") == [0, 3, 25, 20]
    assert column(outcome, "eligible") == [False, True, True, True]
    assert (outcome.table["tasks"].type, outcome.table["allocation"].type) == ("int64", "double")
    assert outcome.theta == 7 * 25 / 400
    again = make_bids(*(column(outcome, name) for name in ("cost_minor", "utility", "tasks")))
    assert clear(again, 400, mechanism=mechanism, max_tasks=25).table.equals(outcome.table)


def test_max_tasks_stands_in_for_the_column():
    assert column(clear(make_bids([5, 6]), 400, max_tasks=25), "tasks") == [25, 25]


@pytest.mark.parametrize("mechanism", mechanisms_of(ADDITIVE))
@pytest.mark.parametrize("ceiling", [None, 1200])
def test_one_task_each_is_the_market_without_tasks(mechanism, ceiling):
    single, plain = (
        clear(random_bids(300), 90_000, mechanism=mechanism, max_payment=ceiling, max_tasks=most)
        for most in (1, None)
    )
    assert single.table.drop_columns("tasks").equals(plain.table)


@pytest.mark.parametrize("mechanism", mechanisms_of(ADDITIVE))
@pytest.mark.parametrize("ceiling", [None, 1400])
def test_a_large_market_of_tasks_spends_its_budget_well(mechanism, ceiling):
    outcome = clear(
        random_bids(2000), 10**7, mechanism=mechanism, max_payment=ceiling, max_tasks=50
    )
    assert outcome.utility > 0.62 * outcome.optimum_bound
    assert outcome.spent_minor > (0.8 if mechanism == "proportional-share" else 0.98) * 10**7
    assert len(outcome.warnings) == (mechanism == "envy-free")


def test_the_last_of_adaptives_balance_buys_fewer_tasks():
    outcome = clear(
        make_bids([10] * 8, tasks=100), 2500, seed=2, mechanism="adaptive", max_tasks=100
    )
    assert sorted(column(outcome, "allocation")) == [0, 0, 0, 0, 0, 25, 100, 100]
    assert outcome.spent_minor == 1250 + 1000


@pytest.mark.parametrize("mechanism", mechanisms_of(ADDITIVE))
def test_a_billion_tasks_each_do_not_overflow(mechanism):
    bids = make_bids(np.arange(20_000) % 400 + 1, 4.9)
    outcome = clear(bids, 10**15, mechanism=mechanism, max_tasks=10**9)
    assert 0.99e15 < outcome.spent_minor <= 10**15
    assert 0.63 < outcome.utility / outcome.optimum_bound < 1


@pytest.mark.parametrize("wanted", [None, 50, 10**6])
def test_the_bound_holds_against_the_linear_program(wanted):
    bids = random_bids(40)
    rows, limits = [bids.costs, np.ones(40)], [200_000, wanted or 10**9]
    best = -linprog(-bids.utilities, rows, limits, bounds=[(0, each) for each in bids.tasks]).fun
    bound = clear(bids, 200_000, max_tasks=50, tasks_wanted=wanted).optimum_bound
    assert bound == pytest.approx(best)


def test_warnings_count_all_of_a_workers_tasks():
    (thin,) = clear(make_bids([10] * 30), 2000, max_tasks=20).warnings
    assert "bid 10.0% of the budget for all the tasks offered" in thin
    (nobody,) = clear(FIVE, 300, mechanism="proportional-share", max_tasks=40).warnings
    assert "lower max_tasks" in nobody
