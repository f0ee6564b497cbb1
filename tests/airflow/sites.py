"""A site for the DAGs. Its configuration lies in its own store, so on S3 if the rest does."""

import uuid

import yaml

from budgetmech.config.loading import load_config
from budgetmech.demo.s3_server import BUCKET
from budgetmech.ledger.verification.day import verify_day
from budgetmech.storage.locations import Storage
from tests.sites import DATE, Site

BUDGET = {"budget": "300.00"}


class DagSite(Site):
    def __init__(self, root, markets, client=None, timezone="UTC", **keys):
        self.root, self.client, self.timezone = root, client, timezone
        self.location = f"{root}/config.yaml"
        self.configure(markets, **keys)

    def configure(self, markets, **more):
        keys = {"bids": "in", "output": "out", "timezone": self.timezone, "markets": markets}
        keys |= {"deliveries": "work", **more}
        self.write("config.yaml", yaml.safe_dump(keys, sort_keys=False).encode())

    @property
    def config(self):
        return load_config(self.location, Storage(lambda: self.client))

    def payout_files(self, market):
        prefix = f"payouts/{market}/"
        return [key.removeprefix(prefix) for key in self.published(prefix)]

    def verifies(self, market, date=DATE):
        return verify_day(self.book(date, market)).problems == []


def on_s3(s3, markets, **options):
    return DagSite(f"s3://{BUCKET}/{uuid.uuid4().hex}", markets, s3.client(), **options)
