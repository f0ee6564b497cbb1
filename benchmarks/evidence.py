"""Regenerates the tables under docs/evidence, and fails if one misses its target.

Every run is seeded, so they come out the same. Rows from public data stay as they are without it.
"""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import budgetmech
from benchmarks import assignment_evidence, record_evidence, topic_evidence
from benchmarks.markets import HARDNESS_MEAN, PUBLISHED, Draw, hardness_costs, typical_bids
from benchmarks.tables import Table, write_table
from benchmarks.timing import Scorecard
from budgetmech.catalogue import ADDITIVE, mechanisms_of
from budgetmech.mechanisms import envy_free, truthful

DOCS = Path(__file__).resolve().parents[1] / "docs"
PUBLIC_DATA = DOCS.parents[1] / "shared" / "data"
# The page of each table that is not on value.md.
PAGES = {
    "track_record": "track-record.md",
    "assignment": "assignment.md",
    "assignment_small": "assignment.md",
}
MECHANISMS = list(mechanisms_of(ADDITIVE))


def mean_shares(markets: Sequence[pd.DataFrame], budget: int) -> list[str]:
    """Return each mechanism's mean share of the fractional optimum, with whole hires."""
    means = []
    for mechanism in MECHANISMS:
        outcomes = (
            budgetmech.clear(bids, budget, mechanism=mechanism, seed=seed)
            for seed, bids in enumerate(markets)
        )
        means.append(np.mean([outcome.utility / outcome.optimum_bound for outcome in outcomes]))
    return [f"{mean:.4f}" for mean in means]


def draw_markets(draw: Draw, size: int, count: int, scale: float = 1) -> list[pd.DataFrame]:
    ids = pd.Series(range(size)).astype(str)
    return [
        pd.DataFrame({"worker_id": ids, "cost": scale * draw(np.random.default_rng(seed), size)})
        for seed in range(count)
    ]


def example() -> Table:
    result = envy_free([2, 4], [1, 1], 13 / 3, rule="linear")
    rows = zip([2, 4], [result.rate] * 2, result.allocation, result.payments, strict=True)
    return Table(["cost", "r*", "share", "payment"], ([f"{x:.4g}" for x in row] for row in rows))


def shrinking() -> Table:
    rows = []
    for size in (10, 30, 100, 1_000, 10_000, 100_000):
        costs = np.maximum(1 - size / (math.e * (np.arange(size) + 0.5)), 0)
        theta = costs.max() / costs.sum()
        divided = truthful(costs, np.ones(size), costs.sum()).allocation.mean()
        bids = pd.DataFrame({"worker_id": range(size), "cost": costs * 10_000})
        whole = budgetmech.clear(bids, math.ceil(bids["cost"].sum())).decisions["share"].mean()
        bound = (1 - 1 / math.e) * (1 - 1.2 * theta)
        rows.append([f"{size:,}", f"{theta:.2g}", *(f"{x:.4f}" for x in (bound, divided, whole))])
    return Table(["sellers", "θ", "the paper's bound", "divisible", "whole hires"], rows)


def published() -> Table:
    rows = (
        [name, *mean_shares(draw_markets(draw, 1_000, 200), 20_000), f"{figure:.4f}"]
        for name, (draw, figure) in PUBLISHED.items()
    )
    hard = draw_markets(hardness_costs, 10_000, 30, scale=100)
    hardness = ["hardness", *mean_shares(hard, round(1_000_000 * HARDNESS_MEAN)), ""]
    return Table(["costs", *MECHANISMS, "RS-Greedy, published"], [*rows, hardness])


def real_rates(bids: pd.DataFrame) -> Table:
    rows = (
        [f"{budget:,}", *mean_shares([bids] * 30, budget)] for budget in (2_000, 20_000, 50_000)
    )
    return Table(["budget", *MECHANISMS], rows)


def small_markets(real: pd.DataFrame | None) -> Table:
    """Shares of the best whole hires, which in a small market is far below the fractional one."""
    sources: list[tuple[str, pd.DataFrame, tuple[int, ...]]]
    sources = [("synthetic", typical_bids(10_000), (5,))]
    if real is not None:
        sources.append(("real", real.query("utility > 0 and cost > 0"), (5, 20, 100)))
    rows = []
    for name, bids, sizes in sources:
        for size in sizes:
            shares = [_shares(bids.sample(size, random_state=seed), seed) for seed in range(200)]
            rows.append([f"{size} {name}", *(f"{mean:.2f}" for mean in np.mean(shares, axis=0))])
    return Table(["bids", *MECHANISMS], rows)


def _shares(bids: pd.DataFrame, seed: int) -> list[float]:
    budget = math.ceil(bids["cost"].sum() / 2)
    best = np.zeros(100 * budget + 1)  # For each amount in cents.
    for cost, utility in zip(
        (bids["cost"] * 100).round().astype(int), bids["utility"], strict=True
    ):
        best[cost:] = np.maximum(best[cost:], best[:-cost] + utility)
    return [
        budgetmech.clear(bids, budget, mechanism=mechanism, seed=seed).utility / best[-1]
        for mechanism in MECHANISMS
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="default: all of them")
    parser.add_argument("--data", type=Path, default=PUBLIC_DATA, help="the folder of public data")
    parser.add_argument("--rates", type=Path, help="real asking rates: worker_id, price, rating")
    arguments = parser.parse_args()
    rates, real = arguments.rates or arguments.data / "bids" / "freelancer_com_rated.csv", None
    if arguments.rates or rates.exists():
        real = pd.read_csv(rates).rename(columns={"price": "cost", "rating": "utility"})
    else:
        print(f"{rates} is missing: the rows of real asking rates are left as they are.")
    card = Scorecard()
    tables: dict[str, Callable[[], Table | None]] = {
        "example": example,
        "shrinking": shrinking,
        "published": published,
        "small_markets": lambda: small_markets(real),
        "real_rates": lambda: None if real is None else real_rates(real),
        "submodular_bought": lambda: topic_evidence.bought(arguments.data),
        "submodular_spent": lambda: topic_evidence.spent(arguments.data),
        "track_record": lambda: record_evidence.track_record(card),
        "assignment": lambda: assignment_evidence.shares(arguments.data, card),
        "assignment_small": assignment_evidence.small_markets,
    }
    if unknown := set(arguments.tables) - set(tables):
        parser.error(
            f"no such table: {', '.join(sorted(unknown))}. Choose from {', '.join(tables)}"
        )
    for name in arguments.tables or tables:
        if table := tables[name]():
            page = DOCS / "evidence" / PAGES.get(name, "value.md")
            print(f"{name}\n{write_table(page, name, table)}", flush=True)
    return card.exit_code()


if __name__ == "__main__":
    sys.exit(main())
