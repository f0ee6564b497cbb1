"""What the ledger adds to `budgetmech run`, and a year's statement on S3."""

import datetime as dt
import itertools
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import yaml

from benchmarks.files import write_export
from benchmarks.markets import typical_bids
from benchmarks.settle import PROGRAM
from benchmarks.timing import Scorecard, run_process
from budgetmech.common.days import date_range
from budgetmech.config.loading import Config, load_config
from budgetmech.demo.s3_server import BUCKET, s3_server
from budgetmech.ledger.running import run_day
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.storage.folder import FolderStore
from budgetmech.storage.locations import Storage
from budgetmech.storage.scratch import ScratchStore

DATE = "2026-03-01"
YEAR = date_range(dt.date(2025, 1, 1), dt.date(2025, 12, 31))
MARKETS = [f"market-{number}" for number in range(20)]

_EXPORT = typical_bids(40).to_csv(index=False).encode()
_NEEDED = re.compile(r"^(hires|payouts)/|\.json$|postings")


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


def publish_day(config: Config, folder: Path, market: str, date: dt.date) -> None:
    """Upload only what a statement opens or looks for. A month still fits in one listing."""
    bids, scratch = (ScratchStore(FolderStore(folder / "none")) for _ in range(2))
    bids.create(f"{market}/{date}/bids.csv", _EXPORT)
    run_day(replace(config, bids=bids, output=scratch), market, date)
    for file in scratch.list(""):
        if _NEEDED.search(file.key):
            config.output.create(file.key, scratch.read(file.key) or b"")


def measure_statement(card: Scorecard, folder: Path) -> None:
    markets = {name: {"budget": 200} for name in MARKETS}
    keys = {"bids": "in", "output": f"s3://{BUCKET}/out", "markets": markets}
    (folder / "config.yaml").write_text(yaml.safe_dump(keys))
    (folder / "s3").mkdir()
    with s3_server(folder / "s3") as server, ThreadPoolExecutor(8) as pool:
        client, days = server.client(), list(itertools.product(MARKETS, YEAR))
        config = load_config(str(folder / "config.yaml"), Storage(lambda: client))
        with patch("budgetmech.clearing_files.report.page.report_html", lambda _: b"-"):
            list(pool.map(lambda day: publish_day(config, folder, *day), days))

        requests: list[str] = []
        client.meta.events.register(
            "before-call.s3", lambda model, **_: requests.append(model.name)
        )
        start = time.perf_counter()
        statement = gather_statement(config, YEAR[0], YEAR[-1])
        seconds, counts = time.perf_counter() - start, Counter(requests)
        assert len(statement.days) == len(MARKETS) * len(YEAR)

        claims = [f"audit/{market}/{date}/r1/claim.json" for market, date in days]
        start = time.perf_counter()
        list(pool.map(config.output.read, claims))
        baseline = time.perf_counter() - start
    note = f"{seconds:.0f} s / {baseline:.0f} s"
    card.record("statement, 20 markets for a year / one read a day", seconds / baseline, note)
    note = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    # An entry, its manifest and its postings, and a little for the listings.
    card.record(
        "its requests for each day", counts.total() / len(statement.days), note, at_most=3.1
    )


def main() -> int:
    card = Scorecard()
    for measure in (measure_run, measure_statement):
        with tempfile.TemporaryDirectory() as folder:
            measure(card, Path(folder))
    return card.exit_code()


if __name__ == "__main__":
    sys.exit(main())
