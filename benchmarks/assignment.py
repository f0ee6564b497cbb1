"""Assignment markets, all synthetic: `python -m benchmarks.assignment [PART...]`.

Every time is that of `clear()` from text, with the bound. The baseline is `clock` on `coverage` for
the same bids and budget. That of `menu` is the assignment market's `clock`.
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
    _record_memory(card, f"crowd({10 * _WORKERS}, 200, 3).clear()")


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
    seconds = _time_clearing(card, "menu, weights of 1 to 3", market, 3, "menu")
    card.record("  times faster than HiGHS", highs / seconds, at_least=1)
    excess = 100 * (market.clear().optimum_bound / optima[0] - 1)
    card.record("  the bound's distance from its optimum, %", abs(excess), at_most=0.001)


def measure_menu(card: Scorecard) -> None:
    """Compare `menu` with `clock`, also with a budget that lets competition set every price."""
    for workers in _WORKERS_FOR_HIGHS, _WORKERS:
        weighted = crowd(workers, weights=3)
        _record_menu(card, "equal weights", crowd(workers), 3)
        _record_menu(card, "weights of 1 to 3", weighted, 3)
        _record_menu(card, "an ample budget", weighted.with_budget(4 * weighted.budget), 3)
    _record_memory(card, f"crowd({_WORKERS}, 200, 3).clear(1, 'menu')")


def measure_menu_limits(card: Scorecard) -> None:
    """Take `menu` to its limits, and to the largest market that gets the tighter own rate."""
    _record_menu(card, "5,000 topics", crowd(_WORKERS, 5_000, 3), 1)
    _record_menu(card, "200 different weights", crowd(_WORKERS, 200, 200), 1)
    _record_memory(card, f"crowd({10 * _WORKERS}, 200, 3).clear(1, 'menu')")
    _time_clearing(card, "menu, the tighter own rate", crowd(740, 200, 3), 1, "menu")


def _record_menu(card: Scorecard, name: str, market: Instance, runs: int) -> None:
    clock = _time_clearing(card, f"clock, {name}", market, runs)
    menu = _time_clearing(card, f"menu, {name}", market, runs, "menu")
    card.record("  menu / clock", menu / clock, at_most=10)


def _record_memory(card: Scorecard, clearing: str) -> None:
    script = f"from benchmarks.assignment_markets import *; {clearing}"
    seconds, memory = run_process([sys.executable, "-c", script])
    card.record("  peak memory of a whole process, GB", memory, f"{seconds:.0f} s", at_most=4)


def _record_growth(
    card: Scorecard, name: str, topics: int, weights: int, times: int, at_most: int, runs: int = 1
) -> None:
    small = _time_clearing(card, name, crowd(_WORKERS, topics, weights), runs)
    large = _time_clearing(card, name, crowd(times * _WORKERS, topics, weights), runs)
    card.record("  times as long", large / small, at_most=at_most)


def _time_clearing(
    card: Scorecard, name: str, market: Instance, runs: int, mechanism: str = "clock"
) -> float:
    crowd(100, 10).clear(1, mechanism)  # Loads the compiled kernels.
    outcomes: list[budgetmech.Outcome] = []
    seconds = best_seconds(lambda: outcomes.append(market.clear(1, mechanism)), runs)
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
    "menu": measure_menu,
    "menu_limits": measure_menu_limits,
}


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS))
