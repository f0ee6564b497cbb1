"""Faults that are planted in the tests' Airflow process, each for the market of its name."""

from contextlib import contextmanager
from unittest.mock import patch

from budgetmech.errors import StorageError
from budgetmech.storage.s3 import S3Store
from tests.sites import bids_csv


@contextmanager
def by_market_name():
    """Each strikes once.

    - flaky: the store fails on the payouts.
    - dies-late: the worker dies just after the manifest, and the export is then replaced.
    - dies-early: the same, but before the manifest, so that the retry publishes and then conflicts.
    """
    create, struck = S3Store.create, set()

    def strikes(key, market, ending):
        if f"/{market}/" not in key or not key.endswith(ending) or market in struck:
            return False
        struck.add(market)
        return True

    def die(store, key):
        _, market, date, *_ = key.split("/")
        export = f"{store._prefix.removesuffix('out/')}in/{market}/{date}/bids.csv"
        store._connect().put_object(Bucket=store._bucket, Key=export, Body=bids_csv(extra=1))
        raise RuntimeError("the worker died")

    def faulty_create(store, key, data):
        if key.startswith("payouts/") and strikes(key, "flaky", "r1.csv"):
            raise StorageError("503 SlowDown")
        if strikes(key, "dies-early", "manifest.json"):
            die(store, key)
        created = create(store, key, data)
        if strikes(key, "dies-late", "manifest.json"):
            die(store, key)
        return created

    with patch.object(S3Store, "create", faulty_create):
        yield


@contextmanager
def first_answer_is_lost():
    """The store fails once, just as an answer is to be recorded."""
    from budgetmech.actions import sign_off as signing

    errors, sign_off = [StorageError("503 SlowDown")], signing.sign_off

    def faulty(*arguments, **options):
        if errors:
            raise errors.pop()
        return sign_off(*arguments, **options)

    with patch.object(signing, "sign_off", faulty):
        yield
