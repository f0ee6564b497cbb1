"""Submodular markets through `clear()` and the command line."""

import io
import json
import logging
import subprocess
import sys
from itertools import count

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech import InputError, clear
from budgetmech.common import progress
from tests.mechanisms.submodular.markets import MECHANISMS, MODELS, small_markets
from tests.public_data import public_file

TRANSLATORS = pd.DataFrame(
    {
        "worker_id": ["ana", "bo", "cy", "di"],
        "cost": ["4.00", "3.00", "5.00", "30.00"],
        "covers": ["fr;de:0.5", "fr", "de;it", "es"],
    }
)
LANGUAGES = pd.DataFrame({"topic": ["fr", "de", "ja"], "weight": [3, 2, 5], "demand": [2, 1, 1]})


def frame_of(market):
    return pd.DataFrame(
        {
            "worker_id": [f"w{worker:04}" for worker in range(len(market.costs))],
            "cost": market.costs,
            "covers": [
                ";".join(f"t{topic}:{float(amount)}" for topic, amount in cover.items()) or "spare"
                for cover in market.covers
            ],
        }
    )


def test_topics_are_weighed_and_reported():
    outcome = clear(TRANSLATORS, "60.00", utility="coverage", topics=LANGUAGES, seed=1)
    assert outcome.decisions.marginal_utility.tolist() == [4, 3, 2, 1]
    assert outcome.decisions.allocation.tolist() == [1, 1, 1, 0]
    assert (outcome.mechanism, outcome.utility, outcome.optimum_bound) == ("greedy", 9, 10)
    assert outcome.topics.to_pydict() == {
        "topic": ["de", "es", "fr", "it", "ja"],
        "weight": [2, 1, 3, 1, 5],
        "demand": [1, 1, 2, 1, 1],
        "value": [2, 0, 6, 1, 0],
        "attainable": [2, 1, 6, 1, 0],
    }


def test_ineligible_workers_shape_nobodys_payment():
    others = pd.DataFrame({"worker_id": ["al", "ed"], "cost": [0, 31], "covers": ["fr", "ja"]})
    bids = pd.concat([TRANSLATORS.assign(utility=1), others.assign(utility=[0, 1])])
    with_them, without = (
        clear(each, 60, utility="concave", topics=LANGUAGES, max_payment=30, seed=1).decisions
        for each in (bids, TRANSLATORS)
    )
    assert with_them[with_them.eligible].reset_index(drop=True).equals(without)


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", [*MECHANISMS, "clock"])
@settings(max_examples=10)
@given(
    market=small_markets(MODELS).filter(lambda market: market.budget),
    fee_rate=st.sampled_from([0, "0.2", "0.333"]),
    limited=st.booleans(),
)
def test_the_promises_hold_with_pay_limits_and_fees(mechanism, market, fee_rate, limited):
    least, most = (market.budget // 12, market.budget // 4) if limited else (None, None)
    options = {"min_payment": least, "max_payment": most, "fee_rate": fee_rate, "seed": 5}

    def cleared(bids):
        return clear(bids, market.budget, "JPY", mechanism, market.model, **options)

    outcome = cleared(frame_of(market))
    table = outcome.decisions
    assert outcome.spent_minor <= market.budget
    assert cleared(frame_of(market)[::-1]).decisions.equals(table)
    json.dumps(outcome.details, allow_nan=False)
    for worker, cost in enumerate(market.costs):
        payment, hired = table.payment_minor[worker], table.allocation[worker]
        assert not hired or max(cost, least or 0) <= payment <= (most or market.budget)
        for bid in {0, int(payment) + 1} if not outcome.fell_back else ():
            lied = cleared(frame_of(market.with_bid(worker, bid))).decisions
            profit = lied.payment_minor[worker] - cost * int(lied.allocation[worker])
            assert profit <= payment - cost * int(hired)


def test_ties_go_by_the_seed():
    twins = pd.DataFrame({"worker_id": list("abc"), "cost": 1, "covers": "fr"})
    outcomes = [clear(twins, 10, utility="coverage", seed=seed) for seed in range(20)]
    assert {outcome.decisions.allocation.argmax() for outcome in outcomes} == {0, 1, 2}
    assert {outcome.payments_minor for outcome in outcomes} == {100}


@pytest.mark.parametrize("mechanism", [*MECHANISMS, "clock"])
@pytest.mark.parametrize("model", MODELS)
def test_workers_who_add_nothing_are_not_hired_even_for_free(model, mechanism):
    worthless = pd.DataFrame({"topic": ["fr", "de", "it", "es"], "weight": 0})
    outcome = clear(TRANSLATORS.assign(cost=0), 10, "USD", mechanism, model, topics=worthless)
    assert (outcome.hires, outcome.utility, outcome.optimum_bound) == (0, 0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"divisible": True}, "whole workers only"),
        ({"mechanism": "truthful"}, "does not clear a submodular market"),
    ],
)
def test_additive_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        clear(TRANSLATORS, 60, utility="coverage", **options)


def test_only_long_runs_log_progress(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "budgetmech")
    monkeypatch.setattr(progress, "monotonic", lambda: 0)
    clear(TRANSLATORS, 60, utility="coverage", topics=LANGUAGES)
    assert not caplog.messages
    monkeypatch.setattr(progress, "monotonic", count(step=6).__next__)
    clear(TRANSLATORS, 60, utility="coverage", topics=LANGUAGES)
    assert caplog.messages == ["Critical bids: 3 of 3 after 6 s"]
    clear(TRANSLATORS, 60, mechanism="clock", utility="coverage", topics=LANGUAGES)
    assert caplog.messages[-1].startswith("Lowering prices: ")


def test_an_additive_market_loads_neither_numba_nor_scipy():
    script = (
        "import sys, pandas, budgetmech, budgetmech.mechanisms, budgetmech.utility\n"
        "budgetmech.clear(pandas.DataFrame({'worker_id': ['a', 'b'], 'cost': [1, 2]}), 10)\n"
        "print(sorted({'numba', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", ["greedy", "greedy-full"])
def test_real_asking_prices_from_the_command_line(mechanism):
    path = public_file("bids/guru_workers.csv")
    command = [sys.executable, "-c", "from budgetmech.cli.main import main; main()", "clear", path]
    command += ["--budget=10000", "--utility=coverage", f"--mechanism={mechanism}", "--seed=1"]
    command += ["--column=worker_id=user_id", "--column=covers=skills"]
    command += ["--min-payment=10", "--max-payment=150", "--fee-rate=0.2"]
    hires = pd.read_csv(io.BytesIO(subprocess.check_output(command)), dtype={"worker_id": str})

    bids = pd.read_csv(path, dtype=str).rename(columns={"user_id": "worker_id", "skills": "covers"})
    options = {"min_payment": 10, "max_payment": 150, "fee_rate": "0.2", "seed": 1}
    outcome = clear(bids, 10000, "USD", mechanism, "coverage", **options)
    hired = outcome.decisions.query("allocation == 1")
    assert hires.worker_id.tolist() == hired.worker_id.tolist()
    assert (hires.payment * 100).round().tolist() == hired.payment_minor.tolist()
    assert hired.payment_minor.between(hired.cost_minor.clip(1000), 15000).all()
    assert outcome.utility >= outcome.optimum_bound / 3
    assert outcome.spent_minor <= 1_000_000
    assert not outcome.fell_back

    worker, payment = hired[["worker_id", "payment_minor"]].iloc[0]
    for bid, allocation in (payment, 1), (payment + 1, 0):
        bids.loc[bids.worker_id == worker, "cost"] = f"{bid / 100:.2f}"
        again = clear(bids, 10000, "USD", mechanism, "coverage", **options).decisions
        assert again.set_index("worker_id").allocation[worker] == allocation
