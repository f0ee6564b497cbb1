"""A synthetic month of three markets and 300 bidders, paid by a weekly run: what the payer handles.

    python -m benchmarks.month [FOLDER]

With a folder, the installation is left there to look at.
"""

import datetime as dt
import io
import random
import statistics
import sys
import tempfile
from collections import Counter
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import yaml

from benchmarks.timing import Scorecard
from budgetmech.cli.main import main as budgetmech
from budgetmech.columns.csv_rows import csv_cells
from budgetmech.common.days import date_range
from budgetmech.config.loading import Config

DAYS = date_range(dt.date(2026, 6, 1), dt.date(2026, 6, 30))
LAST_RUN = dt.date(2026, 7, 3)
WORKERS = [f"w{number:03d}" for number in range(300)]
MARKETS: dict[str, dict[str, object]] = {
    "labels": {"budget": 400, "max_tasks": 100, "tasks_wanted": 5000, "delivery": {"log": "log"}},
    "audio": {"budget": 250, "max_tasks": 20, "delivery": {"days": 7, "log": "audio"}},
    "surveys": {"budget": 120, "max_payment": 6},
}
_COSTS = {"labels": 0.08, "audio": 0.3, "surveys": 2.0}
_LOGS = {"labels": "log", "audio": "audio"}


class Month:
    def __init__(self, folder: Path) -> None:
        self.folder, self.chance, self.rows = folder, random.Random(1), 0
        run = {"every": "friday", "minimum": 10, "finance": ["paypal", "xero"]}
        keys = {
            "bids": "bids",
            "output": "out",
            "results": "results",
            "pay_runs": {"weekly": run | {"payees": "payees.csv"}},
            "markets": {name: each | {"pay_run": "weekly"} for name, each in MARKETS.items()},
        }
        self.write("config.yaml", [yaml.safe_dump(keys)])
        self.write("payees.csv", ["worker_id,email", *(f"{w},{w}@example.com" for w in WORKERS)])

    def write(self, name: str, lines: list[str]) -> None:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(f"{line}\n" for line in lines))

    def command(self, *arguments: object) -> None:
        with redirect_stdout(io.StringIO()) as printed:
            code = budgetmech([*map(str, arguments), "--config", str(self.folder / "config.yaml")])
        if code:
            raise RuntimeError(f"{arguments} failed:\n{printed.getvalue()}")

    def hire_and_work(self, date: dt.date) -> None:
        """Six in ten workers bid in each market, and nine in ten tasks are accepted."""
        chance = self.chance
        for market, cost in _COSTS.items():
            bidders = [worker for worker in WORKERS if chance.random() < 0.6]
            bids = (f"{worker},{cost * chance.uniform(0.5, 2):.2f}" for worker in bidders)
            self.write(f"bids/{market}/{date}/bids.csv", ["worker_id,cost", *bids])
        self.command("run", "--date", date)
        for market, log in _LOGS.items():
            lines = ["worker_id,task_id,done_at,tasks"]
            hires = (self.folder / f"out/hires/{market}/{date}/r1.csv").read_bytes()
            for _, _, _, worker, tasks, *_ in csv_cells(hires)[1:]:
                accepted = sum(chance.random() < 0.9 for _ in range(int(tasks)))
                self.rows += 1
                lines.append(f"{worker},{self.rows},{date}T20:00:00Z,{accepted}")
            self.write(f"{log}/{date}.csv", lines)
        self.command("settle", "--date", max(date - dt.timedelta(7), DAYS[0]), "--to", date)

    def pay(self, date: dt.date) -> list[list[str]]:
        """Return the run's transfers. The provider confirms them before the next run."""
        self.command("pay", "--date", date)
        files = (self.folder / f"out/finance/paypal/weekly/{date}").iterdir()
        rows = [row for path in files for row in csv_cells(path.read_bytes())]
        self.write(f"results/{date}.csv", ["payout_id,status", *(f"{r[3]},paid" for r in rows)])
        return rows


def measure(card: Scorecard, folder: Path) -> None:
    month, runs = Month(folder), []
    for date in date_range(DAYS[0], LAST_RUN):
        with patch.object(Config, "today", return_value=date + dt.timedelta(1)):
            if date in DAYS:
                month.hire_and_work(date)
            if date.weekday() == LAST_RUN.weekday():
                runs.append(month.pay(date))
    month.command("verify", "--date", DAYS[0], "--to", DAYS[-1])

    files = [list((folder / "out/finance" / name).rglob("*.csv")) for name in ("paypal", "xero")]
    note = f"{len(files[0])} for PayPal and {len(files[1])} for Xero, in {len(runs)} runs"
    card.record("a month of 3 markets: files to upload", sum(map(len, files)), note, at_most=12)
    most = max(max(Counter(row[0] for row in rows).values()) for rows in runs)
    amounts = [float(row[1]) for rows in runs for row in rows]
    note = f"{len(amounts):,} in all, at a median of {statistics.median(amounts):.2f} USD"
    card.record("most transfers to one worker in a week", most, note, at_most=1)


def main() -> int:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as folder:
        measure(card, Path(sys.argv[1] if sys.argv[1:] else folder))
    return card.exit_code()


if __name__ == "__main__":
    sys.exit(main())
