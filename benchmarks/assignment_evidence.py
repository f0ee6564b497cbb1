"""What an assignment market buys, beside the linear optimum and a market for each topic."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import budgetmech
from benchmarks.assignment_markets import Instance, few_workers, guru, languages, lone_specialists
from benchmarks.tables import Table
from benchmarks.timing import Scorecard

GURU = "bids/guru_workers.csv"
_SEEDS = 3
_SMALL_MARKETS = 200


def guru_markets(path: Path) -> Iterator[tuple[str, Instance]]:
    """Yield the markets that are made from Guru's asking prices, with their names."""
    weighted = guru(path, 200, 10, 1, weighted=True)
    yield "Guru 200", guru(path, 200, 10, 1, weighted=False).with_budget(40_000)
    for budget in 15_000, 40_000:
        yield "Guru 200, weighted", weighted.with_budget(budget)
    yield "Guru 50, weighted", guru(path, 50, 400, 20, weighted=True).with_budget(150_000)


def synthetic_markets() -> Iterator[tuple[str, Instance]]:
    """Yield the markets whose rare topics are expensive, at tight and loose budgets."""
    for name, market, budgets in (
        ("Languages", languages(2000, 500, 50, weighted=False), (3_000, 7_000, 14_000)),
        ("Languages, weighted", languages(2000, 500, 50, weighted=True), (3_000, 7_000, 14_000)),
        ("Languages, one task", languages(3000, 30, 1, weighted=True), (180, 420, 840)),
        ("Lone specialists", lone_specialists(), (1_000, 10_000)),
    ):
        for budget in budgets:
            yield name, market.with_budget(budget)


def shares(data: Path, card: Scorecard) -> Table:
    """Return each market's optimum, and the shares of it that are bought."""
    if not (data / GURU).exists():
        print(f"{data / GURU} is missing: its rows are left as they are.")
    markets = [*(guru_markets(data / GURU) if (data / GURU).exists() else ()), *synthetic_markets()]
    header = ["market and budget", "optimum", "`optimum_bound`", "separate markets", "assignment"]
    rows = [_row(name, market) for name, market in markets]
    bought = np.array([float(row[-1]) for row in rows])
    card.record("assignment markets: the least share", bought.min(), at_least=0.85)
    card.record("  the mean share", bought.mean(), at_least=0.92)
    return Table(header, rows)


def _row(name: str, market: Instance) -> list[str]:
    optimum, outcomes = market.linear_optimum(), [market.clear(seed) for seed in range(_SEEDS)]
    bought = np.mean([outcome.utility for outcome in outcomes])
    return [
        f"{name}: {market.budget:,}",
        f"{optimum:,.1f}",
        f"{outcomes[0].optimum_bound:,.1f}",
        f"{_separate_markets(market) / optimum:.3f}",
        f"{bought / optimum:.3f}",
    ]


def _separate_markets(market: Instance) -> float:
    """Split the budget by demand times weight. A worker bids only the tasks that are still free."""
    topics, entries = market.topics, market.entries()
    worths = topics["demand"] * topics["weight"]
    budgets = np.floor(100 * market.budget * worths / worths.sum()) / 100
    free, value = market.bids.set_index("worker_id")["tasks"].copy(), 0.0
    bidders = dict(iter(entries[["worker_id", "cost"]].groupby(entries["topic"])))
    for topic in (
        topics.assign(budget=budgets).sort_values("weight", kind="stable")[::-1].itertuples()
    ):
        if topic.topic not in bidders or bidders[topic.topic]["cost"].min() > topic.budget:
            continue
        bids = bidders[topic.topic].join(free, on="worker_id")
        outcome = budgetmech.clear(
            bids, topic.budget, max_tasks=topic.demand, tasks_wanted=topic.demand, seed=1
        )
        hired = outcome.decisions.set_index("worker_id")["allocation"].astype(int)
        free[hired.index] -= hired
        value += topic.weight * hired.sum()
    return value


def small_markets() -> Table:
    """Return the mean share of the bound, and how often nobody is hired, by number of workers."""
    rows = []
    for workers in 1, 2, 3, 5, 10, 20:
        outcomes = [few_workers(workers, seed).clear(seed) for seed in range(_SMALL_MARKETS)]
        bought = np.array([outcome.utility / outcome.optimum_bound for outcome in outcomes])
        rows.append([str(workers), f"{bought.mean():.2f}", f"{np.mean(bought == 0):.1%}"])
    return Table(["workers", "mean share", "nobody hired"], rows)
