"""The replay against an eager greedy run from scratch, in markets too large for bisection."""

from fractions import Fraction
from math import ceil, floor

import numpy as np
import pytest

from budgetmech.mechanisms.submodular import replay
from budgetmech.mechanisms.submodular.ranking import rank
from budgetmech.mechanisms.submodular.sequence import UNDECIDED
from budgetmech.mechanisms.submodular.thresholds import bids_within_share
from tests.mechanisms.submodular.markets import MECHANISMS, MODELS, synthetic_market


def eager_greedy(market, utility, absent):
    """Yield each pick's (cost, gain, priority), with what `absent` would add just before it."""
    costs, hired = np.array(market.costs), []
    while True:
        gains = utility.gains(np.array(hired, dtype=np.int64), np.arange(len(costs)))
        absent_gain = int(gains[absent])
        gains[[*hired, absent]] = 0
        useful = np.flatnonzero(gains)
        if not len(useful):
            yield (1, 0, 0), absent_gain
            return
        rates = costs[useful] / gains[useful]
        worker = min(
            useful[rates == rates.min()].tolist(),
            key=lambda w: (Fraction(market.costs[w], int(gains[w])), market.priority(w)),
        )
        yield (market.costs[worker], int(gains[worker]), market.priority(worker)), absent_gain
        hired.append(worker)


def expand(runs, run):
    return [
        (tuple(key), gain)
        for first, stop, gain in runs.pieces[runs.starts[run] : runs.starts[run + 1]].tolist()
        for key in runs.keys[first:stop].tolist()
    ]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("topics", [12, 60, 200])
@pytest.mark.parametrize(("tied", "reach"), [(True, 25), (False, 25), (True, 70)])
def test_each_run_is_the_greedy_sequence_without_its_worker(
    model, topics, tied, reach, monkeypatch
):
    monkeypatch.setattr(replay, "_BATCH_STEPS", 100)
    market = synthetic_market(topics + reach, 70, topics, model, tied=tied)
    utility = market.utility()
    sequence = rank(np.array(market.costs), np.array(market.priorities), utility)
    workers = sequence.picks(reach).workers

    def compare(runs, places):
        for run, place in enumerate(places):
            *picks, (horizon, last_gain) = expand(runs, run)
            slow = list(eager_greedy(market, utility, workers[place]))
            assert [key for key, _ in picks] == [key for key, _ in slow[: len(picks)]]
            assert picks[place:] == slow[place : len(picks)]
            (cost, gain, _), slow_gain = slow[len(picks)]
            assert last_gain == slow_gain
            assert gain == 0 or cost * horizon[1] >= horizon[0] * gain
        return places

    places = np.arange(len(workers))
    assert (sequence.read_without(places, len(workers), compare, "Comparing") == places).all()


def slow_critical_bid(market, utility, worker, limit):
    """The largest m · min(next rate, limit / (F + m)), until the run without `worker` stops."""
    best = value = 0
    for (cost, gain, priority), own in eager_greedy(market, utility, worker):
        if own:
            bid = floor(limit * own / (value + own))
            if gain:
                even = Fraction(own * cost, gain)
                bid = min(
                    bid, floor(even) if market.priority(worker) < priority else ceil(even) - 1
                )
            best = max(best, bid)
        value += gain
        if cost * value > limit * gain:
            break
    return best


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("topics", "tied"), [(40, False), (400, True), (400, False)])
def test_critical_bids_are_those_of_one_greedy_run_for_each_winner(model, topics, tied):
    market = synthetic_market(topics, 200, topics, model, tied=tied)
    utility, payments = market.utility(), market.payments("greedy")
    assert len(payments) > 20
    limit = Fraction(market.budget, 2)
    assert payments == {w: slow_critical_bid(market, utility, w, limit) for w in payments}


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_users_function_clears_like_the_same_model_built_in(mechanism):
    market = synthetic_market(5, 30 if mechanism == "oracle" else 60, 50, share=0.2)
    payments = market.payments(mechanism)
    assert len(payments) > 4
    assert market.payments(mechanism, as_own_function=True) == payments


def test_an_undecided_run_is_read_again_with_a_later_horizon():
    market = synthetic_market(0, 70, 200, tied=False, share=0.6)
    sequence = rank(np.array(market.costs), np.array(market.priorities), market.utility())
    payments = market.payments("greedy")
    first = sequence.picks(1).workers
    answers = []

    def read(runs, _):
        answers.append(bids_within_share(runs, sequence.priorities[first], market.budget, 2))
        return answers[-1]

    assert sequence.read_without(np.array([0]), 1, read, "Reading") == payments[first[0]]
    assert answers[0] == UNDECIDED
