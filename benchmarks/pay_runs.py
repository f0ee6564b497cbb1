"""How fast a large pay run is, and whether a run's reads grow with its history."""

import datetime as dt
import os
import shutil
import sys
from pathlib import Path

from benchmarks.markets import typical_bids
from benchmarks.timing import Scorecard, in_folder, run_parts, run_process
from benchmarks.years import MARKETS, ON_S3, clear, on_s3, publish_days, write_site
from budgetmech.config.loading import load_config
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.reconciling import reconcile_folder

START, WORKERS = dt.date(2025, 1, 4), 100_000

_PANDAS = (
    "import sys, glob, pandas; "
    "lines = pandas.concat(map(pandas.read_csv, glob.glob(sys.argv[1] + '/payouts/*/*/*.csv'))); "
    "lines.groupby('worker_id')['amount'].sum().to_csv(sys.argv[2])"
)


def week(number: int) -> list[dt.date]:
    return [START + dt.timedelta(7 * number + day) for day in range(7)]


def measure_speed(card: Scorecard, folder: Path) -> None:
    """The second week has the same days again, and also the first week's balances and addresses."""
    bids = typical_bids(WORKERS).assign(cost=1, utility=1)  # so everyone is hired
    market = {"budget": 5 * WORKERS, "mechanism": "proportional-share", "pay_run": "weekly"}
    path = write_site(folder, {"m": market}, "out", bids["worker_id"])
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
    path = write_site(folder, dict.fromkeys(MARKETS, market), ON_S3, bids["worker_id"])
    export, reads = bids.to_csv(index=False).encode(), []
    with on_s3(path) as (config, requests):
        for number in range(53):
            publish_days(config, week(number), export)
            requests.clear()
            reconcile_folder(config)
            date = week(number)[-1]
            assert pay(config, "weekly", date).sent_minor == 50_00 * 7 * len(MARKETS)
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


PARTS = {"speed": in_folder(measure_speed), "reads": in_folder(measure_reads)}

if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS))
