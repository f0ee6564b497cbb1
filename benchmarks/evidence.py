"""Regenerates the tables of docs/evidence.md. Every run is seeded, so they come out the same."""

import argparse
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import budgetmech
from benchmarks.markets import HARDNESS_MEAN, PUBLISHED, Draw, hardness_costs
from budgetmech.mechanisms import envy_free, truthful
from budgetmech.terms import ADDITIVE_MECHANISMS

PAGE = Path(__file__).parents[1] / "docs" / "evidence.md"
MECHANISMS = list(ADDITIVE_MECHANISMS)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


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


def example() -> str:
    result = envy_free([2, 4], [1, 1], 13 / 3, rule="linear")
    rows = zip([2, 4], [result.rate] * 2, result.allocation, result.payments, strict=True)
    return table(["cost", "r*", "share", "payment"], ([f"{x:.4g}" for x in row] for row in rows))


def hardness() -> str:
    markets = draw_markets(hardness_costs, 10_000, 30, scale=100)
    return table(MECHANISMS, [mean_shares(markets, round(1_000_000 * HARDNESS_MEAN))])


def shrinking() -> str:
    rows = []
    for size in (10, 30, 100, 1_000, 10_000, 100_000):
        costs = np.maximum(1 - size / (math.e * (np.arange(size) + 0.5)), 0)
        theta = costs.max() / costs.sum()
        divided = truthful(costs, np.ones(size), costs.sum()).allocation.mean()
        bids = pd.DataFrame({"worker_id": range(size), "cost": costs * 10_000})
        whole = budgetmech.clear(bids, math.ceil(bids["cost"].sum())).decisions["share"].mean()
        bound = (1 - 1 / math.e) * (1 - 1.2 * theta)
        rows.append([f"{size:,}", f"{theta:.2g}", *(f"{x:.4f}" for x in (bound, divided, whole))])
    return table(["sellers", "θ", "the paper's bound", "divisible", "whole hires"], rows)


def published() -> str:
    rows = (
        [name, *mean_shares(draw_markets(draw, 1_000, 200), 20_000), f"{figure:.4f}"]
        for name, (draw, figure) in PUBLISHED.items()
    )
    return table(["costs", *MECHANISMS, "RS-Greedy, published"], rows)


def real_rates(path: Path) -> str:
    bids = pd.read_csv(path).rename(columns={"price": "cost", "rating": "utility"})
    rows = (
        [f"{budget:,}", *mean_shares([bids] * 30, budget)] for budget in (2_000, 20_000, 50_000)
    )
    return table(["budget", *MECHANISMS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rates", type=Path, help="real asking rates: worker_id, price, rating")
    rates = parser.parse_args().rates
    tables = {make.__name__: make() for make in (example, hardness, shrinking, published)}
    if rates:
        tables["real_rates"] = real_rates(rates)
    else:
        print("No --rates file: the table of real asking rates is left as it is.")
    text = PAGE.read_text(encoding="utf-8")
    for name, content in tables.items():
        text = re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", rf"\g<1>{content}", text)
        print(f"{name}\n{content}")
    PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
