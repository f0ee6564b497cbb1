"""What an assignment market buys, beside the linear optimum and a market for each topic."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import budgetmech
from benchmarks.assignment_markets import (
    Instance,
    few_workers,
    guru,
    languages,
    lone_specialists,
    paired_specialists,
)
from benchmarks.tables import Table
from benchmarks.timing import Scorecard

GURU = "bids/guru_workers.csv"
_SEEDS = 3
_MECHANISMS = "clock", "menu"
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
    header = ["market and budget", "optimum", "`optimum_bound`", "separate markets"]
    rows = [_row(name, market) for name, market in markets]
    clock, menu = np.array([row[-2:] for row in rows], float).T
    card.record("assignment markets: the least share of clock", clock.min(), at_least=0.85)
    card.record("  its mean share", clock.mean(), at_least=0.92)
    card.record("  the most that menu is behind it", (clock - menu).max(), at_most=0.01)
    rows.append(_row("Paired specialists", paired_specialists()))
    card.record("  menu's share with paired specialists", float(rows[-1][-1]), at_least=0.95)
    return Table([*header, "`clock`", "`menu`"], rows)


def _row(name: str, market: Instance) -> list[str]:
    optimum = market.linear_optimum()
    draws = [[market.clear(seed, name) for seed in range(_SEEDS)] for name in _MECHANISMS]
    bought = [np.mean([outcome.utility for outcome in outcomes]) for outcomes in draws]
    return [
        f"{name}: {market.budget:,}",
        f"{optimum:,.1f}",
        f"{draws[0][0].optimum_bound:,.1f}",
        f"{_separate_markets(market) / optimum:.3f}",
        *(f"{value / optimum:.3f}" for value in bought),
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
        markets = [few_workers(workers, seed) for seed in range(_SMALL_MARKETS)]
        rows.append([str(workers)])
        for name in _MECHANISMS:
            outcomes = [market.clear(seed, name) for seed, market in enumerate(markets)]
            bought = np.array([outcome.utility / outcome.optimum_bound for outcome in outcomes])
            rows[-1] += [f"{bought.mean():.2f}", f"{np.mean(bought == 0):.1%}"]
    figures = (f"`{name}`: {what}" for name in _MECHANISMS for what in ("share", "nobody hired"))
    return Table(["workers", *figures], rows)
