"""`menu` through `clear()`: ceilings, fees, limits, the workers table and refusals."""

import numpy as np
import pandas as pd
import pytest

import budgetmech
from benchmarks.assignment_markets import crowd
from budgetmech.mechanisms.assignment import menu

# A thin day: nobody competes for English, and only one worker for Japanese.
BIDS = pd.DataFrame(
    {
        "worker_id": ["a", "b", "c", "d"],
        "cost": [0.05, 0.06, 0.15, 0.18],
        "covers": ["en", "en", "ja;en", "ja"],
    }
)
TOPICS = pd.DataFrame({"topic": ["en", "ja"], "demand": [250, 100], "max_payment": [0.07, 0.19]})


def clear(topics=TOPICS, budget=500, bids=BIDS, **settings):
    settings = {"mechanism": "menu", "max_tasks": 100, "seed": 1} | settings
    return budgetmech.clear(bids, budget, utility="assignment", topics=topics, **settings)


def hires(outcome):
    rows = outcome.decisions.query("allocation > 0")
    return {row.worker_id: (row.allocation, row.payment_minor) for row in rows.itertuples()}


def test_each_topic_is_paid_at_most_its_own_ceiling():
    outcome = clear()
    assert {worker: hires(outcome)[worker] for worker in "ab"} == {"a": (100, 700), "b": (100, 700)}
    assert hires(outcome)["c"] in [(100, 1700), (100, 1800)]
    assert outcome.warnings == (
        "The topics' max_payment was too low for 50 of 350 tasks wanted (50 in 'en').",
    )
    assert outcome.topics["fillable"].to_pylist() == [200, 100]


def test_the_clock_warns_that_it_ignores_the_ceilings_and_does_not_read_them():
    outcome = clear(TOPICS.assign(max_payment="any"), mechanism="clock", max_payment=0.19)
    assert hires(outcome)["a"] == (100, 1900)
    assert "max_payment of topics is ignored" in outcome.warnings[0]
    assert "set mechanism to menu" in outcome.warnings[0]


@pytest.mark.parametrize("cells", [["0.07", "0.19"], ["$0.07", "0.19 USD"], ["0,07", "0,19"]])
def test_ceilings_are_read_as_amounts(cells):
    assert hires(clear(TOPICS.assign(max_payment=cells))) == hires(clear())


def test_an_empty_ceiling_is_the_markets_and_the_lower_of_two_holds():
    topics = TOPICS.assign(max_payment=[0.07, None])
    assert hires(clear(topics, max_payment=0.19)) == hires(clear())
    assert hires(clear(max_payment=0.16))["c"] == (100, 1600)
    with pytest.raises(budgetmech.InputError, match="max_payment is empty"):
        clear(topics)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(0.075, "not a multiple of 0.01"), (-1, "is negative"), ("0.07 EUR", "EUR"), ("low", "low")],
)
def test_a_ceiling_is_never_rounded_or_guessed(cell, cause):
    with pytest.raises(budgetmech.InputError, match=cause):
        clear(TOPICS.assign(max_payment=[cell, 0.19]))


def test_ceilings_take_the_place_of_weights_except_0():
    outcome = clear(TOPICS.assign(weight=[9, 1]))
    assert hires(outcome) == hires(clear())
    assert "weights of topics are ignored" in outcome.warnings[0]
    assert set(clear(TOPICS.assign(weight=[1, 0])).assignments["topic"]) == {"en"}


def test_fees_and_pay_limits_hold():
    market = crowd(300, 10, 3)
    settings = {"fee_rate": 0.2, "min_payment": 0.5, "max_payment": 0.9}
    outcome = clear(market.topics, 7500, market.bids, **settings)
    hired = outcome.decisions.query("allocation > 0")
    assert 0.9 * outcome.budget_minor < outcome.spent_minor <= outcome.budget_minor
    assert outcome.fees_minor == np.ceil(outcome.payments_minor / 5)
    assert hired["lowest_price_minor"].min() >= 50
    assert hired["highest_price_minor"].max() == 90


def test_the_workers_table_blocks_and_limits():
    workers = pd.DataFrame({"worker_id": ["a", "c"], "blocked": ["", "yes"], "max_tasks": [30, 9]})
    assert hires(clear(workers=workers)) == {"a": (30, 210), "b": (100, 700), "d": (100, 1900)}


def test_the_order_of_the_rows_does_not_matter():
    market = crowd(200, 10, 3)
    one, other = (
        clear(market.topics, market.budget, bids) for bids in (market.bids, market.bids[::-1])
    )
    assert one.hires > 50
    assert one.table == other.table
    assert one.assignment_table == other.assignment_table


@pytest.mark.parametrize("bids", [BIDS.assign(cost=999), BIDS.assign(covers="fr")])
def test_a_day_without_a_usable_bid_hires_nobody(bids):
    assert clear(bids=bids).hires == 0


def test_a_market_past_a_limit_is_refused_and_the_clock_is_named(monkeypatch):
    market = crowd(20_000, 5_000, 5_000)
    with pytest.raises(budgetmech.InputError, match=r"different weights.*to clock"):
        clear(market.topics, market.budget, market.bids)
    monkeypatch.setattr(menu, "MOST_WORKERS", 3)
    with pytest.raises(budgetmech.InputError, match=r"eligible workers come to 4.*to clock"):
        clear()
