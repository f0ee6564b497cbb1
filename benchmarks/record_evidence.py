"""Simulates a market night by night, through `run` and `settle`, with and without a track record.

The workers are synthetic. They learn of their tasks from the offers file, as real ones would.
"""

import contextlib
import csv
import datetime as dt
import io
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import yaml

from benchmarks.tables import Table
from benchmarks.timing import Scorecard
from budgetmech.cli.main import main

WORKERS, BIDDING, WANTED, MAX_TASKS, TRIAL = 400, 0.7, 5_000, 100, 50
FORMED = range(10, 30)  # The days on which the records have formed, counted from 0.


@dataclass(frozen=True)
class Crowd:
    """`careless` is the share of the workers who bid 0.01, and have a tenth of their work accepted.

    The others have `accepted` of theirs. Each hire is reviewed after one of `delays`, in days.
    """

    careless: float = 0
    accepted: float = 0.89
    delays: tuple[int, ...] = (1, 2, 3, 4)


class Simulation:
    """Each of `days` has the tasks `hired` and `accepted`, their `cost`, and the `lowest` limit.

    The crowd bids and works alike with any `trial_tasks`, so two simulations can be compared.
    """

    def __init__(self, folder: Path, crowd: Crowd, trial_tasks: int | None, days: int) -> None:
        self.folder, self.crowd = folder, crowd
        self.first = dt.datetime.now(dt.UTC).date() - dt.timedelta(days)
        market = {
            "budget": 1_000,
            "mechanism": "proportional-share",
            "max_tasks": MAX_TASKS,
            "tasks_wanted": WANTED,
            "trial_tasks": trial_tasks,
            "offers": True,
            "delivery": {"days": 2 * days},  # so that no simulated day has lapsed by the real clock
        }
        keys = {"bids": "bids", "deliveries": "work", "output": "out", "markets": {"m": market}}
        (folder / "config.yaml").write_text(yaml.safe_dump(keys))
        self.costs = np.random.default_rng(0).lognormal(np.log(0.1), 0.4, WORKERS)
        self.is_careless = np.arange(WORKERS) < crowd.careless * WORKERS
        # By the day of the review: the date of the hire, the worker, and the accepted tasks.
        self.reviews: dict[int, list[tuple[dt.date, str, int]]] = defaultdict(list)
        self.days = pd.DataFrame([self._night(day) for day in range(days)])

    def _night(self, day: int) -> dict[str, float]:
        date, random = self.first + dt.timedelta(day), np.random.default_rng([1, day])
        self._settle(day)
        costs = np.where(self.is_careless, 0.01, self.costs * random.lognormal(0, 0.1, WORKERS))
        bids = pd.DataFrame({"worker_id": range(WORKERS), "cost": costs.round(2)})
        bids[random.random(WORKERS) < BIDDING].to_csv(self._file("bids", date, day), index=False)
        with mock.patch("secrets.randbits", return_value=day):  # a real night's seed is secret
            self._command("run", date)

        delays = random.choice(self.crowd.delays, WORKERS)
        chances = np.where(self.is_careless, 0.1, self.crowd.accepted)
        is_good = random.random((WORKERS, MAX_TASKS)) < chances[:, None]
        figures = dict.fromkeys(("hired", "accepted", "cost"), 0.0)
        offers = (self.folder / f"out/hires/m/{date}/r1-offers.csv").read_text()
        for offer in csv.DictReader(io.StringIO(offers)):
            worker, tasks = int(offer["worker_id"]), int(offer["tasks"])
            accepted = int(is_good[worker, :tasks].sum())
            self.reviews[day + delays[worker]].append((date, offer["worker_id"], accepted))
            figures["hired"] += tasks
            figures["accepted"] += accepted
            figures["cost"] += float(offer["payment"])
        decisions = pd.read_parquet(self.folder / f"out/audit/m/{date}/r1/decisions.parquet")
        return figures | {"lowest": decisions["tasks"].min()}

    def _settle(self, day: int) -> None:
        """A date's report grows by one file for each day on which some of its work is reviewed."""
        reviews = pd.DataFrame(self.reviews.pop(day, []), columns=["date", "worker_id", "tasks"])
        for date in reviews["date"].unique():
            report = reviews[reviews["date"] == date].drop(columns="date")
            report.to_csv(self._file("work", date, day), index=False)
            self._command("settle", date)

    def _file(self, kind: str, date: dt.date, day: int) -> Path:
        (self.folder / kind / "m" / str(date)).mkdir(parents=True, exist_ok=True)
        return self.folder / kind / "m" / str(date) / f"{day}.csv"

    def _command(self, name: str, date: dt.date) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            code = main([name, "--config", str(self.folder / "config.yaml"), "--date", str(date)])
        if code:
            raise RuntimeError(f"{name} of {date} exited with {code}.")


def simulate(crowd: Crowd, trial_tasks: int | None, days: int = FORMED.stop) -> pd.DataFrame:
    """Return the `days` of a simulation."""
    with tempfile.TemporaryDirectory() as folder:
        return Simulation(Path(folder), crowd, trial_tasks, days).days


def summary(nights: pd.DataFrame, days: range = FORMED) -> tuple[float, float, int]:
    """Return the share of the batch that was accepted, the price, and anybody's lowest limit."""
    part = nights.loc[list(days)]
    price = part["cost"].sum() / part["hired"].sum()
    return part["accepted"].mean() / WANTED, price, int(part["lowest"].min())


def track_record(card: Scorecard) -> Table:
    """Run every scenario, and record the targets on the card."""
    honest, mixed = Crowd(), Crowd(careless=0.15)
    plain, limited = simulate(honest, None), simulate(honest, TRIAL)
    unguarded, guarded = simulate(mixed, None), simulate(mixed, TRIAL, 60)
    slow = simulate(Crowd(accepted=1, delays=(4,)), TRIAL)

    month = range(FORMED.stop)
    rise = summary(limited, month)[1] / summary(plain, month)[1]
    card.record("15% careless: share of the batch accepted", summary(guarded)[0], at_least=0.84)
    card.record("all careful: the month's price, with / without trial_tasks", rise, at_most=1.05)
    card.record("reviews four days late: lowest limit", summary(slow, month)[2], at_least=TRIAL)

    def row(name: str, nights: pd.DataFrame, days: range = FORMED) -> list[str]:
        share, price, lowest = summary(nights, days)
        title = f"{name}, days {days.start + 1} to {days.stop}"
        return [title, f"{share:.3f}", f"{price:.4f}", str(lowest)]

    return Table(
        ["market", "share of the batch accepted", "price of a task", "lowest limit"],
        [
            row("All careful, no record", plain, month),
            row("All careful, with the record", limited, month),
            row("All careful, with the record", limited, range(FORMED.start)),
            row("All careful, with the record", limited),
            row("15% careless, no record", unguarded),
            row("15% careless, with the record", guarded, range(FORMED.start)),
            row("15% careless, with the record", guarded),
            row("15% careless, with the record", guarded, range(FORMED.stop, 60)),
            row("Reviews four days late, with the record", slow, month),
        ],
    )
