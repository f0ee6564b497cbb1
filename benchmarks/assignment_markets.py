"""Assignment markets for the benchmark and the tables of results. All but `guru` are synthetic."""

import ast
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse
from scipy.optimize import linprog

import budgetmech
from benchmarks.topic_markets import read_guru


@dataclass(frozen=True)
class Instance:
    """`bids` has `worker_id`, `cost`, `tasks`, and `covers` with listed topics only."""

    bids: pd.DataFrame
    topics: pd.DataFrame
    budget: float = 0

    def with_budget(self, budget: float) -> "Instance":
        """Return the same bids and topics under another budget."""
        return replace(self, budget=round(budget, 2))

    def clear(self, seed: int = 1, mechanism: str = "clock") -> budgetmech.Outcome:
        """Clear it as one assignment market."""
        most = int(self.bids["tasks"].max())
        return budgetmech.clear(
            self.bids,
            self.budget,
            mechanism=mechanism,
            utility="assignment",
            topics=self.topics,
            max_tasks=most,
            seed=seed,
        )

    def entries(self) -> pd.DataFrame:
        """Return a row for each worker and topic, under the index of the bids."""
        return self.bids.assign(topic=self.bids["covers"].str.split(";")).explode("topic")

    def linear_optimum(self) -> float:
        """Solve the linear programme with HiGHS."""
        entries = self.entries()
        topics = pd.Index(self.topics["topic"]).get_indexer(entries["topic"])
        count, ones = len(entries), np.ones(len(entries))
        rows = [
            sparse.coo_array((ones, (places, np.arange(count))), (size, count))
            for places, size in ((entries.index, len(self.bids)), (topics, len(self.topics)))
        ]
        rows.append(sparse.coo_array(entries["cost"].to_numpy()[None]))
        limits = np.concatenate([self.bids["tasks"], self.topics["demand"], [self.budget]])
        weights = self.topics["weight"].to_numpy(float)[topics]
        return -linprog(-weights, sparse.vstack(rows), limits).fun


def guru(path: Path, topics: int, demand: int, tasks: int, *, weighted: bool) -> Instance:
    """Want the most frequent skills. With `weighted`, they weigh 1, 2, 3, 1 and so on."""
    workers = read_guru(path)
    skills = [set(ast.literal_eval(cell)) for cell in workers["covers"]]
    counts = Counter(skill for each in skills for skill in each)
    ranked = sorted(counts, key=lambda skill: (-counts[skill], skill))[:topics]
    names = {skill: f"t{rank}" for rank, skill in enumerate(ranked)}
    covers = [";".join(sorted(names[skill] for skill in each & names.keys())) for each in skills]
    bids = workers[["worker_id", "cost"]].astype({"cost": float}).assign(covers=covers, tasks=tasks)
    return Instance(
        bids[bids["covers"] != ""].reset_index(drop=True), _topics(topics, demand, weighted)
    )


def languages(workers: int, demand: int, most_tasks: int, *, weighted: bool) -> Instance:
    """Each worker knows one to three of 40 languages, and asks more the rarer the rarest is.

    The language of rank r is drawn in proportion to 1/r. Asking prices are log-normal around 0.20
    for the commonest, and nearly five times that for the rarest.
    """
    random, shares = np.random.default_rng(1), 1 / np.arange(1, 41)
    known = [
        random.choice(40, random.integers(1, 4), replace=False, p=shares / shares.sum())
        for _ in range(workers)
    ]
    rarest = np.array([each.max() for each in known])
    columns = {
        "worker_id": [f"w{worker}" for worker in range(workers)],
        "cost": (0.2 * (1 + rarest / 10) * random.lognormal(0, 0.4, workers)).round(2),
        "covers": [";".join(f"t{rank}" for rank in each) for each in known],
        "tasks": random.integers(max(most_tasks // 10, 1), most_tasks + 1, workers),
    }
    return Instance(pd.DataFrame(columns), _topics(40, demand, weighted))


def lone_specialists() -> Instance:
    """200 topics have 100 workers each at about 1.00, and 3,000 have one at 4.00 to 6.00."""
    random = np.random.default_rng(1)
    topics = np.append(np.repeat(np.arange(200), 100), np.arange(200, 3200))
    columns = {
        "worker_id": [f"w{worker}" for worker in range(len(topics))],
        "cost": np.append(random.uniform(0.9, 1.1, 20_000), random.uniform(4, 6, 3000)).round(2),
        "covers": [f"t{topic}" for topic in topics],
        "tasks": 1,
    }
    return Instance(pd.DataFrame(columns), _topics(3200, 1, weighted=False))


def paired_specialists() -> Instance:
    """Each of 20 workers is needed for one task of weight 100, and offers 99 more of weight 1.

    They bid nothing. 2,000 others offer 100 of the light tasks at 0.10.
    """
    columns = {
        "worker_id": [f"w{worker}" for worker in range(2020)],
        "cost": [0] * 20 + [0.1] * 2000,
        "covers": [f"t0;t{topic}" for topic in range(1, 21)] + ["t0"] * 2000,
        "tasks": 100,
    }
    topics = _topics(21, 1, weighted=False).assign(demand=[10**6] + [1] * 20, weight=100)
    topics.loc[0, "weight"] = 1
    return Instance(pd.DataFrame(columns), topics, 19_000)


def few_workers(workers: int, seed: int) -> Instance:
    """Up to 40 tasks each at around 0.50, for one to four topics and a budget of any tightness."""
    random = np.random.default_rng([workers, seed])
    count = int(random.integers(1, 5))
    known = [random.permutation(count)[: random.integers(1, count + 1)] for _ in range(workers)]
    columns = {
        "worker_id": [f"w{worker}" for worker in range(workers)],
        "cost": (0.5 * random.lognormal(0, 0.5, workers)).round(2),
        "covers": [";".join(f"t{topic}" for topic in each) for each in known],
        "tasks": random.integers(1, 41, workers),
    }
    bids, topics = pd.DataFrame(columns), _topics(count, 1, weighted=True)
    topics["demand"] = random.integers(1, 81, count)
    tasks = min(bids["tasks"].sum(), topics["demand"].sum())
    budget = random.uniform(0.1, 2) * bids["cost"].median() * tasks
    return Instance(bids, topics).with_budget(max(budget, bids["cost"].max()))


def crowd(workers: int, topics: int = 200, weights: int = 1) -> Instance:
    """Each worker offers 10 to 100 tasks at 0.10 to 2.00, in three of the topics.

    The buyer wants half of the tasks on offer, and has about half of what they would be paid. There
    are so many different `weights`, from 1 to 3.
    """
    random = np.random.default_rng(0)
    drawn = np.sort(random.integers(0, topics - 2, (workers, 3))) + np.arange(3)
    names = pc.binary_join_element_wise("t", pa.array(drawn.ravel()).cast(pa.string()), "")
    columns = {
        "worker_id": [f"w{worker:07}" for worker in range(workers)],
        "cost": random.integers(10, 201, workers) / 100,
        "covers": pc.binary_join(pa.ListArray.from_arrays(np.arange(workers + 1) * 3, names), ";"),
        "tasks": random.integers(10, 101, workers),
    }
    wanted = workers * 55 // 2
    table = _topics(topics, wanted // topics, weighted=False)
    table["weight"] = np.linspace(1, 3, weights)[np.arange(topics) % weights]
    return Instance(pa.table(columns).to_pandas(), table, wanted // 2)


def _topics(count: int, demand: int, weighted: bool) -> pd.DataFrame:
    weights = 1 + np.arange(count) % 3 if weighted else 1
    names = [f"t{rank}" for rank in range(count)]
    return pd.DataFrame({"topic": names, "demand": demand, "weight": weights})
