"""What a campaign delivers beside a fixed daily batch, its requests, and what a lie can gain.

The workers are synthetic. `delivery` and `requests` go through the real ledger, night by night.
"""

import csv
import datetime as dt
import itertools
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import numpy as np
import yaml

from benchmarks.timing import Scorecard, run_parts
from budgetmech.actions.base import perform
from budgetmech.actions.days import ClearDay
from budgetmech.actions.work import SettleWork
from budgetmech.columns.arrays import Floats, Ints
from budgetmech.config.loading import Config, load_config
from budgetmech.mechanisms.auction import Auction
from budgetmech.storage.base import ListedFile, Store
from budgetmech.terms import make_terms

DAYS, WORKERS, MAX_TASKS, TARGET, BUDGET = 20, 120, 25, 10_000, 1500
THIN_DAYS, UNDONE, SEEDS = 2, 1 / 8, 10
FIRST = dt.date(2026, 3, 2)


@dataclass(frozen=True)
class Crowd:
    """Each worker's cost in cents and the part of a hire that they do, by day, and who bids."""

    costs: Ints
    is_bidding: np.ndarray
    done: Floats

    @classmethod
    def draw(cls, seed: int, workers: int = WORKERS, days: int = DAYS) -> "Crowd":
        """Seven in ten bid, and one in ten on a thin day. One hire in eight does nothing."""
        random, shape = np.random.default_rng(seed), (days, workers)
        usual = np.random.default_rng(0).lognormal(np.log(12), 0.4, workers)
        turnout = np.full(days, 0.7)
        turnout[random.choice(days, THIN_DAYS, replace=False)] = 0.1
        is_bidding = random.random(shape) < turnout[:, None]
        is_bidding[np.arange(days), random.integers(workers, size=days)] = True
        costs = np.rint(usual * random.lognormal(0, 0.1, shape)).astype(np.int64).clip(1)
        return cls(costs, is_bidding, (random.random(shape) >= UNDONE).astype(float))


@dataclass
class CountingStore:
    store: Store
    requests: int = 0

    def url(self, key: str = "") -> str:
        return self.store.url(key)

    def read(self, key: str) -> bytes | None:
        self.requests += 1
        return self.store.read(key)

    def create(self, key: str, data: bytes) -> bool:
        self.requests += 1
        return self.store.create(key, data)

    def list(self, prefix: str) -> list[ListedFile]:
        found = self.store.list(prefix)
        self.requests += len(found) // 1000 + 1  # as S3 pages them
        return found


@dataclass(frozen=True)
class Result:
    """What the payout files pay in all, the tasks that were done, and each night's requests."""

    spent: float
    tasks: int
    requests: list[int]
    alerts: int


def campaign(days: int = DAYS, **keys: int) -> dict[str, Any]:
    last = FIRST + dt.timedelta(days - 1)
    return {"campaign": {"from": FIRST, "until": last, "budget": BUDGET} | keys}


def simulate(settings: dict[str, Any], crowd: Crowd) -> Result:
    """Settle and clear each night. Each day's offers replace those of the day before."""
    delivery = {"log": "log", "replace": True}
    market = {"max_tasks": MAX_TASKS, "max_payment": "0.40", "delivery": delivery} | settings
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        keys = {"bids": "bids", "output": "out", "markets": {"labels": market}}
        (folder / "config.yaml").write_text(yaml.safe_dump(keys))
        (folder / "log").mkdir()
        config = load_config(str(folder / "config.yaml"))
        requests, tasks, alerts = [], 0, 0
        for number in range(len(crowd.costs) + 1):
            date, store = FIRST + dt.timedelta(number), CountingStore(config.output)
            with patch.object(Config, "today", return_value=date + dt.timedelta(1)):
                perform(replace(config, output=store), SettleWork("labels"))
                if number == len(crowd.costs):
                    break
                _write_bids(folder / "bids" / "labels" / str(date), crowd, number)
                result = perform(replace(config, output=store), ClearDay("labels", date))
            requests.append(store.requests)
            alerts += result.shortfall is not None
            work = list(_work(Path(result.files["hires.csv"]), crowd.done[number], date))
            tasks += len(work)
            (folder / "log" / f"{date}.csv").write_text(
                "worker_id,task_id,done_at\n" + "".join(work)
            )
        payouts = (folder / "out" / "payouts").rglob("*.csv")
        spent = sum(float(row["amount"]) for file in payouts for row in _rows(file))
    return Result(spent, tasks, requests, alerts)


def _write_bids(folder: Path, crowd: Crowd, number: int) -> None:
    folder.mkdir(parents=True)
    rows = (
        f"{w},{crowd.costs[number, w] / 100}\n" for w in np.flatnonzero(crowd.is_bidding[number])
    )
    (folder / "bids.csv").write_text("worker_id,cost\n" + "".join(rows))


def _work(hires: Path, done: Floats, date: dt.date) -> Iterator[str]:
    for hire in _rows(hires):
        worker = int(hire["worker_id"])
        for task in range(round(float(hire["allocation"]) * done[worker])):
            yield f"{worker},{date:%Y%m%d}{worker:03}{task:02},{date + dt.timedelta(1)}T12:00:00Z\n"


def _rows(file: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(file.read_text().splitlines()))


def delivery(card: Scorecard) -> None:
    crowds = [Crowd.draw(seed) for seed in range(SEEDS)]
    daily = {"budget": BUDGET // DAYS, "tasks_wanted": TARGET // DAYS}
    for name, settings in (
        ("the same batch each day", daily),
        ("a campaign", campaign(tasks=TARGET)),
    ):
        results = [simulate(settings, crowd) for crowd in crowds]
        shares = [100 * result.tasks / TARGET for result in results]
        price = sum(result.spent for result in results) / sum(result.tasks for result in results)
        note = (
            f"worst {min(shares):.1f}; {price:.4f} a task; {sum(r.alerts for r in results)} alerts"
        )
        least = 97 if "campaign" in settings else None
        card.record(
            f"% of the target accepted, mean: {name}", float(np.mean(shares)), note, at_least=least
        )
    card.record("% of the target accepted, most: a campaign", max(shares), at_most=100)


def spending(card: Scorecard) -> None:
    spent = [100 * simulate(campaign(), Crowd.draw(seed)).spent / BUDGET for seed in range(SEEDS)]
    note = f"worst {min(spent):.1f}"
    card.record(
        "% of the budget spent without a target, mean", float(np.mean(spent)), note, at_least=97
    )
    card.record("% of the budget spent without a target, most", max(spent), at_most=100)


def requests(card: Scorecard) -> None:
    days = 3 * DAYS
    settings = campaign(days, tasks=3 * TARGET, budget=3 * BUDGET)
    counts = simulate(settings, Crowd.draw(0, days=days)).requests
    early, late = np.median(counts[5:15]), np.median(counts[-10:])
    note = f"{late:.0f} against {early:.0f}, to settle and clear"
    card.record(
        "requests of nights 51 to 60, over nights 6 to 15", late / early, note, at_most=1.05
    )


def profit(crowd: Crowd, target: int | None, worker: int, factor: float, days: int) -> float:
    """Return a worker's pay less costs, if they bid `factor` times their cost on the first `days`.

    This is the campaign's rule for shares and the real auction, without the ledger around them.
    """
    size = crowd.costs.shape[1]
    terms = make_terms(1, max_tasks=MAX_TASKS, tasks_wanted=target)
    award, money, tasks, total = (
        resolve_name(terms.spec.award),
        100 * BUDGET * size // WORKERS,
        target,
        0.0,
    )
    for day, costs in enumerate(crowd.costs):
        bids, left = costs.copy(), DAYS - day
        bids[worker] = round(costs[worker] * (factor if day < days else 1))
        rows = np.flatnonzero(crowd.is_bidding[day] & (bids <= 40))
        if not len(rows) or tasks == 0 or money < left:
            continue
        ties = np.array(np.random.default_rng(day).bit_generator.random_raw(size))[rows]
        offered, wanted = np.full(len(rows), MAX_TASKS), tasks and -(-tasks // left)
        auction = Auction(bids[rows], np.ones(len(rows)), ties, money // left, 40, False, day)
        result = award(replace(auction, tasks=offered, tasks_wanted=wanted))
        done, pay = (
            result.allocation * crowd.done[day, rows],
            result.payments * crowd.done[day, rows],
        )
        money, tasks = money - int(pay.sum()), tasks and tasks - int(done.sum())
        total += float((pay - done * costs[rows])[rows == worker].sum())
    return total


def incentives(card: Scorecard) -> None:
    """The best lie is chosen on half of the months, and its gain is measured on the other half."""
    lies = list(itertools.product((0.7, 1.3, 100), (10, 19)))
    for workers, has_target in itertools.product((WORKERS, 12), (True, False)):
        crowds = [Crowd.draw(seed, workers) for seed in range(20)]
        target = TARGET * workers // WORKERS if has_target else None
        by_cost, gains, luckiest = np.argsort(crowds[0].costs.mean(0)), [], 0.0
        for worker in by_cost[[0, workers // 8, workers // 4]]:
            honest = np.array([profit(crowd, target, worker, 1, 0) for crowd in crowds])
            lying = np.array([[profit(c, target, worker, *lie) for c in crowds] for lie in lies])
            gain = 100 * (lying - honest) / honest.mean()
            gains.append(gain[gain[:, ::2].mean(1).argmax(), 1::2].mean())
            luckiest = max(luckiest, gain.max(0).clip(0).mean())
        name = f"% gain by the best lie: {workers} workers, {'a' if has_target else 'no'} target"
        card.record(name, max(gains), f"{luckiest:.2f} for one who knows the month in advance")


if __name__ == "__main__":
    parts = (delivery, spending, requests, incentives)
    sys.exit(run_parts(__doc__, {part.__name__: part for part in parts}))
