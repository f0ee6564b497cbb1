"""The clock auction's promises, its rule, and what it buys."""

import hashlib
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.topic_markets import rare_topics_are_expensive, read_guru, read_set_cover, sixes
from budgetmech import clear
from budgetmech.clearing.engine import clear_bids
from budgetmech.inputs.frames import bids_from_frame
from budgetmech.mechanisms.submodular import clock
from budgetmech.mechanisms.submodular.price_points import find_points, nearest_point
from budgetmech.terms import make_terms
from tests.mechanisms.submodular.markets import (
    MODELS,
    Market,
    paid,
    small_markets,
    synthetic_market,
)
from tests.mechanisms.submodular.slow_clock import SlowClock
from tests.public_data import public_file


@st.composite
def markets(draw):
    """One in four is large enough, and its bids alike enough, to show price points."""
    if draw(st.integers(0, 3)):
        market = draw(small_markets(MODELS, most_workers=10))
    else:
        seed, model = draw(st.integers(0, 10**6)), draw(st.sampled_from(MODELS))
        market = synthetic_market(seed, 40, 25, model, share=0.1)
    return replace(market, ceiling=max(market.costs) + 1) if draw(st.booleans()) else market


def result(market):
    """Return the payments and the offers. Somebody is hired, unless nobody could be."""
    award = market.award_submodular("clock").award
    opening = min(market.budget, market.ceiling or market.budget)
    assert award.allocation.any() == any(
        cost <= opening and market.value([worker]) for worker, cost in enumerate(market.costs)
    )
    return paid(award), award.columns["offer_minor"].tolist()


@pytest.mark.slow
@settings(max_examples=60)
@given(markets(), st.data())
def test_a_winners_bid_changes_nothing_up_to_the_payment_and_loses_above_it(market, data):
    payments, offers = result(market)
    assert sum(payments.values()) <= market.budget
    for worker, payment in payments.items():
        assert market.costs[worker] <= payment == offers[worker] <= (market.ceiling or payment)
        for bid in 0, data.draw(st.integers(0, payment)), payment:
            assert result(market.with_bid(worker, bid)) == (payments, offers)
        assert worker not in result(market.with_bid(worker, payment + 1))[0]
    together = [payments.get(worker, cost) for worker, cost in enumerate(market.costs)]
    assert result(replace(market, costs=together)) == (payments, offers)


@pytest.mark.slow
@settings(max_examples=50)
@given(markets(), st.data())
def test_no_loser_gains_by_a_lie(market, data):
    payments, offers = result(market)
    for worker in sorted(set(range(len(offers))) - set(payments))[:10]:
        cost = market.costs[worker]
        for bid in 0, offers[worker], data.draw(st.integers(0, 2 * cost + 1)):
            payment = result(market.with_bid(worker, bid))[0].get(worker)
            assert payment is None or payment < cost


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("share", [0.1, 0.5, 3])
def test_every_winner_adds_something_to_the_others(model, share):
    for seed in range(6):
        market = synthetic_market(seed, 30, 15, model, tied=seed % 2, share=share)
        winners = set(market.payments("clock"))
        assert len(winners) > 1
        assert all(market.value(winners) > market.value(winners - {w}) for w in winners)


@pytest.mark.slow
@settings(max_examples=80)
@given(
    st.integers(0, 10**6),
    st.sampled_from(MODELS),
    st.sampled_from([2, 5, 12, 45]),
    st.sampled_from([0.03, 0.3, 3]),
    st.sampled_from(["sets", "amounts", "high demands"]),
    st.booleans(),
    st.sampled_from([3, 3, 2]),
)
def test_the_kernel_makes_the_offers_of_the_definition(
    seed, model, workers, share, kind, capped, rules
):
    topics = 4 if kind == "high demands" else 12
    market = synthetic_market(seed, workers, topics, model, tied=kind == "sets", share=share)
    # Exact ties between sums of floats would go by their rounding, which the twin does not share.
    weights = np.random.default_rng(seed).uniform(1, 9, topics).tolist()
    covers = [
        {t: float(a) * (1 - w / 997) for t, a in c.items()} for w, c in enumerate(market.covers)
    ]
    market = replace(
        market,
        weights=weights,
        covers=market.covers if kind == "sets" and model == "coverage" else covers,
        demands={"sets": [], "amounts": market.demands, "high demands": [8] * topics}[kind],
        ceiling=1009 if capped else None,
        rules=rules,
    )
    payments, offers = result(market)
    assert (list(payments), offers) == SlowClock(market).run()


@pytest.mark.parametrize(
    ("bids", "points"),
    [
        ([500] * 10 + [1000] * 9, []),
        ([500] * 10 + [1000] * 9 + [725], [500, 1000]),
        ([500] * 14 + list(range(7)), [500]),
        ([500] * 14 + list(range(8)), []),
        ([500] * 747 + [730] * 3, [500, 730]),
        ([500] * 748 + [730] * 3, [500]),
    ],
)
def test_price_points_are_bids_that_many_share(bids, points):
    assert find_points(np.array(bids)).tolist() == points


def test_an_offer_moves_to_the_nearest_point_unless_it_is_far_outside_them():
    points = np.array([500.0, 1000.0, 4000.0])
    moves = {249: 249, 250: 500, 749: 500, 750: 1000, 2400: 1200, 2500: 4000, 4001: 4001}
    assert {offer: nearest_point(points, float(offer)) for offer in moves} == moves


def test_round_bids_are_paid_round_prices_and_so_buy_more(monkeypatch):
    costs = [(500, 1000, 2500)[worker % 3] for worker in range(300)]
    covers = [{worker * 3 + k: 1 for k in range(1 + worker // 3 % 3)} for worker in range(300)]
    market = Market(costs, covers, [1] * 900, budget=50_000)
    settled = market.award_submodular("clock")
    payments = paid(settled.award).values()
    assert sum(payment in costs for payment in payments) > len(payments) / 2
    monkeypatch.setattr(clock, "find_points", lambda bids: np.zeros(0))
    assert settled.utility > 1.05 * market.award_submodular("clock").utility


def digests(rules):
    """At prices of 15 digits, the last bit of a float shows in the offers."""
    found = []
    for model, tied, demand, step in (
        ("coverage", True, 1, 1),
        ("coverage", False, 2, 1),
        ("coverage", False, 9, 1),
        ("probabilistic-coverage", False, 1, 1),
        ("concave", False, 1, 1),
        ("concave", False, 1, 100),
    ):
        costs = [(worker * 7919 % 997 // step * step + 1) * 10**11 for worker in range(80)]
        covers = [
            {w * k % 11: 1 if tied else (w * k % 7 + 1) / 7 for k in (1, 3, w)} for w in range(80)
        ]
        market = Market(
            costs, covers, list(range(1, 12)), 10**14, model, [demand] * 11, rules=rules
        )
        found.append(hashlib.sha256(repr(result(market)).encode()).hexdigest()[:12])
    return found


PUBLISHED = {
    2: "3a5486f712f9 da62f4690272 d9a35805452f bc5420ad61aa a655b6681230 808ca8278368",
    3: "a952d5ce609a da62f4690272 cd9d65b84762 b7cb7638f34f a655b6681230 0a2c9ef5224c",
}


@pytest.mark.parametrize("rules", PUBLISHED)
def test_the_offers_are_those_under_which_days_were_published(rules):
    assert digests(rules) == PUBLISHED[rules].split()


@pytest.mark.slow
def test_the_compiler_changes_no_bit_of_an_offer():
    script = "from tests.mechanisms.submodular.test_clock import digests; print(*digests(3))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    output = subprocess.check_output(
        [sys.executable, "-c", script], env=environment, cwd=Path(__file__).parents[3], text=True
    )
    assert output.split() == PUBLISHED[3].split()


def test_a_worker_who_outweighs_the_rest_keeps_the_opening_price():
    market = Market([99, 1, 1], [{0: 1}, {1: 1}, {2: 1}], [1000, 1, 1], budget=100)
    assert market.payments("clock") == {0: 100}
    assert set(replace(market, budget=150, ceiling=100).payments("clock")) == {0, 1, 2}


def test_the_worst_market_that_the_docs_quote():
    covers = ["17", "18", "28", "01569", "0458", "014568", "5", "269"]
    market = Market(
        costs=[0, 1000, 987, 1000, 597, 1000, 1000, 399],
        covers=[dict.fromkeys(map(int, topics), 1) for topics in covers],
        weights=[23, 15, 7, 242, 8, 55, 55, 69, 5, 21],
        budget=1000,
    )
    assert (
        market.award_submodular("clock").utility,
        market.award_submodular("oracle").optimum_bound,
    ) == (
        84,
        258,
    )


def test_prices_that_total_more_than_an_integer_holds_still_fit_the_budget():
    count = 20_000
    market = Market(list(range(count)), [{w: 1} for w in range(count)], [1] * count, 10**15)
    payments = market.payments("clock")
    assert (len(payments), sum(payments.values())) == (count, 10**15)


def test_the_floors_leave_room_for_a_worker_who_outweighs_the_rest():
    market = Market([99, 0, 0], [{0: 1}, {1: 1}, {2: 1}], [1000, 400, 400], budget=100)
    award = market.award_submodular("clock").award
    assert paid(award) == {0: 100, 1: 0, 2: 0}
    assert not award.details["closing_offers"]


def test_the_floor_keeps_workers_whom_the_rounds_would_lose():
    rare = clear(rare_topics_are_expensive(), 1000, "USD", "clock", "coverage", seed=0)
    assert rare.utility >= 0.8 * rare.optimum_bound
    bids, topics = sixes()
    hard = clear(bids, 1210, "USD", "clock", "coverage", topics=topics, seed=0)
    assert hard.utility >= 0.75 * hard.optimum_bound


def public_bids(name):
    if name == "guru":
        return read_guru(public_file("bids/guru_workers.csv"))
    return read_set_cover(public_file(f"instances/{name}.txt"))


# The linear programme's bound, and the most that greedy, greedy-full, TripleEagle and
# Iterative-Pruning cover (the last two from github.com/cuikobe/TripleEagle).
RIVALS = {
    "guru": [(200, 263, 193), (1000, 590, 423), (3000, 931, 677), (10_000, 1303, 956)],
    "scp41": [(100, 136, 99), (400, 199, 155)],
    "scpa1": [(100, 250, 186), (400, 300, 268)],
}


def test_it_covers_more_than_its_rivals_on_public_markets():
    shares = []
    for name, rows in RIVALS.items():
        bids = public_bids(name)
        for budget, bound, best_rival in rows:
            for seed in range(3):
                outcome = clear(bids, budget, mechanism="clock", utility="coverage", seed=seed)
                assert outcome.utility > best_rival
                assert bound - 1 <= outcome.optimum_bound <= 1.03 * bound
                shares.append(outcome.utility / bound)
    assert min(shares) >= 0.82
    assert np.mean(shares) >= 0.9


@pytest.mark.parametrize("name", RIVALS)
def test_the_guard_and_the_floor_cost_under_a_hundredth_on_public_markets(name):
    bids = bids_from_frame(public_bids(name), make_terms(1).currency, "required")
    for budget, bound, _ in RIVALS[name]:
        before, now = (
            make_terms(budget, mechanism="clock", utility="coverage", rules=rules)
            for rules in (2, 3)
        )
        losses = [
            clear_bids(bids, before, seed).utility - clear_bids(bids, now, seed).utility
            for seed in range(5)
        ]
        assert np.mean(losses) <= 0.01 * bound


@pytest.mark.parametrize("max_payment", [None, 100])
def test_an_ample_budget_is_not_used_up(max_payment):
    outcome = clear(
        public_bids("scp41"), 5000, "USD", "clock", "coverage", max_payment=max_payment, seed=1
    )
    assert outcome.utility == 200
    assert outcome.spent_minor < outcome.budget_minor / 4
