"""The additive mechanisms in memory, against one sort and against one root search a seller."""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import budgetmech
from benchmarks.markets import typical_bids
from benchmarks.timing import Scorecard, best_seconds
from budgetmech.catalogue import ADDITIVE, mechanisms_of
from budgetmech.columns.arrays import Floats
from budgetmech.mechanisms import truthful
from budgetmech.mechanisms.additive.adaptive import award_adaptive
from budgetmech.mechanisms.additive.awards import award_envy_free, award_truthful
from budgetmech.mechanisms.auction import Auction

SELLERS = 1_000_000
TASKS = 1_000
ROOT_SEARCH_SELLERS = 5_000


def markets(costs: Floats, utilities: Floats) -> Iterator[tuple[str, Floats, Floats, float]]:
    fifth = costs.sum() / 5
    yield "typical", costs, utilities, fifth
    yield "tiny budget", costs, utilities, 100.0
    yield "huge budget", costs, utilities, 1e4 * fifth
    yield "heavy ties, zero costs", costs.round(-1), np.ones(len(costs)), fifth
    scale = np.ones(len(costs))
    scale[:10] = np.geomspace(1e3, 3e4, 10)
    yield "ten giant bidders", costs * scale, utilities * scale, fifth


def rates_by_root_search(costs: Floats, utilities: Floats, budget: float) -> Floats:
    def overspend(offer: float, rates: Floats) -> float:
        gaps = np.maximum(math.e - 1 - rates / offer, 0)
        return offer * float(utilities @ (math.e * np.log1p(gaps) - gaps)) - budget

    found = np.empty(len(costs))
    for seller in range(len(costs)):
        rates = costs / utilities
        rates[seller] = 0
        found[seller] = brentq(overspend, budget / utilities.sum(), rates.max(), args=(rates,))
    return found


def every_rate(costs: Floats, utilities: Floats, budget: float) -> Floats:
    return truthful(costs, utilities, budget).rates


def record_tasks(card: Scorecard, bids: pd.DataFrame, budget: int) -> None:
    """Each worker offers many tasks in place of one, and the budget grows as much."""
    many = bids.assign(tasks=TASKS)
    cases: list[tuple[str, int | None]] = [(name, None) for name in mechanisms_of(ADDITIVE)]
    cases.append(("proportional-share", SELLERS // 4))
    for name, wanted in cases:
        clear = partial(budgetmech.clear, mechanism=name, seed=0)
        single = best_seconds(partial(clear, bids, budget), 3)
        batch = wanted and wanted * TASKS
        seconds = best_seconds(
            partial(clear, many, budget * TASKS, max_tasks=TASKS, tasks_wanted=batch), 3
        )
        label = f"{TASKS:,} tasks each / one: {'tasks_wanted' if wanted else name}"
        card.record(label, seconds / single, f"{seconds:.2f} s / {single:.2f} s", at_most=2)


def record_ceilings(card: Scorecard, auction: Auction) -> None:
    """Time the mechanism alone, on bids that are lowered to the ceiling so that all take part."""
    for name, award in ("truthful", award_truthful), ("envy-free", award_envy_free):
        for label, ceiling, spending in ("high", 10_000, 0.05), ("low", 2_000, 0.8):
            costs = np.minimum(auction.costs, ceiling)
            free = replace(auction, costs=costs, budget=int(spending * ceiling * len(costs)))
            without = best_seconds(partial(award, free), 3)
            seconds = best_seconds(partial(award, replace(free, ceiling=ceiling)), 3)
            note = f"{seconds:.2f} s / {without:.2f} s"
            card.record(f"a {label} ceiling / none: {name}", seconds / without, note, at_most=2)


def main() -> int:
    card, bids = Scorecard(), typical_bids(SELLERS)
    costs, utilities = bids["cost"].to_numpy(), bids["utility"].to_numpy()
    sort = best_seconds(partial(np.argsort, costs / utilities))
    print(f"{SELLERS:,} sellers; one argsort of the typical market's rates takes {sort:.3f} s")
    for name, *market in markets(costs, utilities):
        seconds = best_seconds(partial(truthful, *market))  # type: ignore[arg-type]
        card.record(f"truthful / argsort: {name}", seconds / sort, f"{seconds:.3f} s", at_most=5)
    budget = costs.sum() / 5
    seconds = best_seconds(partial(every_rate, costs, utilities, budget))
    card.record("the same, with the losers' rates too: typical", seconds / sort, at_most=5)

    priorities = np.random.default_rng(0).integers(2**64, size=SELLERS, dtype=np.uint64)
    minor = np.rint(costs * 100).astype(np.int64)
    auction = Auction(minor, utilities, priorities, int(budget * 100), None, False, 0)
    ratio = best_seconds(partial(award_adaptive, auction)) / best_seconds(
        partial(truthful, costs, utilities, budget)
    )
    card.record("adaptive / truthful: the mechanism alone", ratio, at_most=3)
    adaptive, default = (
        best_seconds(partial(budgetmech.clear, bids, round(budget), mechanism=name), 3)
        for name in ("adaptive", "truthful")
    )
    note = f"{adaptive:.2f} s / {default:.2f} s"
    card.record("adaptive / truthful: all of clear()", adaptive / default, note, at_most=3)
    record_tasks(card, bids, round(budget))
    record_ceilings(card, auction)

    costs, utilities = costs[:ROOT_SEARCH_SELLERS], utilities[:ROOT_SEARCH_SELLERS]
    small = costs, utilities, costs.sum() / 5
    slow = best_seconds(partial(rates_by_root_search, *small), 1)
    error = np.abs(every_rate(*small) / rates_by_root_search(*small) - 1).max()
    card.record(
        f"SciPy root searches / truthful: {ROOT_SEARCH_SELLERS:,} sellers",
        slow / best_seconds(partial(every_rate, *small)),
        f"{slow:.2f} s; rates agree to {error:.0e}",
    )
    return card.exit_code()


if __name__ == "__main__":
    sys.exit(main())
