"""Neither a ceiling nor a bid that cannot win leaves the budget idle."""

import json

import numpy as np
import pandas as pd
import pytest

import budgetmech
from budgetmech.catalogue import ADDITIVE, mechanisms_of
from tests.clearing.synthetic import clear, column, make_bids, random_bids
from tests.clearing_files.report.days import MECHANISMS, cleared, export, settings_for
from tests.public_data import public_file

CROWD = random_bids(1000).costs


def crowd_with(cost, utility, tasks=1):
    return make_bids([*CROWD, cost], [1] * 1000 + [utility], [1] * 1000 + [tasks])


def test_brute_force_values():
    case = json.loads(public_file("expected.json").read_text())["truthful_ceiling"]
    bids = pd.DataFrame(
        {"worker_id": list("abcd"), "cost": case["costs"], "utility": case["utilities"]}
    )
    rows = budgetmech.clear(
        bids, case["budget"], divisible=True, max_payment=case["max_payment"]
    ).decisions
    assert list(rows["share"]) == pytest.approx(case["shares"], abs=1e-9)
    assert list(rows["expected_payment_minor"] / 100) == pytest.approx(case["expected_payments"])


@pytest.mark.parametrize("mechanism", ["truthful", "envy-free"])
@pytest.mark.parametrize("budget", [3000, 10_000])
def test_everyone_is_hired_where_the_budget_covers_the_ceiling(mechanism, budget):
    outcome = clear(make_bids([450, 700, 625, 1900]), budget, mechanism=mechanism, max_payment=1000)
    assert column(outcome, "payment_minor") == [1000, 1000, 1000, 0]
    assert column(outcome, "share") == column(outcome, "allocation") == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("budget", "ceiling", "utility"), [(20_000, 15, 6949), (20_000, 10, 6232), (50_000, 20, 12_500)]
)
def test_real_asking_rates(budget, ceiling, utility):
    bids = pd.read_csv(public_file("bids/freelancer_com_rated.csv"))
    bids = bids.rename(columns={"price": "cost", "rating": "utility"})
    rows = budgetmech.clear(bids, budget, max_payment=ceiling, seed=1).decisions
    assert rows["share"] @ rows["utility"] == pytest.approx(utility, abs=1)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_bid_above_the_budget_after_fees_changes_nothing(mechanism):
    costs, settings = [1 + n * 7 % 23 for n in range(14)], settings_for(mechanism)
    alone, beside = (
        cleared(
            export([*costs, *more], [1] * 14 + [1000] * len(more)), 120, fee_rate="0.2", **settings
        ).outcome
        for more in ([], ["100.01"])
    )
    assert alone.hires
    assert beside.table[:14].equals(alone.table)
    assert column(beside, "eligible")[14] is False


def test_a_bid_at_the_budget_or_for_divisible_work_stays_eligible():
    assert column(clear(make_bids([100, 101]), 100), "eligible") == [True, False]
    assert column(clear(make_bids([100, 101]), 100, divisible=True), "eligible") == [True, True]


def test_a_minimum_payment_can_lift_every_bid_above_the_budget():
    outcome = clear(make_bids([1, 2]), 100, min_payment=90, fee_rate="0.2")
    assert outcome.warnings == (
        "Nobody was hired: every bid has a utility of 0, or a price above the budget after fees.",
    )


@pytest.mark.parametrize(
    ("hopeless", "settings"),
    [((1, 1, 10**6), {"max_tasks": 10**6}), ((10**6, 10**4), {"divisible": True})],
)
def test_an_offer_that_proportional_share_could_never_buy_whole_stops_nobody(hopeless, settings):
    alone = clear(make_bids(CROWD), 500_000, mechanism="proportional-share")
    beside = clear(crowd_with(*hopeless), 500_000, mechanism="proportional-share", **settings)
    assert column(beside, "payment_minor") == [*column(alone, "payment_minor"), 0]


@pytest.mark.parametrize(("utility", "hires"), [(100, True), (1000, False)])
def test_the_warning_names_the_worker_whose_utility_inflates_the_reserve(utility, hires):
    outcome = clear(crowd_with(490_000, utility), 500_000)
    assert bool(outcome.hires) == hires
    assert f"because worker w01000 has a utility of {utility:,}" in outcome.warnings[-1]
    assert "thin" not in " ".join(outcome.warnings)


def test_a_ceiling_limits_the_reserve():
    outcome = clear(crowd_with(1000, 1000), 500_000, max_payment=1500)
    assert (outcome.details["reserve_minor"], outcome.warnings) == (1500, ())
    assert outcome.spent_minor > 495_000


@pytest.mark.parametrize("mechanism", mechanisms_of(ADDITIVE))
def test_a_thin_market_of_like_workers_does_not_blame_a_utility(mechanism):
    outcome = clear(make_bids([10, 11, 12], np.array([4.5, 5, 4])), 100, mechanism=mechanism)
    assert "reserve" not in " ".join(outcome.warnings)
