"""Whether the page of a large pay run gets slower as its history grows."""

import datetime as dt
import os
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.markets import typical_bids
from benchmarks.timing import Scorecard, in_folder, run_parts
from benchmarks.years import clear, write_site
from budgetmech.config.loading import load_config
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.reconciling import reconcile_folder

FIRST_FRIDAY, WORKERS = dt.date(2025, 1, 3), 100_000
MONTH, YEAR = 5, 53
_SCOPE = {"type": "http", "root_path": "/budgetmech", "query_string": b""}


def add_weeks(folder: Path, weeks: range, age: int) -> None:
    """Each week pays every worker, after the provider has answered for the week before.

    One payment in a thousand comes back. To save time, only the last month's results also confirm
    the others.
    """
    bids = typical_bids(WORKERS).assign(cost=1, utility=1)  # so everyone is hired
    if not weeks.start:
        market = {"budget": 5 * WORKERS, "mechanism": "proportional-share", "pay_run": "weekly"}
        write_site(folder, {"m": market}, "out", bids["worker_id"])
    config, export = load_config(str(folder / "config.yaml")), bids.to_csv(index=False).encode()
    results = folder / "results" / "latest.csv"
    for date in (FIRST_FRIDAY + dt.timedelta(weeks=week) for week in weeks):
        files = config.output.list(f"finance/paypal/weekly/{date - dt.timedelta(7)}/")
        rows = (row for f in files for row in (config.output.read(f.key) or b"").splitlines())
        is_recent = date > FIRST_FRIDAY + dt.timedelta(weeks=age - MONTH)
        lines = (
            b"%s,%s\n" % (row.split(b",")[3], b"paid" if number % 1000 else b"returned")
            for number, row in enumerate(rows)
            if is_recent or not number % 1000
        )
        if files:
            results.write_bytes(b"payout_id,status\n" + b"".join(lines))
            reconcile_folder(config)
            results.unlink()
        clear(config, config.output, "m", date, export)
        pay(config, "weekly", date)


def open_twice(folder: Path) -> list[float]:
    """Return the processor time of a first and a second visit, in a server that knows nothing."""
    os.environ |= {"AIRFLOW_HOME": str(folder / "airflow"), "BUDGETMECH_CONFIG": "config.yaml"}
    os.chdir(folder)
    from starlette.requests import Request

    import budgetmech.airflow.ui.todo  # noqa: F401  # so that no import is timed
    from budgetmech.airflow.ui.app import run_page

    seconds = []
    for _ in range(2):
        start = time.process_time()
        page = run_page(Request(_SCOPE), "weekly")
        seconds.append(time.process_time() - start)
        assert b"Upload, once each" in page.body
    return seconds


def compare(card: Scorecard, month: Path, year: Path) -> None:
    """Record the best of three first and second visits, each pair in a new process."""
    times = []
    for folder in [month, year] * 3:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            times.append(pool.submit(open_twice, folder).result())
    for place, visit in enumerate(["first", "second"]):
        short, long = (min(pair[place] for pair in times[start::2]) for start in (0, 1))
        name = f"100,000 workers, {visit} visit: after a year / after a month"
        card.record(name, long / short, f"{long:.2f} s / {short:.2f} s", at_most=2)


def measure(card: Scorecard, folder: Path) -> None:
    (year := folder / "year").mkdir()
    add_weeks(year, range(MONTH), MONTH)
    month = shutil.copytree(year, folder / "month", copy_function=os.link)
    add_weeks(year, range(MONTH, YEAR), YEAR)
    compare(card, month, year)


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, {"run": in_folder(measure)}))
