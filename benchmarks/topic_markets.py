"""Submodular markets for benchmarks and for the tables of results. `Market`s are synthetic."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

import budgetmech
from budgetmech.catalogue import UTILITY_MODELS
from budgetmech.clearing.engine import clear_bids
from budgetmech.columns.arrays import Ints
from budgetmech.inputs.checked import Bids
from budgetmech.inputs.frames import bids_from_frame
from budgetmech.mechanisms.submodular import greedy
from budgetmech.mechanisms.submodular.ranking import rank
from budgetmech.mechanisms.submodular.sequence import Picks
from budgetmech.mechanisms.valuation.function import NOBODY
from budgetmech.mechanisms.valuation.topics import TopicUtility
from budgetmech.terms import Terms, make_terms


@dataclass(frozen=True)
class Market:
    """Each worker asks 1.00 to 20.00 and draws `each` of the topics.

    With `zipf`, the topic of rank r is drawn in proportion to 1/r, as real skills roughly are.
    """

    workers: int
    topics: int
    budget: int
    model: str = "coverage"
    each: int = 10
    zipf: bool = False
    seed: int = 0

    @cached_property
    def frame(self) -> pd.DataFrame:
        random = np.random.default_rng(self.seed)
        entries = pa.array(self._draw_topics(random).ravel()).cast(pa.string())
        if self.model == "probabilistic-coverage":
            chances = pa.array(random.integers(50, 100, len(entries)) / 100).cast(pa.string())
            entries = pc.binary_join_element_wise(entries, chances, ":")
        lists = pa.ListArray.from_arrays(np.arange(self.workers + 1) * self.each, entries)
        columns = {
            "worker_id": [f"w{worker:07}" for worker in range(self.workers)],
            "cost": random.integers(100, 2001, self.workers) / 100,
            "covers": pc.binary_join(lists, ";"),
        }
        return pa.table(columns).to_pandas()

    def _draw_topics(self, random: np.random.Generator) -> Ints:
        shape = self.workers, self.each
        if not self.zipf:
            drawn = random.integers(0, self.topics // self.each, shape)
            return drawn * self.each + np.arange(self.each)
        popularity = 1 / np.arange(1, self.topics + 1)
        drawn, repeats = np.zeros(shape, np.int64), np.ones(shape, np.bool_)
        while repeats.any():
            drawn[repeats] = random.choice(
                self.topics, repeats.sum(), p=popularity / popularity.sum()
            )
            drawn.sort()
            repeats = np.diff(drawn, prepend=-1) == 0
        return drawn

    @cached_property
    def terms(self) -> Terms:
        return make_terms(self.budget, utility=self.model)

    @cached_property
    def bids(self) -> Bids:
        return bids_from_frame(self.frame, self.terms.currency, self.terms.covers)

    @cached_property
    def utility(self) -> TopicUtility:
        assert self.bids.covers is not None
        ones = np.ones(len(self.bids.covers.names))
        return resolve_name(UTILITY_MODELS[self.model])(self.bids.covers, ones, ones)

    def clock_under(self, rules: int) -> budgetmech.Outcome:
        """As `clear("clock")`, under this version of the rules."""
        terms = make_terms(self.budget, utility=self.model, mechanism="clock", rules=rules)
        return clear_bids(bids_from_frame(self.frame, terms.currency, terms.covers), terms, 1)

    def clear(self, mechanism: str = "greedy") -> budgetmech.Outcome:
        return budgetmech.clear(
            self.frame, self.budget, mechanism=mechanism, utility=self.model, seed=1
        )

    def greedy_pass(self, without: Ints = NOBODY) -> Picks:
        everybody = np.arange(self.workers)
        alone = self.utility.gains(NOBODY, everybody)
        alone[without] = 0
        sequence = rank(self.bids.costs, everybody, self.utility, alone)
        return greedy.select(sequence, self.terms.budget, greedy.HALF)


def sparse(model: str = "coverage", times: int = 1) -> Market:
    return Market(100_000 * times, 250_000 * times, 120_000 * times, model)


def zipf(model: str = "coverage", times: int = 1) -> Market:
    return Market(100_000 * times, 5_000, 120_000, model, zipf=True)


def dense(model: str = "coverage") -> Market:
    return Market(20_000, 2_000, 10_000, model, each=20)


def rare_topics_are_expensive() -> pd.DataFrame:
    """200 topics with 100 workers each at about 1.00, and 3,000 with one at 4.00 to 6.00."""
    random = np.random.default_rng(0)
    costs = np.concatenate([random.uniform(0.9, 1.1, 20_000), random.uniform(4, 6, 3_000)])
    covers = [f"common{n % 200}" for n in range(20_000)] + [f"rare{n}" for n in range(3_000)]
    ids = [f"w{n}" for n in range(len(costs))]
    return pd.DataFrame({"worker_id": ids, "cost": costs.round(2), "covers": covers})


def sixes(copies: int = 300) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the bids and topics of a market that is hard for a clock without a floor.

    Each copy of six workers has five topics of its own. 300 copies suit a budget of 1,210.
    """
    costs, weights = [0, 20.57, 4.62, 201.71, 4.28, 201.71], [0.34, 1, 0.05, 0.14, 1.28]
    covers = ["0", "4", "234", "03", "0", "4"]
    bids = [
        (f"w{copy}-{worker}", costs[worker], ";".join(f"t{copy}-{t}" for t in covers[worker]))
        for copy in range(copies)
        for worker in range(6)
    ]
    topics = [(f"t{copy}-{t}", weights[t]) for copy in range(copies) for t in range(5)]
    return (
        pd.DataFrame(bids, columns=["worker_id", "cost", "covers"]),
        pd.DataFrame(topics, columns=["topic", "weight"]),
    )


def read_guru(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str).rename(columns={"user_id": "worker_id", "skills": "covers"})


def read_set_cover(path: Path) -> pd.DataFrame:
    """Read an OR-Library instance: each column is a worker, and each row a topic."""
    numbers = map(int, path.read_text().split())
    rows, columns = next(numbers), next(numbers)
    costs = [next(numbers) for _ in range(columns)]
    covers: list[list[str]] = [[] for _ in range(columns)]
    for row in range(rows):
        for _ in range(next(numbers)):
            covers[next(numbers) - 1].append(f"t{row}")
    return pd.DataFrame(
        {"worker_id": range(columns), "cost": costs, "covers": map(";".join, covers)}
    )
