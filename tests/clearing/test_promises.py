"""The four promises in additive markets, with tasks, pay limits and fees."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import budgetmech
from budgetmech.catalogue import ADDITIVE, mechanisms_of
from budgetmech.clearing.engine import clear_bids
from budgetmech.inputs.checked import Bids
from budgetmech.terms import make_terms

MECHANISMS = [*mechanisms_of(ADDITIVE), "batch"]  # the last is proportional-share with tasks_wanted
TRUTHFUL = [name for name in MECHANISMS if name != "envy-free"]

costs = st.integers(0, 60) | st.sampled_from([0, 25, 25, 2500]) | st.integers(0, 10**15)
utilities = st.sampled_from([0, 0.1, 1, 1, 1, 4.9]) | st.floats(1e-9, 1e9)
tasks = st.integers(0, 8) | st.sampled_from([1, 1000, 10**9])
markets = st.lists(st.tuples(costs, utilities, tasks), min_size=1, max_size=14)
seeds = st.integers(0, 2**63)


@st.composite
def options(draw):
    """In yen, so that amounts are minor units."""
    budget = draw(st.integers(1, 400) | st.integers(1, 10**15))
    floor = draw(st.none() | st.integers(0, min(budget, 30)))
    max_tasks = draw(st.none() | st.sampled_from([1, 5, 10**9]))
    return {
        "budget": budget,
        "currency": "JPY",
        "divisible": not max_tasks and draw(st.booleans()),
        "max_tasks": max_tasks,
        "min_payment": floor,
        "max_payment": draw(st.none() | st.integers((floor or 0) + 1, 80)),
        "fee_rate": draw(st.sampled_from(["0", "0", "0.2", "0.333", "1"])),
    }


def settings_for(mechanism, options, seed):
    if mechanism != "batch":
        return {"mechanism": mechanism, **options}
    return {**options, "divisible": False, "tasks_wanted": 1 + seed % 20}


def clear(market, mechanism, options, seed):
    ids = pa.array([f"w{number:02d}" for number in range(len(market))], pa.large_string())
    costs, utilities, *tasks = map(np.array, zip(*market, strict=True))
    bids = Bids(ids, costs, utilities.astype(float), None, *tasks)
    return clear_bids(bids, make_terms(**settings_for(mechanism, options, seed)), seed)


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", MECHANISMS)
@settings(max_examples=200)
@given(markets, options(), seeds)
def test_the_budget_and_every_bid_are_respected(mechanism, market, options, seed):
    outcome = clear(market, mechanism, options, seed)
    rows = outcome.table.to_pylist()
    paid = sum(row["payment_minor"] for row in rows)
    fee = math.ceil(paid * Decimal(options["fee_rate"]))
    assert outcome.spent_minor == paid + fee <= options["budget"]
    assert sum(row["fee_minor"] for row in rows) == fee
    assert outcome.utility <= outcome.optimum_bound * (1 + 1e-12)
    for row, (*_, offered) in zip(rows, market, strict=True):
        allocation = Fraction(row["allocation"])
        least = max(row["cost_minor"], options["min_payment"] or 0) * allocation
        most = (options["max_payment"] or math.inf) * max(allocation, 1)
        assert least <= row["payment_minor"] <= most
        assert 0 <= allocation <= (min(offered, options["max_tasks"]) if "tasks" in row else 1)
        assert options["divisible"] or allocation.denominator == 1
        assert row["allocation"] == round(row["allocation"], 12)
        assert row["allocation"] > 0 or row["payment_minor"] == 0
        assert row["eligible"] or row["allocation"] == 0
        assert abs(row["fee_minor"] - Fraction(fee * row["payment_minor"], paid or 1)) < 1


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", TRUTHFUL)
@settings(max_examples=150)
@given(markets, options(), seeds, st.lists(costs, min_size=1, max_size=3))
def test_no_lie_pays(mechanism, market, options, seed, lies):
    (cost, *public), *others = market
    in_expectation = mechanism == "truthful" and not options["divisible"]

    def gain(bid):
        row = clear([(bid, *public), *others], mechanism, options, seed).table.to_pylist()[0]
        if in_expectation:
            return row.get("expected_payment_minor", 0) - cost * row.get("share", 0)
        return row["payment_minor"] - cost * Fraction(row["allocation"])

    slack = 1 if options["divisible"] else 0
    if mechanism == "truthful":
        slack += 1e-10 * options["budget"]
    honest = gain(cost)
    for lie in {*lies, cost // 2, min(cost + 1, 10**15)}:
        assert gain(lie) <= honest + slack


@pytest.mark.parametrize("mechanism", MECHANISMS)
@settings(max_examples=25)
@given(markets, options(), seeds, st.randoms())
def test_row_order_does_not_matter(mechanism, market, options, seed, random):
    rows = [(f"w{number}", *bid) for number, bid in enumerate(market)]
    first, second = (
        budgetmech.clear(
            pd.DataFrame(order, columns=["worker_id", "cost", "utility", "tasks"]),
            seed=seed,
            **settings_for(mechanism, options, seed),
        )
        for order in (rows, random.sample(rows, len(rows)))
    )
    assert first.table.equals(second.table)


def test_the_counterexample_to_the_papers_rounding_bound_never_overspends():
    market, options = [(136, 1)] * 100, {"budget": 1_000_000, "currency": "JPY"}
    spent = [clear(market, "truthful", options, seed).spent_minor for seed in range(200)]
    assert 970_000 < min(spent) <= max(spent) <= 1_000_000


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "max_tasks"), [(500, None), (1500, 5)])
def test_draws_average_to_the_shares_and_expected_payments(budget, max_tasks):
    market = [(cost, 1 + cost % 3, 1 + cost % 7) for cost in range(0, 120, 11)]
    options = {"budget": budget, "currency": "JPY", "max_payment": 90, "max_tasks": max_tasks}
    draws = pa.concat_tables(clear(market, "truthful", options, seed).table for seed in range(1200))
    means = draws.to_pandas().groupby("worker_id").mean()
    assert (means["share"] % 1).between(0.1, 0.9).sum() >= 5
    np.testing.assert_allclose(means["allocation"], means["share"], atol=0.05)
    np.testing.assert_allclose(means["payment_minor"], means["expected_payment_minor"], atol=4)


@pytest.mark.parametrize("mechanism", mechanisms_of(ADDITIVE))
@pytest.mark.parametrize("utilities", [(1e-300, 1e100), (1e-310, 1e-100), (1e100, 1e100)])
@pytest.mark.parametrize("ceiling", [None, 200, 250])
@pytest.mark.filterwarnings("error")
def test_extreme_utilities_still_clear(mechanism, utilities, ceiling):
    market = [(5, utilities[0]), (7, utilities[1])] * 4
    outcome = clear(
        market, mechanism, {"budget": 1000, "currency": "JPY", "max_payment": ceiling}, 1
    )
    assert outcome.hires >= 2
    assert all(map(math.isfinite, [outcome.utility, *filter(None, outcome.details.values())]))
