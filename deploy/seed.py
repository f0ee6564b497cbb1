"""Gives the Compose stack a bucket, and synthetic exports for today and the week before."""

import datetime as dt
from contextlib import suppress

from budgetmech.demo.s3_server import BUCKET
from budgetmech.demo.synthetic import sample_exports
from budgetmech.storage.locations import Storage
from budgetmech.storage.s3 import default_client


def seed() -> None:
    """Nothing is replaced, so it can run at every start."""
    client = default_client()
    with suppress(client.exceptions.BucketAlreadyExists, client.exceptions.BucketAlreadyOwnedByYou):
        client.create_bucket(Bucket=BUCKET)
    bids, today = Storage().store(f"s3://{BUCKET}/bids"), dt.datetime.now(dt.UTC).date()
    for age in range(8):
        for key, data in sample_exports(today - dt.timedelta(days=age)).items():
            # A day that has any export may have the user's own.
            if not bids.list(key.rpartition("/")[0] + "/"):
                bids.create(key, data)


if __name__ == "__main__":
    seed()
