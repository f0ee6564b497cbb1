"""The clock's guard and closing offers, under rounds that are meant to trip it, and without any."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest

from budgetmech.mechanisms.submodular import clock, guard
from budgetmech.mechanisms.submodular.coverage_program import solve_coverage
from budgetmech.mechanisms.submodular.optimum import Deadline
from tests.mechanisms.submodular.markets import MODELS, paid, synthetic_market
from tests.mechanisms.submodular.slow_clock import SlowClock


def reckless_offer(worker, price):
    """Cut by up to nine tenths, whatever the budget and the worker's worth."""
    return int(price) * (1 + (int(worker) * 7 + int(price)) % 9) // 10


def play_recklessly(this, points, total, present, bidders, tallies):
    for worker in present:
        offer = reckless_offer(bidders.rows[worker], bidders.prices[worker])
        bidders.prices[worker] = offer
        bidders.has_left[worker] = offer < bidders.bids[worker] or not offer
    staying = present[~bidders.has_left[present]]
    present[: len(staying)] = staying
    return len(staying), 0, bidders.prices[staying].sum()


class SlowRecklessClock(SlowClock):
    def play_rounds(self):
        while self.present:
            for worker in list(self.present):
                offer = self.offers[worker] = reckless_offer(worker, self.offers[worker])
                if offer < self.market.costs[worker] or not offer:
                    self.leave(worker)


@pytest.fixture(params=["reckless rounds", "own function"])
def run(request, monkeypatch):
    """Give a way to clear that must end with closing offers, and its slow twin."""
    own = request.param == "own function"
    monkeypatch.setattr(clock, "play_round", play_recklessly)

    def clear(market):
        award = market.award_submodular("clock", as_own_function=own).award
        assert award.details["closing_offers"]
        return paid(award), award.columns["offer_minor"].tolist()

    def slowly(market):
        return SlowClock(market).run_without_rounds() if own else SlowRecklessClock(market).run()

    clear.slowly, clear.own = slowly, own
    return clear


def sets_market(seed, workers, share, **changes):
    """Whole weights and amounts, so that the twin's ties are the same."""
    market = synthetic_market(seed, workers, 3 * workers, each=2, share=share)
    costs = np.random.default_rng(seed).integers(0, 600, workers).tolist()
    return replace(market, costs=costs, budget=market.budget | 1, **changes)


@pytest.mark.parametrize("seed", range(8))
def test_the_offers_are_those_of_the_definition(run, seed):
    market = sets_market(seed, 36, [0.2, 0.4, 3][seed % 3], ceiling=[None, 601][seed % 2])
    payments, offers = run(market)
    assert len(payments) > 3
    assert (list(payments), offers) == run.slowly(market)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_lie_pays_and_the_budget_and_the_bids_are_kept(run, seed):
    market = sets_market(seed, 24, 0.4)
    payments, offers = run(market)
    assert 3 < len(payments) < 24
    assert sum(payments.values()) <= market.budget
    for worker, cost in enumerate(market.costs):
        if worker in payments:
            assert cost <= payments[worker]
            assert run(market.with_bid(worker, payments[worker] * (worker % 2)))[0] == payments
            assert worker not in run(market.with_bid(worker, payments[worker] + 1))[0]
        else:
            for bid in 0, offers[worker]:
                assert run(market.with_bid(worker, bid))[0].get(worker, -1) < max(cost, 1)


def proven_value(market):
    """Return 0.3 of the exact optimum, less 4.5 of the most valuable worker."""
    best = solve_coverage(market.utility(), np.array(market.costs), market.budget, Deadline())
    optimum = market.value(best.members)
    proven = 0.3 * optimum - 4.5 * max(market.value([w]) for w in range(len(market.costs)))
    assert proven > 0.1 * optimum
    return proven


@pytest.mark.parametrize("seed", range(3))
def test_the_proven_share_is_bought_with_closing_offers(run, seed):
    market = sets_market(seed, 110, 0.2, weights=[1] * 330, demands=[])
    assert market.value(run(market)[0]) >= proven_value(market)


@pytest.mark.parametrize("seed", range(6))
def test_the_proven_share_is_bought_by_the_rounds(seed):
    market = sets_market(seed, 120, 0.2, weights=[1] * 360, demands=[])
    assert market.value(market.payments("clock")) >= proven_value(market)


def test_without_the_guard_those_rounds_hire_nobody(monkeypatch):
    monkeypatch.setattr(clock, "play_round", play_recklessly)
    monkeypatch.setattr(guard.Guard, "allows", lambda self, asked: True)
    assert sets_market(0, 110, 0.2).payments("clock") == {}


@pytest.mark.parametrize("model", MODELS)
def test_a_winners_bid_does_not_move_the_guard_in_any_model(monkeypatch, model):
    monkeypatch.setattr(clock, "play_round", play_recklessly)
    market = synthetic_market(1, 150, 200, model, tied=False)
    payments = market.payments("clock")
    assert len(payments) > 20
    for bid_of in payments.get, lambda worker, cost: 0 if worker in payments else cost:
        costs = [bid_of(worker, cost) for worker, cost in enumerate(market.costs)]
        assert replace(market, costs=costs).payments("clock") == payments


def test_the_closing_offers_are_those_under_which_days_were_published(run):
    digest = hashlib.sha256(repr(run(sets_market(0, 60, 0.2))).encode()).hexdigest()[:12]
    assert digest == ("a67ef02265a7" if run.own else "7607b1b8786a")
