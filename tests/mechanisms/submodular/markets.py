"""Small markets for tests, and the way to clear one at the seam with the engine."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from pkgutil import resolve_name

import numpy as np
import pyarrow as pa
from hypothesis import strategies as st

from budgetmech.catalogue import UTILITY_MODELS
from budgetmech.clearing.submodular import award_submodular
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.mechanisms.auction import Auction
from budgetmech.terms import RULES, make_terms

MECHANISMS = ["greedy", "greedy-full", "oracle", "approximate-oracle"]
MODELS = ["coverage", "probabilistic-coverage", "concave"]


@dataclass(frozen=True)
class Market:
    """`covers` maps topic numbers to amounts. Without priorities, the earlier worker wins a tie."""

    costs: list[int]
    covers: list[dict]
    weights: list
    budget: int
    model: str = "coverage"
    demands: list = field(default_factory=list)
    priorities: list[int] = field(default_factory=list)
    ceiling: int | None = None
    rules: int = RULES

    def priority(self, worker):
        return self.priorities[worker] if self.priorities else worker

    def demand(self, topic):
        return self.demands[topic] if self.demands else 1

    def with_bid(self, worker, bid):
        return replace(self, costs=[*self.costs[:worker], bid, *self.costs[worker + 1 :]])

    def value(self, workers):
        """Straight from the definition, and exact but for the square root."""
        amounts = {}
        for worker in workers:
            for topic, amount in self.covers[worker].items():
                amounts.setdefault(topic, []).append(amount)
        return sum(self.weights[t] * self._reached(t, each) for t, each in amounts.items())

    def _reached(self, topic, amounts):
        if self.model == "coverage":
            return min(sum(amounts), self.demand(topic))
        if self.model == "concave":
            return Fraction(float(sum(amounts)) ** 0.5)
        missed = 1
        for amount in amounts:
            missed *= 1 - amount
        return 1 - missed

    def award_submodular(self, mechanism, *, as_own_function=False):
        count = len(self.costs)
        ids = pa.array([f"{worker:07}" for worker in range(count)], pa.large_string())
        costs = np.array(self.costs, dtype=np.int64)
        priorities = np.array([self.priority(w) for w in range(count)], dtype=np.uint64)
        auction = Auction(costs, np.ones(count), priorities, self.budget, self.ceiling, False, 0)
        auction = replace(auction, rules=self.rules)
        covers, topics = self.tables()
        utility = self.model
        if as_own_function:
            utility, topics = (lambda hired: self.value([int(w.id) for w in hired])), None
        terms = make_terms(1, mechanism=mechanism, utility=utility)
        bids = Bids(ids, costs, np.ones(count), covers)
        return award_submodular(auction, bids, np.arange(count), topics, terms)

    def payments(self, mechanism, **options):
        return paid(self.award_submodular(mechanism, **options).award)

    def utility(self):
        covers, topics = self.tables()
        return resolve_name(UTILITY_MODELS[self.model])(covers, topics.weights, topics.demands)

    def tables(self):
        topics = range(len(self.weights))
        names = pa.array([f"{topic:07}" for topic in topics], pa.large_string())
        entries = [entry for cover in self.covers for entry in sorted(cover.items())]
        covers = Covers(
            np.cumsum([0, *map(len, self.covers)]),
            np.array([topic for topic, _ in entries], dtype=np.int64),
            np.array([amount for _, amount in entries], dtype=np.float64),
            names,
        )
        demands = np.array([self.demand(topic) for topic in topics], dtype=np.float64)
        return covers, Topics(names, np.array(self.weights, dtype=np.float64), demands)


def paid(award):
    assert not award.payments[award.allocation == 0].any()
    return {int(w): int(award.payments[w]) for w in np.flatnonzero(award.allocation)}


@st.composite
def small_markets(draw, models=("coverage",), most_workers=7):
    """Few distinct numbers, so that rates and limits tie; in small change, or near 10**15."""
    model = draw(st.sampled_from(models))
    workers, topics = draw(st.integers(1, most_workers)), draw(st.integers(1, 9))

    def several(values, count):
        return draw(st.lists(st.sampled_from(values), min_size=count, max_size=count))

    tenths = [1, 1, 1, Fraction(1, 2), Fraction(3, 10), Fraction(7, 10)]
    amounts = st.sampled_from(tenths if model == "probabilistic-coverage" else [*tenths, 2])
    cover = st.dictionaries(st.integers(0, topics - 1), amounts, max_size=3)
    unit = draw(st.sampled_from([1, 1, 100, 10**13]))
    return Market(
        costs=[
            cost * unit + nudge * (unit > 1)
            for cost, nudge in zip(
                several([2, 1, 3, 0, 4, 6, 12, 40], workers),
                several([0, 0, 1], workers),
                strict=True,
            )
        ],
        covers=[
            draw(cover) | {w % topics: 1} if w % 4 < 3 else draw(cover) for w in range(workers)
        ],
        weights=several([1, 1, 2, 3, 0, Fraction(1, 10)], topics),
        budget=draw(st.sampled_from([24, 12, 36, 7, 60, 100, 0])) * unit,
        model=model,
        demands=several([1, 1, 2, Fraction(3, 2)], topics),
        priorities=[rank * 2**60 for rank in draw(st.permutations(range(workers)))],
    )


def synthetic_market(seed, workers, topics, model="coverage", *, each=3, tied=True, share=0.3):
    """A random market whose budget is `share` of all bids. If `tied`, many rates are equal."""
    random = np.random.default_rng(seed)
    costs = random.integers(0, 12, workers) * 50 if tied else random.integers(1, 999, workers)

    def amount():
        return (
            1
            if tied and model != "probabilistic-coverage"
            else Fraction(random.integers(1, 11).item(), 10)
        )

    return Market(
        costs=costs.tolist(),
        covers=[
            {topic: amount() for topic in random.integers(0, topics, each).tolist()}
            for _ in range(workers)
        ],
        weights=random.integers(1, 3 if tied else 50, topics).tolist(),
        budget=int(costs.sum() * share),
        model=model,
        demands=random.integers(1, 3, topics).tolist(),
        priorities=random.permutation(workers).tolist(),
    )
