"""Submodular markets, all synthetic: `python -m benchmarks.submodular [PART...]`.

A greedy pass is one compiled lazy greedy over the whole market, up to the last winner.
"""

import sys
import time
from collections.abc import Sequence
from functools import partial

import numpy as np

import budgetmech
from benchmarks import topic_evidence
from benchmarks.evidence import PUBLIC_DATA
from benchmarks.timing import Scorecard, best_seconds, run_parts, run_process
from benchmarks.topic_markets import (
    Market,
    dense,
    rare_topics_are_expensive,
    read_set_cover,
    sixes,
    sparse,
    zipf,
)
from budgetmech.catalogue import UTILITY_MODELS
from budgetmech.clearing.engine import clear_bids
from budgetmech.mechanisms.submodular.coverage_bound import coverage_bound
from budgetmech.utility import Worker

_clock = partial(budgetmech.clear, mechanism="clock", utility="coverage", seed=1)


def measure_coverage(card: Scorecard) -> None:
    market = sparse()
    winners = market.greedy_pass().workers
    card.record("coverage, 100,000 workers: winners", len(winners), at_least=10_000)
    sample = winners[:: len(winners) // 20]
    one_pass = min(best_seconds(partial(market.greedy_pass, w), 1) for w in sample[:, None])
    market.clear()
    whole = best_seconds(market.clear)
    parsed = best_seconds(lambda: clear_bids(market.bids, market.terms, 1))
    card.record("  one greedy pass, ms", one_pass * 1e3, f"the quickest of {len(sample)}")
    card.record("  clear() from text, with every payment, ms", whole * 1e3)
    card.record(
        "  times faster than a pass for each winner", len(winners) * one_pass / whole, at_least=100
    )
    card.record("  clear() from text, in greedy passes", whole / one_pass, at_most=30)
    matrix, costs, budget = market.utility.matrix, market.bids.costs, market.terms.budget
    bound = best_seconds(lambda: coverage_bound(matrix, costs, budget))
    card.record("  of which optimum_bound", bound / one_pass, at_most=10)
    card.record("  the clearing of parsed bids, in greedy passes", parsed / one_pass)
    script = "from benchmarks.topic_markets import sparse; sparse().clear()"
    seconds, memory = run_process([sys.executable, "-c", script])
    card.record("  peak memory of a whole process, GB", memory, f"{seconds:.1f} s", at_most=2)
    for mechanism in "greedy-full", "approximate-oracle":
        _record_clearing(card, f"  {mechanism}", market, mechanism)


def measure_peer(card: Scorecard) -> None:
    try:
        from submodlib import SetCoverFunction
    except ImportError:
        print("submodlib is not installed: see requirements/benchmark.txt")
        return
    market = sparse()
    ours, matrix = market.greedy_pass(), market.utility.matrix
    sets = [set(topics.tolist()) for topics in np.split(matrix.topics, matrix.starts[1:-1])]
    # It wants a budget below the number of workers. Halving is exact in its 32-bit floats.
    costs, budget = (market.bids.costs / 1024).tolist(), ours.costs.sum() / 1024
    times = []
    for _ in range(3):
        function = SetCoverFunction(market.workers, sets, len(matrix.weights))
        start = time.perf_counter()
        theirs = function.maximize(
            budget, "LazyGreedy", show_progress=False, costs=costs, costSensitiveGreedy=True
        )
        times.append(time.perf_counter() - start)
    value = market.utility.value(np.array([worker for worker, _ in theirs]))
    note = (
        f"{len(theirs):,} picks worth {value:,.0f}; ours {len(ours.workers):,}, {ours.values[-1]:,}"
    )
    card.record("selection alone: submodlib's LazyGreedy, ms", min(times) * 1e3, note)
    lead = min(times) / best_seconds(market.greedy_pass)
    card.record("  times faster than submodlib", lead, "neither's set-up is timed", at_least=1)


def measure_models(card: Scorecard) -> None:
    for model in "probabilistic-coverage", "concave":
        _record_clearing(card, f"{model}, 100,000 workers", sparse(model))


def measure_dense(card: Scorecard) -> None:
    for model in UTILITY_MODELS:
        _record_clearing(card, f"dense {model}, 20,000 workers", dense(model))


def measure_million(card: Scorecard) -> None:
    _record_clearing(card, "coverage, 1,000,000 workers", sparse(times=10))


def measure_clock(card: Scorecard) -> None:
    for name, market, lead in (
        ("Zipf coverage, 100,000 workers", zipf(), 3),
        ("dense concave, 20,000 workers", dense("concave"), 10),
        ("sparse coverage, 100,000 workers", sparse(), 0.5),
    ):
        greedy = _time_clearing(card, name, market, "greedy", 3 if lead < 1 else 1)
        clock = _time_clearing(card, name, market, "clock", 3)
        card.record("  times faster than greedy", greedy / clock, at_least=lead)


def measure_guard(card: Scorecard) -> None:
    """Compare the clock with that of version 2 of the rules, which has no guard and no floor."""
    Market(100, 100, 100).clear("clock")  # Loads the compiled kernels.
    for name, market in (
        ("Zipf coverage", zipf()),
        ("sparse coverage", sparse()),
        ("sparse probabilistic-coverage", sparse("probabilistic-coverage")),
        ("sparse concave", sparse("concave")),
    ):
        assert len(market.frame) == market.workers  # Draws the market before the timing starts.
        pairs = np.array(
            [[_processor_seconds(market, rules) for rules in (2, 3)] for _ in range(5)]
        )
        ratio = float(np.median(pairs[:, 1] / pairs[:, 0]))
        card.record(f"{name}: times the unguarded clock", ratio, "100,000 workers", at_most=1.5)
    bids, topics = sixes()
    for name, outcome, share in (
        ("expensive rare topics", _clock(rare_topics_are_expensive(), 1000), 0.8),
        ("300 copies of six workers", _clock(bids, 1210, topics=topics), 0.75),
    ):
        bought = outcome.utility / outcome.optimum_bound
        card.record(f"{name}: share of the bound", bought, at_least=share)


def _processor_seconds(market: Market, rules: int) -> float:
    start = time.process_time()
    market.clock_under(rules)
    return time.process_time() - start


def measure_own_function(card: Scorecard) -> None:
    """Clear a public market with its coverage written as a user's own function."""
    path = PUBLIC_DATA / "instances/scp41.txt"
    if not path.exists():
        print(f"{path} is missing.")
        return
    bids = read_set_cover(path)
    for budget in 100, 400:
        bound = _clock(bids, budget).optimum_bound
        for mechanism in "greedy", "clock":
            start = time.process_time()
            bought = _clock(bids, budget, mechanism=mechanism, utility=_topics_covered).utility
            note = f"{time.process_time() - start:.1f} s"
            card.record(f"scp41, {budget}: {mechanism}, share of the bound", bought / bound, note)


def _topics_covered(hired: Sequence[Worker]) -> int:
    return len({topic for worker in hired for topic in worker.covers})


def measure_clock_million(card: Scorecard) -> None:
    # The sparse market's millions of topics do not fit the processor's cache.
    for make, limit in (zipf, 15), (sparse, 20):
        name = f"{make.__name__} coverage"
        small = _time_clearing(card, f"{name}, 100,000 workers", make(), "clock", 3)
        large = _time_clearing(card, f"{name}, 1,000,000 workers", make(times=10), "clock", 3)
        card.record("  times as long", large / small, at_most=limit)
        script = f"from benchmarks.topic_markets import *; {make.__name__}(times=10).clear('clock')"
        _, memory = run_process([sys.executable, "-c", script])
        card.record("  peak memory of a whole process, GB", memory, at_most=4)


def _time_clearing(card: Scorecard, name: str, market: Market, mechanism: str, runs: int) -> float:
    Market(100, 100, 100, market.model).clear(mechanism)  # Loads the compiled kernels.
    assert len(market.frame) == market.workers  # Draws the market before the timing starts.
    outcomes: list[budgetmech.Outcome] = []
    seconds = best_seconds(lambda: outcomes.append(market.clear(mechanism)), runs)
    outcome = outcomes[0]
    note = (
        f"{outcome.hires:,} winners, {outcome.utility / outcome.optimum_bound:.0%} of the bound "
        f"for {outcome.spent_minor / outcome.budget_minor:.0%} of the budget"
    )
    card.record(f"{name}: {mechanism}, s", seconds, note)
    return seconds


def _record_clearing(card: Scorecard, name: str, market: Market, mechanism: str = "greedy") -> None:
    Market(100, 100, 100).clear(mechanism)  # Loads the compiled kernels.
    market.greedy_pass()
    one_pass = best_seconds(market.greedy_pass, 3)
    start = time.perf_counter()
    hires = market.clear(mechanism).hires
    seconds = time.perf_counter() - start
    note = f"{hires:,} winners, {seconds / one_pass:,.0f} greedy passes"
    card.record(f"{name}: clear(), s", seconds, note)


def compare_mechanisms(_card: Scorecard) -> None:
    """Print the tables that `make evidence` puts in the docs."""
    for make in topic_evidence.bought, topic_evidence.spent:
        table = make(PUBLIC_DATA)
        print(make.__name__)
        for row in table.header, *table.rows:
            print("".join(f"{cell.strip('`'):<24}" for cell in row).rstrip())


SPEED_PARTS = {
    "coverage": measure_coverage,
    "peer": measure_peer,
    "models": measure_models,
    "dense": measure_dense,
    "million": measure_million,
    "clock": measure_clock,
    "guard": measure_guard,
    "clock-million": measure_clock_million,
}
PARTS = {**SPEED_PARTS, "own": measure_own_function, "choice": compare_mechanisms}


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS, SPEED_PARTS))
