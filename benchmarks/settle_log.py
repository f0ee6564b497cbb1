"""`budgetmech settle` on work logs: large ones against a plain reading, and many nights."""

import datetime as dt
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from benchmarks.files import COPY
from benchmarks.settle import PROGRAM
from benchmarks.timing import Scorecard, run_parts, run_process
from benchmarks.work_logs import write_csv_log, write_label_studio
from budgetmech.config.loading import Config, load_config
from budgetmech.ledger.catalog import open_days
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.log.reading import WorkLog
from budgetmech.ledger.log.state import LogState
from budgetmech.storage.base import ListedFile, Store
from budgetmech.storage.locations import Storage

ROWS, ANNOTATIONS, WORKERS, NIGHTS = 1_000_000, 200_000, 10_000, 60
LOAD = "import json, sys; json.load(open(sys.argv[1], encoding='utf-8'))"
TODAY = dt.datetime.now(dt.UTC).date()


def configure(folder: Path, tasks: int, budget: int, **delivery: Any) -> str:
    market = {"budget": budget, "fee_rate": 0.2, "mechanism": "proportional-share"}
    market |= {"max_tasks": tasks, "delivery": {"log": "log", **delivery}}
    keys = {"bids": "bids", "output": "out", "markets": {"m": market}}
    (folder / "log").mkdir()
    (folder / "config.yaml").write_text(yaml.safe_dump(keys))
    return str(folder / "config.yaml")


def bid(folder: Path, date: dt.date, workers: list[str]) -> None:
    (folder / "bids" / "m" / str(date)).mkdir(parents=True)
    rows = "".join(f"{worker},0.1\n" for worker in workers)
    (folder / "bids" / "m" / str(date) / "bids.csv").write_text(f"worker_id,cost\n{rows}")


def first_settle(
    folder: Path, accepted: int, baseline: list[str], repeats: int
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the least time and memory of a first `settle`, and of the baseline if there is one."""
    options = ["--config", str(folder / "config.yaml"), "--date", str(TODAY)]
    run_process([PROGRAM, "run", *options])
    (folder / "out").rename(folder / "hired")
    ours, theirs = [], []
    for _ in range(repeats):
        shutil.rmtree(folder / "out", ignore_errors=True)
        shutil.copytree(folder / "hired", folder / "out")
        ours.append(run_process([PROGRAM, "settle", *options]))
        theirs.append(run_process(baseline) if baseline else (0.0, 0.0))
    given = LogState.latest(load_config(options[1]).output, "m").counts()["given"]
    if given != accepted or not list((folder / "out" / "payouts").rglob("*.csv")):
        raise RuntimeError(f"{given:,} of {accepted:,} accepted tasks were paid.")
    return min(ours), min(theirs)


def csv_log(rows: int, *, compare: bool) -> tuple[tuple[float, float], tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder, workers = Path(name), [f"worker-{number:05d}" for number in range(WORKERS)]
        configure(folder, rows // WORKERS, rows)
        bid(folder, TODAY, workers)
        accepted = write_csv_log(folder / "log" / "work.csv", workers, rows, TODAY)
        copy = [sys.executable, "-c", COPY, f"{name}/log/work.csv", f"{name}/copy.csv"]
        return first_settle(folder, accepted, copy if compare else [], 3 if compare else 1)


def measure_csv(card: Scorecard) -> None:
    (ours, _), (pandas, _) = csv_log(ROWS, compare=True)
    note = f"{ours:.2f} s / {pandas:.2f} s"
    card.record("A CSV log of 1,000,000 rows: settle / pandas", ours / pandas, note, at_most=2)
    (large, memory), _ = csv_log(10 * ROWS, compare=False)
    card.record("Ten times the rows: time", large / ours, f"{large:.1f} s", at_most=15)
    card.record("Ten times the rows: GB", memory, at_most=4)


def measure_label_studio(card: Scorecard) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, workers, path = Path(name), 400, Path(name, "log", "project.json")
        configure(folder, ANNOTATIONS // workers, ANNOTATIONS, tool="label-studio")
        bid(folder, TODAY, [str(number + 1) for number in range(workers)])
        accepted = write_label_studio(path, workers, ANNOTATIONS, TODAY)
        ours, load = first_settle(folder, accepted, [sys.executable, "-c", LOAD, str(path)], 3)
    subject = "200,000 Label Studio annotations: settle / json.load"
    card.record(subject, ours[0] / load[0], f"{ours[0]:.2f} s / {load[0]:.2f} s", at_most=2)
    card.record(
        "The same: memory", ours[1] / load[1], f"{ours[1]:.2f} / {load[1]:.2f} GB", at_most=1
    )


@dataclass
class CountingStore:
    store: Store
    counts: Counter[str]
    kind: str

    def url(self, key: str = "") -> str:
        return self.store.url(key)

    def read(self, key: str) -> bytes | None:
        data = self.store.read(key)
        self.counts.update({self.kind: 1, "bytes": len(data or b"")})
        return data

    def create(self, key: str, data: bytes) -> bool:
        return self.store.create(key, data)

    def list(self, prefix: str) -> list[ListedFile]:
        self.counts["listings"] += 1
        return self.store.list(prefix)


def night(config: Config) -> Counter[str]:
    """Settle the open days as the DAG does, and count what that takes."""
    counts = Counter[str]()

    class CountingStorage(Storage):
        def store(self, location: str) -> Store:
            return CountingStore(super().store(location), counts, "log files")

    output = CountingStore(config.output, counts, "reads")
    config = replace(config, output=output, storage=CountingStorage())
    log = WorkLog(config, "m")
    log.read()
    for date in open_days(config)["m"]:
        settle_day(config, "m", date, log=log)
        counts["days"] += 1
    return counts


def evenings(folder: Path, count: int, days: int) -> Iterator[Config]:
    """Hire 100 workers each day, and export 2,000 tasks. Yield that day's configuration."""
    workers = [f"worker-{number:03d}" for number in range(100)]
    loaded = load_config(configure(folder, 25, 2500, days=days))
    for number in range(count):
        date = TODAY - dt.timedelta(count - number)
        dated = type("DatedConfig", (Config,), {"today": lambda _, date=date: date})
        config = dated(**vars(loaded))
        bid(folder, date, workers)
        run_day(config, "m", date)
        rows = (f"{workers[n % 100]},{2000 * number + n},{date}\n" for n in range(2000))
        (folder / "log" / f"{date}.csv").write_text("worker_id,task_id,done_at\n" + "".join(rows))
        yield config


def measure_nights(card: Scorecard) -> None:
    """Each night brings one file, and each day is open for ten."""
    nights = []
    with tempfile.TemporaryDirectory() as name:
        for config in evenings(Path(name), NIGHTS, days=10):
            nights.append(night(config))
        quiet = night(config)
    note = f"{quiet['reads']} reads and {quiet['listings']} listings for {quiet['days']} days"
    card.record(
        "Nothing new: reads for each open day", quiet["reads"] / quiet["days"], note, at_most=3
    )
    card.record("Nothing new: files of the log that are read", quiet["log files"], at_most=0.5)
    for what in "reads", "bytes":
        early, late = (sum(each[what] for each in nights[end - 16 : end]) for end in (30, NIGHTS))
        card.record(f"Nights 45 to 60 / nights 15 to 30: {what}", late / early, at_most=1.25)


def measure_year(card: Scorecard) -> None:
    """The log is read each night for a year, and each day is open for thirty."""
    with tempfile.TemporaryDirectory() as name:
        for config in evenings(Path(name), 365, days=30):
            WorkLog(config, "m").read()
        entries, bases = (
            [file.size for file in sorted(listed, key=lambda file: file.key)]
            for listed in map(config.output.list, ("audit/m/log/entries/", "audit/m/log/bases/"))
        )
    month, year = entries[29], max(entries[-30:])
    note = f"{year:,} / {month:,} bytes, and {sum(bases) // 365:,} a night in bases"
    card.record(
        "The largest entry of the twelfth month / entry 30", year / month, note, at_most=1.5
    )


PARTS = {
    "csv": measure_csv,
    "label-studio": measure_label_studio,
    "nights": measure_nights,
    "year": measure_year,
}

if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS))
