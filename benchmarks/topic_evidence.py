"""What the submodular mechanisms buy and spend."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import budgetmech
from benchmarks.tables import Table
from benchmarks.topic_markets import Market, read_guru, read_set_cover
from budgetmech.catalogue import UTILITY_MODELS

MECHANISMS = ["clock", "greedy", "greedy-full", "approximate-oracle", "oracle"]
_MOST_WORKERS_FOR_ORACLE = 10
_SEEDS = 3
_PUBLIC = {
    "Guru": ("bids/guru_workers.csv", read_guru, (200, 1_000, 3_000, 10_000)),
    "scp41": ("instances/scp41.txt", read_set_cover, (100, 400)),
    "scpa1": ("instances/scpa1.txt", read_set_cover, (100, 400)),
}


def shares(data: Path) -> Table:
    return Table(["market", *(f"`{name}`" for name in MECHANISMS)], [*_public(data), *_synthetic()])


def _public(data: Path) -> Iterator[list[str]]:
    for name, (file, read, budgets) in _PUBLIC.items():
        if not (data / file).exists():
            print(f"{data / file} is missing: its rows are left as they are.")
            continue
        markets = [read(data / file)] * _SEEDS
        for budget in budgets:
            yield [f"{name}, {budget:,}", *_cells(markets, budget, "coverage")]


def _synthetic() -> Iterator[list[str]]:
    small = [Market(10, 30, 40, each=3, seed=seed).frame for seed in range(100)]
    yield ["10 workers", *_cells(small, 40, "coverage")]
    for model in UTILITY_MODELS:
        market = Market(10_000, 25_000, 12_000, model)
        yield [f"`{model}`", *_cells([market.frame], market.budget, model)]


def _cells(markets: Sequence[pd.DataFrame], budget: int, model: str) -> list[str]:
    """Return each mechanism's mean share of the least bound, and of the budget spent."""
    mechanisms = MECHANISMS if len(markets[0]) <= _MOST_WORKERS_FOR_ORACLE else MECHANISMS[:-1]
    figures = []
    for seed, bids in enumerate(markets):
        outcomes = [
            budgetmech.clear(bids, budget, mechanism=mechanism, utility=model, seed=seed)
            for mechanism in mechanisms
        ]
        bound = min(outcome.optimum_bound for outcome in outcomes)
        figures.append([(o.utility / bound, o.spent_minor / o.budget_minor) for o in outcomes])
    cells = [f"{bought:.0f}/{spent:.0f}" for bought, spent in 100 * np.mean(figures, axis=0)]
    return cells + [""] * (len(MECHANISMS) - len(cells))
