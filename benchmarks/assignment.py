"""Assignment markets, all synthetic: `python -m benchmarks.assignment [PART...]`.

Every time is that of `clear()` from text, with the bound. The baseline is `clock` on `coverage` for
the same bids and budget.
"""

import sys
from functools import partial

import budgetmech
from benchmarks.assignment_markets import Instance, crowd
from benchmarks.timing import Scorecard, best_seconds, run_parts, run_process

_WORKERS = 100_000
_WORKERS_FOR_HIGHS = 20_000


def measure_baseline(card: Scorecard) -> None:
    """Compare with the submodular clock."""
    for name, weights in ("equal weights", 1), ("weights of 1 to 3", 3):
        market = crowd(_WORKERS, weights=weights)
        seconds = _time_clearing(card, name, market, 3)
        coverage = partial(
            budgetmech.clear,
            market.bids,
            market.budget,
            mechanism="clock",
            utility="coverage",
            seed=1,
        )
        baseline = best_seconds(coverage, 4)
        card.record(
            "  times clock on coverage", seconds / baseline, f"{baseline:.2f} s", at_most=10
        )


def measure_million(card: Scorecard) -> None:
    """Take ten times the workers."""
    _record_growth(card, "weights of 1 to 3", 200, 3, times=10, at_most=15, runs=2)
    script = f"from benchmarks.assignment_markets import *; crowd({10 * _WORKERS}, 200, 3).clear()"
    _, memory = run_process([sys.executable, "-c", script])
    card.record("  peak memory of a whole process, GB", memory, at_most=4)


def measure_many_topics(card: Scorecard) -> None:
    """Four times the workers would take 16 times as long, if the time were quadratic."""
    _record_growth(card, "5,000 topics", 5_000, 3, times=4, at_most=8)


def measure_many_weights(card: Scorecard) -> None:
    """Give each topic a weight of its own."""
    _record_growth(card, "200 different weights", 200, 200, times=4, at_most=8)


def measure_highs(card: Scorecard) -> None:
    """Compare with HiGHS, which finds only the bound, at a size that it can do in a minute."""
    market, optima = crowd(_WORKERS_FOR_HIGHS, weights=3), []
    seconds = _time_clearing(card, "weights of 1 to 3", market, 3)
    highs = best_seconds(lambda: optima.append(market.linear_optimum()), 1)
    card.record("  times faster than HiGHS", highs / seconds, f"{highs:.1f} s", at_least=1)
    excess = 100 * (market.clear().optimum_bound / optima[0] - 1)
    card.record("  the bound's distance from its optimum, %", abs(excess), at_most=0.001)


def _record_growth(
    card: Scorecard, name: str, topics: int, weights: int, times: int, at_most: int, runs: int = 1
) -> None:
    small = _time_clearing(card, name, crowd(_WORKERS, topics, weights), runs)
    large = _time_clearing(card, name, crowd(times * _WORKERS, topics, weights), runs)
    card.record("  times as long", large / small, at_most=at_most)


def _time_clearing(card: Scorecard, name: str, market: Instance, runs: int) -> float:
    crowd(100, 10).clear()  # Loads the compiled kernels.
    outcomes: list[budgetmech.Outcome] = []
    seconds = best_seconds(lambda: outcomes.append(market.clear()), runs)
    outcome = outcomes[0]
    note = f"{outcome.hires:,} hires, {outcome.utility / outcome.optimum_bound:.0%} of the bound"
    card.record(f"{name}, {len(market.bids):,} workers, s", seconds, note)
    return seconds


PARTS = {
    "baseline": measure_baseline,
    "million": measure_million,
    "topics": measure_many_topics,
    "weights": measure_many_weights,
    "highs": measure_highs,
}


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS))
