"""What the ledger adds to `budgetmech run`, and a year's statement on S3."""

import calendar
import datetime as dt
import shutil
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

import yaml

from benchmarks.files import write_export
from benchmarks.markets import typical_bids
from benchmarks.settle import PROGRAM
from benchmarks.timing import Scorecard, in_folder, run_parts, run_process
from benchmarks.years import MARKETS, ON_S3, on_s3, publish_days, write_site
from budgetmech.common.days import date_range
from budgetmech.config.loading import Config
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.storage.base import THREADS

DATE = "2026-03-01"
YEAR = date_range(dt.date(2025, 1, 1), dt.date(2025, 12, 31))


def measure_run(card: Scorecard, folder: Path) -> None:
    """Compare with `clear --out`, which writes the same files and keeps no ledger."""
    export, out = folder / "in" / "m" / DATE / "bids.csv", folder / "out"
    export.parent.mkdir(parents=True)
    budget = write_export(export, 1_000_000)
    keys = {"bids": "in", "output": "out", "markets": {"m": {"budget": budget}}}
    (folder / "config.yaml").write_text(yaml.safe_dump(keys))

    def seconds(*arguments: object) -> float:
        shutil.rmtree(out, ignore_errors=True)
        return run_process([PROGRAM, *map(str, arguments)])[0]

    run = "run", "--config", folder / "config.yaml", "--date", DATE
    clear = "clear", export, "--budget", budget, "--out", out
    ours, plain = map(min, zip(*((seconds(*run), seconds(*clear)) for _ in range(5)), strict=True))
    note = f"{ours:.2f} s / {plain:.2f} s"
    card.record("1,000,000 bids: run / clear --out", ours / plain, note, at_most=1.5)


def measure_statement(card: Scorecard, folder: Path, pay_run: bool = False) -> None:
    bids = typical_bids(40)
    market = {"budget": 200} | ({"pay_run": "weekly"} if pay_run else {})
    path = write_site(folder, dict.fromkeys(MARKETS, market), ON_S3, bids["worker_id"])
    with on_s3(path) as (config, requests), ThreadPoolExecutor(THREADS) as pool:
        publish_year(config, bids.to_csv(index=False).encode(), pay_run)
        requests.clear()
        start = time.perf_counter()
        statement = gather_statement(config, YEAR[0], YEAR[-1])
        seconds, counts = time.perf_counter() - start, Counter(requests)
        assert len(statement.days) == len(MARKETS) * len(YEAR)

        claims = [f"audit/{day.market}/{day.date}/r1/claim.json" for day in statement.days]
        start = time.perf_counter()
        list(pool.map(config.output.read, claims))
        baseline = time.perf_counter() - start
    name = f"a year's statement, {'with a weekly run' if pay_run else 'days that pay'}"
    note = f"{seconds:.0f} s / {baseline:.0f} s"
    card.record(f"{name} / one read a day", seconds / baseline, note)
    note = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    # An entry and its postings, and a little for the listings and the runs.
    card.record(
        "its requests for each day", counts.total() / len(statement.days), note, at_most=2.2
    )


def publish_year(config: Config, export: bytes, pay_run: bool) -> None:
    for _, dates in groupby(YEAR, lambda date: (date + dt.timedelta(2)).isocalendar()[:2]):
        week = list(dates)  # Saturday to Friday
        publish_days(config, week, export)
        if pay_run and week[-1].weekday() == calendar.FRIDAY:
            pay(config, "weekly", week[-1])


PARTS = {
    "run": in_folder(measure_run),
    "statement": in_folder(measure_statement),
    "statement-of-runs": in_folder(partial(measure_statement, pay_run=True)),
}

if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS))
