"""Real processes, released at the same moment."""

import datetime as dt
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from budgetmech import ConflictError
from budgetmech.config.loading import load_config
from budgetmech.ledger.running import run_day
from budgetmech.storage.folder import FolderStore
from tests.sites import DATE, MARKET, bids_csv

RACERS = 8
start = None


class GatedStore:
    """Holds back the claim until every racer has got that far."""

    def __init__(self, store):
        self._store = store
        self.url, self.read, self.list = store.url, store.read, store.list

    def create(self, key, data):
        if key.endswith("claim.json"):
            start.wait(timeout=120)
        return self._store.create(key, data)


def remember(barrier):
    global start
    start = barrier


def race(config_path, exports, date, options):
    config = load_config(config_path)
    config = replace(config, bids=FolderStore(Path(exports)), output=GatedStore(config.output))
    try:
        return run_day(config, MARKET, date, **options).totals
    except ConflictError:
        return None


@pytest.fixture
def run_race(site, tmp_path):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(RACERS, context, remember, (context.Barrier(RACERS),)) as pool:

        def run(exports, date, **options):
            """Return the totals that each racer reports, or None for a conflict."""
            futures = []
            for number, export in enumerate(exports):
                folder = tmp_path / f"racer-{number}-{len(site.book(date).claims())}"
                FolderStore(folder).create(f"{MARKET}/{date}/bids.csv", export)
                futures.append(pool.submit(race, str(site.config_path), folder, date, options))
            return [future.result() for future in futures]

        yield run


def test_racing_runs_and_then_racing_corrections_have_one_winner_each(site, run_race):
    for date in (DATE + dt.timedelta(days) for days in range(2)):
        for revision, options in (1, {}), (2, {"correction": "race", "accept_overspend": True}):
            exports = [bids_csv(extra=revision * 3 + number % 3) for number in range(RACERS)]
            reports = run_race(exports, date, **options)

            book = site.book(date)
            manifest = book.manifests()[-1]
            winner = book.inputs(book.claims()[-1]).bids[0].data
            assert reports == [manifest["totals"] if each == winner else None for each in exports]
            assert len(site.published(f"payouts/{MARKET}/{date}/")) == revision
            assert site.problems(date) == []
