"""What the ledger adds to `budgetmech run`, a year's statement on S3, and `verify`'s cost."""

import calendar
import datetime as dt
import shutil
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from itertools import groupby
from pathlib import Path
from unittest.mock import patch

import yaml

from benchmarks.files import write_export
from benchmarks.markets import typical_bids
from benchmarks.settle import PROGRAM
from benchmarks.timing import Scorecard, in_folder, run_parts, run_process
from benchmarks.years import MARKETS, ON_S3, clear, on_s3, publish_days, write_site
from budgetmech.actions.base import perform
from budgetmech.actions.work import SettleWork
from budgetmech.cli.main import main
from budgetmech.common.days import date_range
from budgetmech.config.loading import Config, load_config
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.storage.base import THREADS, ListedFile
from budgetmech.storage.folder import FolderStore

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


def measure_verify(card: Scorecard, folder: Path) -> None:
    """Verify the first day of a market with a log and a weekly run, after a month and a year."""
    workers = [f"w{number}" for number in range(6)]
    market = {"budget": 30, "tasks_wanted": 10, "max_tasks": 2, "pay_run": "weekly"}
    market |= {"delivery": {"log": "log", "days": 3}}
    path, counts = write_site(folder, {"m": market}, "out", workers), []
    bids = "worker_id,cost\n" + "".join(f"{w},1.{n}0\n" for n, w in enumerate(workers))
    config = load_config(path)
    (folder / "log").mkdir()
    for night, date in enumerate(YEAR):
        with patch.object(Config, "today", return_value=date + dt.timedelta(1)):
            clear(config, config.output, "m", date, bids.encode())
            rows = (f"{workers[n % 5]},{10 * night + n:05d},{date}\n" for n in range(10))
            (folder / "log" / f"{date}.csv").write_text(
                "worker_id,task_id,done_at\n" + "".join(rows)
            )
            perform(config, SettleWork("m", (date,)))
            if date.weekday() == calendar.FRIDAY:
                pay(config, "weekly", date)
        if night + 1 in (31, len(YEAR)):
            counts.append(_requests_of(["verify", "--config", path, "--date", str(YEAR[0])]))
    month, year = counts
    name = "Requests to verify the first day: after a year / after a month"
    card.record(name, year / month, f"{year:,} / {month:,}", at_most=1.5)


def _requests_of(command: list[str]) -> int:
    """Count what a command would ask of S3, which lists a thousand keys at a time."""
    requests, read, listing = list[int](), FolderStore.read, FolderStore.list

    def counted_read(store: FolderStore, key: str) -> bytes | None:
        requests.append(1)
        return read(store, key)

    def counted_list(store: FolderStore, prefix: str) -> list[ListedFile]:
        requests.append(1 + len(files := listing(store, prefix)) // 1000)
        return files

    counting = patch.multiple(FolderStore, read=counted_read, list=counted_list)
    with counting, redirect_stdout(StringIO()):
        assert main(command) == 0
    return sum(requests)


PARTS = {
    "run": in_folder(measure_run),
    "verify": in_folder(measure_verify),
    "statement": in_folder(measure_statement),
    "statement-of-runs": in_folder(partial(measure_statement, pay_run=True)),
}

if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS))
