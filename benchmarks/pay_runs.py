"""How fast a large pay run is, and whether a run's reads grow with its history."""

import datetime as dt
import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import yaml

from benchmarks.markets import typical_bids
from benchmarks.timing import Scorecard, run_process
from budgetmech.config.loading import Config, load_config
from budgetmech.demo.s3_server import BUCKET, s3_server
from budgetmech.ledger.paying_runs import pay
from budgetmech.ledger.reconciling import reconcile_folder
from budgetmech.ledger.running import run_day
from budgetmech.storage.base import THREADS, Store
from budgetmech.storage.folder import FolderStore
from budgetmech.storage.locations import Storage
from budgetmech.storage.scratch import ScratchStore

START, WORKERS, MARKETS = dt.date(2025, 1, 4), 100_000, 20

_PANDAS = (
    "import sys, glob, pandas; "
    "lines = pandas.concat(map(pandas.read_csv, glob.glob(sys.argv[1] + '/payouts/*/*/*.csv'))); "
    "lines.groupby('worker_id')['amount'].sum().to_csv(sys.argv[2])"
)
# What a run opens of a day, or looks for.
_NEEDED = re.compile(r"^(hires|payouts|audit/\.inbox)/|\.json$|postings")


def write_site(folder: Path, ids: list[str], markets: dict[str, Any], output: str) -> str:
    rows = "".join(f"{worker},{worker}@example.com\n" for worker in ids)
    (folder / "payees.csv").write_text(f"worker_id,email\n{rows}")
    run = {"every": "friday", "finance": ["paypal"], "payees": "payees.csv"}
    keys = {"bids": "in", "output": output, "results": "results", "pay_runs": {"weekly": run}}
    (folder / "config.yaml").write_text(yaml.safe_dump(keys | {"markets": markets}))
    return str(folder / "config.yaml")


def week(number: int) -> list[dt.date]:
    return [START + dt.timedelta(7 * number + day) for day in range(7)]


def clear(config: Config, output: Store, market: str, date: dt.date, export: bytes) -> None:
    bids = ScratchStore(FolderStore(Path("none")))
    bids.create(f"{market}/{date}/bids.csv", export)
    run_day(replace(config, bids=bids, output=output), market, date)


def measure_speed(card: Scorecard, folder: Path) -> None:
    """The second week has the same days again, and also the first week's balances and addresses."""
    bids = typical_bids(WORKERS).assign(cost=1, utility=1)  # so everyone is hired
    market = {"budget": 5 * WORKERS, "mechanism": "proportional-share", "pay_run": "weekly"}
    path = write_site(folder, bids["worker_id"].tolist(), {"m": market}, "out")
    config, export = load_config(path), bids.to_csv(index=False).encode()
    program, out = str(Path(sys.executable).with_name("budgetmech")), folder / "out"
    baseline = 0.0
    for number, name in enumerate(["first", "second"]):
        for date in week(number):
            clear(config, config.output, "m", date, export)
        pandas = [sys.executable, "-c", _PANDAS, str(out), str(folder / "sums.csv")]
        baseline = baseline or min(run_process(pandas)[0] for _ in range(3))
        before, times = shutil.copytree(out, folder / name, copy_function=os.link), []
        for _ in range(3):
            shutil.rmtree(out)
            shutil.copytree(before, out, copy_function=os.link)
            times.append(run_process([program, "pay", "--config", path, "--date", str(date)]))
        seconds, memory = min(times)
        note = f"{seconds:.1f} s / {baseline:.1f} s, {memory:.1f} GB"
        card.record(
            f"{name} run, 100,000 workers, 7 days / pandas", seconds / baseline, note, at_most=4
        )


def measure_reads(card: Scorecard, folder: Path) -> None:
    """Each week also has a provider's results, which confirm the run before."""
    bids = typical_bids(10).assign(cost=1, utility=1)
    market = {"budget": 50, "mechanism": "proportional-share", "pay_run": "weekly"}
    markets = {f"market-{number}": market for number in range(MARKETS)}
    path = write_site(folder, bids["worker_id"].tolist(), markets, f"s3://{BUCKET}/out")
    export, reads = bids.to_csv(index=False).encode(), []
    for name in "s3", "results":
        (folder / name).mkdir()
    with s3_server(folder / "s3") as server, ThreadPoolExecutor(THREADS) as pool:
        client, requests = server.client(), list[str]()
        client.meta.events.register(
            "before-call.s3", lambda model, **_: requests.append(model.name)
        )
        config = load_config(path, Storage(lambda: client))

        def publish(name: str, date: dt.date) -> None:
            scratch = ScratchStore(FolderStore(folder / "none"))
            clear(config, scratch, name, date, export)
            for file in scratch.list(""):
                if _NEEDED.search(file.key):
                    config.output.create(file.key, scratch.read(file.key) or b"")

        for number in range(53):
            days = [(name, date) for name in markets for date in week(number)]
            list(pool.map(lambda day: publish(*day), days))
            requests.clear()
            reconcile_folder(config)
            date = week(number)[-1]
            assert pay(config, "weekly", date).sent_minor == 50_00 * len(days)
            reads.append((requests.count("GetObject"), requests.count("ListObjectsV2")))
            (file,) = config.output.list(f"finance/paypal/weekly/{date}/")
            rows = (config.output.read(file.key) or b"").decode().splitlines()
            paid = "".join(f"{row.split(',')[3]},paid\n" for row in rows)
            (folder / "results" / f"{date}.csv").write_text(f"payout_id,status\n{paid}")
    (year, year_lists), (month, month_lists) = reads[52], reads[4]
    note = f"{year:,} / {month:,}; listings {year_lists:,} / {month_lists:,}"
    card.record(
        "20 markets: reads of a run after a year / after a month", year / month, note, at_most=1.5
    )


def main() -> int:
    card, measures = Scorecard(), {"speed": measure_speed, "reads": measure_reads}
    for name in sys.argv[1:] or measures:
        # Reports take most of a small day's time, and no run opens one.
        without_report = patch("budgetmech.clearing_files.report.page.report_html", lambda _: b"-")
        with tempfile.TemporaryDirectory() as folder, without_report:
            measures[name](card, Path(folder))
    return card.exit_code()


if __name__ == "__main__":
    sys.exit(main())
