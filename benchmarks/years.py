"""Fills an S3 server with a year of many markets, as quickly as that can be done."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import yaml

from budgetmech.config.loading import Config, load_config
from budgetmech.demo.s3_server import BUCKET, s3_server
from budgetmech.ledger.days.clearing import run_day
from budgetmech.storage.base import THREADS, Store
from budgetmech.storage.folder import FolderStore
from budgetmech.storage.locations import Storage
from budgetmech.storage.scratch import ScratchStore

MARKETS = [f"market-{number}" for number in range(20)]
ON_S3 = f"s3://{BUCKET}/out"

# What a pay run or a statement opens of a day, or looks for.
_NEEDED = re.compile(r"^(hires|payouts|audit/\.inbox)/|\.json$|postings")


def write_site(folder: Path, markets: dict[str, Any], output: str, ids: Iterable[str]) -> str:
    """Write a configuration with a `weekly` pay run, and return its path."""
    rows = "".join(f"{worker},{worker}@example.com\n" for worker in ids)
    (folder / "payees.csv").write_text(f"worker_id,email\n{rows}")
    (folder / "results").mkdir()
    run = {"every": "friday", "finance": ["paypal"], "payees": "payees.csv"}
    keys = {"bids": "in", "output": output, "results": "results", "pay_runs": {"weekly": run}}
    (folder / "config.yaml").write_text(yaml.safe_dump(keys | {"markets": markets}))
    return str(folder / "config.yaml")


@contextmanager
def on_s3(path: str) -> Iterator[tuple[Config, list[str]]]:
    """Start a server. Yield the configuration, and a list that names each request as it is made."""
    folder = Path(path).with_name("s3")
    folder.mkdir()
    with s3_server(folder) as server:
        client, requests = server.client(), list[str]()
        client.meta.events.register(
            "before-call.s3", lambda model, **_: requests.append(model.name)
        )
        yield load_config(path, Storage(lambda: client)), requests


def clear(config: Config, output: Store, market: str, date: dt.date, export: bytes) -> None:
    bids = _scratch()
    bids.create(f"{market}/{date}/bids.csv", export)
    run_day(replace(config, bids=bids, output=output), market, date)


def publish_days(config: Config, dates: Iterable[dt.date], export: bytes) -> None:
    """Clear every market on these dates, and upload only the files that are needed."""

    def publish(market: str, date: dt.date) -> None:
        scratch = _scratch()
        clear(config, scratch, market, date, export)
        for file in scratch.list(""):
            if _NEEDED.search(file.key):
                config.output.create(file.key, scratch.read(file.key) or b"")

    # Reports take most of a small day's time, and are not uploaded.
    without_report = patch("budgetmech.clearing_files.report.page.report_html", lambda _: b"-")
    with without_report, ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(lambda day: publish(*day), product(config.markets, dates)))


def _scratch() -> ScratchStore:
    return ScratchStore(FolderStore(Path("none")))
