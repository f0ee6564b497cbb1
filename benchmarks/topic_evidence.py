"""What the submodular mechanisms buy and spend."""

from collections.abc import Iterator, Sequence
from functools import cache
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

# A market's name, and for each mechanism the percentages that it bought and spent.
_Row = tuple[str, list[list[float]]]


def bought(data: Path) -> Table:
    """Return each mechanism's utility, as a share of the least bound."""
    return _table(data, 0)


def spent(data: Path) -> Table:
    """Return the share of the budget that each mechanism spent."""
    return _table(data, 1)


def _table(data: Path, figure: int) -> Table:
    rows = []
    for name, figures in _measure(data):
        cells = [f"{each[figure]:.0f}%" for each in figures]
        rows.append([name, *cells, *[""] * (len(MECHANISMS) - len(cells))])
    return Table(["market", *(f"`{name}`" for name in MECHANISMS)], rows)


@cache
def _measure(data: Path) -> list[_Row]:
    return [*_public(data), *_synthetic()]


def _public(data: Path) -> Iterator[_Row]:
    for name, (file, read, budgets) in _PUBLIC.items():
        if not (data / file).exists():
            print(f"{data / file} is missing: its rows are left as they are.")
            continue
        markets = [read(data / file)] * _SEEDS
        for budget in budgets:
            yield f"{name}, {budget:,}", _shares(markets, budget, "coverage")


def _synthetic() -> Iterator[_Row]:
    small = [Market(10, 30, 40, each=3, seed=seed).frame for seed in range(100)]
    yield "10 workers", _shares(small, 40, "coverage")
    for model in UTILITY_MODELS:
        market = Market(10_000, 25_000, 12_000, model)
        yield f"`{model}`", _shares([market.frame], market.budget, model)


def _shares(markets: Sequence[pd.DataFrame], budget: int, model: str) -> list[list[float]]:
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
    return (100 * np.mean(figures, axis=0)).tolist()
