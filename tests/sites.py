"""A small installation for tests: a configuration, exports and an output, in a folder or on S3."""

import csv
import datetime as dt
import io
import json
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest
import yaml

from budgetmech.actions.base import perform
from budgetmech.actions.days import ClearDay
from budgetmech.actions.payments import ReleaseHeld
from budgetmech.cli.main import main
from budgetmech.config.loading import Config, load_config
from budgetmech.ledger.account import read_account
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.days.voiding import void_workers
from budgetmech.ledger.payments.reconciling import reconcile
from budgetmech.ledger.records.entries import Author, Clearing
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.sign_off.answering import sign_off
from budgetmech.ledger.verification.day import verify_day
from budgetmech.storage.locations import Storage, split_url

MARKET = "labels"
DATE = dt.date(2026, 3, 1)


def bids_csv(count=60, extra=0):
    """Synthetic bids. `extra` raises every price, to make another export."""
    rows = (f"w{n:03d},{1 + n * 7 % 23 + extra}.50,{1 + n % 3}\n" for n in range(count))
    return ("worker_id,cost,utility\n" + "".join(rows)).encode()


class Site:
    def __init__(self, root, config_path, client=None):
        self.root, self.config_path, self.client = root, config_path, client
        self.storage = Storage(lambda: client)
        self.configure()

    def configure(self, markets=None, pay_runs=None, **settings):
        """Write the configuration: `markets` whole, or the `settings` of the one market."""
        markets = markets or {MARKET: {"budget": "300.00", **settings}}
        keys = {"bids": f"{self.root}/in", "output": f"{self.root}/out", "markets": markets}
        keys["deliveries"] = f"{self.root}/work"
        keys |= {"pay_runs": pay_runs} if pay_runs else {}
        self.config_path.write_text(yaml.safe_dump(keys))

    @property
    def config(self):
        return load_config(str(self.config_path), self.storage)

    def write(self, key, data):
        """Put a file under the root, replacing any that is there, as only a person could."""
        if self.client:
            bucket, name = split_url(f"{self.root}/{key}")
            self.client.put_object(Bucket=bucket, Key=name, Body=data)
        else:
            Path(self.root, key).parent.mkdir(parents=True, exist_ok=True)
            Path(self.root, key).write_bytes(data)

    def delete(self, key):
        if self.client:
            bucket, name = split_url(f"{self.root}/{key}")
            self.client.delete_object(Bucket=bucket, Key=name)
        else:
            Path(self.root, key).unlink()

    def upload(self, data=None, name="bids.csv", market=MARKET, date=DATE):
        self.write(f"in/{market}/{date}/{name}", bids_csv() if data is None else data)

    def run(self, date=DATE, market=MARKET, dry_run=False, author=None, **options):
        return perform(self.config, ClearDay(market, date, **options), author, dry_run=dry_run)

    def report(self, data, name="work.csv", market=MARKET, date=DATE):
        self.write(f"work/{market}/{date}/{name}", data)

    def settle(self, date=DATE, market=MARKET, **options):
        return settle_day(self.config, market, date, **options)

    def approve(self, revision=1, step="", by="controller", date=DATE, market=MARKET, **options):
        return sign_off(self.config, market, date, revision, step, author=Author(by), **options)

    def release(self, date=DATE, market=MARKET, dry_run=False, author=None, **options):
        return perform(self.config, ReleaseHeld(market, date, **options), author, dry_run=dry_run)

    def void(self, *workers, date=DATE, market=MARKET, **options):
        return void_workers(self.config, market, date, workers, "fraud", **options)

    def results(self, statuses, name="results.csv"):
        """Write a provider's results from the status of each id, and return their location."""
        rows = "".join(f"{reference},{status}\n" for reference, status in statuses.items())
        self.write(name, f"payout_id,status\n{rows}".encode())
        return f"{self.root}/{name}"

    def reconcile(self, statuses, **options):
        return reconcile(self.config, [self.results(statuses)], **options)

    def cli(self, command, *arguments, date=DATE):
        return main([command, "--config", str(self.config_path), "--date", str(date), *arguments])

    def book(self, date=DATE, market=MARKET):
        return DayBook(self.config.output, market, date)

    def account(self, date=DATE, market=MARKET):
        return read_account(self.book(date, market))

    def manifests(self, date=DATE, market=MARKET):
        """Return the published revisions' manifests as they are stored."""
        steps, output = self.account(date, market).published(Clearing), self.config.output
        return [json.loads(output.read(step.folder.key("manifest.json"))) for step in steps]

    def problems(self, date=DATE):
        found = verify_day(self.book(date))
        assert found.checked or found.problems, "nothing is published"
        return found.problems

    def published(self, prefix=""):
        """Return every file of the output under a prefix, by key."""
        output = self.config.output
        return {entry.key: output.read(entry.key) for entry in output.list(prefix)}

    def rows(self, prefix):
        texts = (data.decode() for data in self.published(prefix).values())
        return [row for text in texts for row in csv.DictReader(io.StringIO(text, newline=""))]

    def owed(self, prefix="payouts/", column="amount"):
        """Add up a column of every file under a prefix, by worker."""
        totals = Counter()
        for row in self.rows(prefix):
            totals[row["worker_id"]] += Decimal(row[column])
        return {worker: total for worker, total in totals.items() if total}


@pytest.fixture
def set_today(monkeypatch):
    """Make it the day after `DATE`. Call it with another number of days to move on."""

    def set_today(days):
        monkeypatch.setattr(Config, "today", lambda _: DATE + dt.timedelta(days))

    set_today(1)
    return set_today


@pytest.fixture
def folder_site(tmp_path):
    return Site(str(tmp_path), tmp_path / "config.yaml")


@pytest.fixture
def s3_site(tmp_path, s3, s3_url):
    return Site(s3_url, tmp_path / "config.yaml", s3.client())


@pytest.fixture(params=["folder_site", "s3_site"])
def site(request):
    return request.getfixturevalue(request.param)
