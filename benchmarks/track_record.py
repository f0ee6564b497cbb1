"""`budgetmech run` on 100,000 bids, with a workers table and 28 days of record, and without."""

import datetime as dt
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.markets import typical_bids
from benchmarks.timing import Scorecard, run_process
from budgetmech.config.loading import load_config
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.days.track_record import RECORD_DAYS

BIDS = 100_000
PROGRAM = str(Path(sys.executable).with_name("budgetmech"))


def prepare(folder: Path, today: dt.date) -> int:
    """Hire and settle the earlier days. Return how many hires they have."""
    random, workers = np.random.default_rng(0), typical_bids(BIDS)
    workers.drop(columns="cost").assign(
        blocked=np.where(random.random(BIDS) < 0.01, "fraud", ""),
        max_tasks=random.integers(50, 101, BIDS),
    ).to_csv(folder / "workers.csv", index=False)
    plain = {"budget": 1_000_000, "max_tasks": 100, "delivery": True}
    markets = {"plain": plain, "known": plain | {"workers": "workers.csv", "trial_tasks": 50}}
    keys = {"bids": "bids", "deliveries": "work", "output": "out", "markets": markets}
    (folder / "config.yaml").write_text(yaml.safe_dump(keys))
    config, hires = load_config(str(folder / "config.yaml")), 0

    def write(table: pd.DataFrame, *path: object) -> None:
        (place := folder.joinpath(*map(str, path))).mkdir(parents=True)
        table.to_csv(place / "file.csv", index=False)

    for date in (today - dt.timedelta(days) for days in range(RECORD_DAYS, -1, -1)):
        costs = workers["cost"] / 100 * random.lognormal(0, 0.1, BIDS)
        bids = workers.assign(cost=costs.round(2))
        write(bids, "bids", "known", date)
        if date == today:
            write(bids, "bids", "plain", date)
            break
        hired = pd.read_csv(run_day(config, "known", date).files["hires.csv"])
        report = hired[["worker_id"]].assign(tasks=random.binomial(hired["allocation"], 0.89))
        write(report, "work", "known", date)
        settle_day(config, "known", date)
        hires += len(hired)
    return hires


def main() -> int:
    card, today = Scorecard(), dt.datetime.now(dt.UTC).date()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        hires = prepare(folder, today)

        def run(market: str) -> float:
            for top in "audit", "hires":
                shutil.rmtree(folder / "out" / top / market / str(today), ignore_errors=True)
            options = ["--config", str(folder / "config.yaml"), "--date", str(today)]
            return run_process([PROGRAM, "run", *options, "--market", market])[0]

        known, plain = map(min, zip(*((run("known"), run("plain")) for _ in range(5)), strict=True))
    card.record(
        "100,000 bids: run with a table and 28 days of record / without",
        known / plain,
        f"{known:.2f} s / {plain:.2f} s, {hires // RECORD_DAYS:,} hires a day",
        at_most=2,
    )
    return card.exit_code()


if __name__ == "__main__":
    sys.exit(main())
