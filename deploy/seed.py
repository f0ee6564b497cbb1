"""Plays the form, Label Studio and PayPal for the Compose stack, with the demo's synthetic week.

Each run uploads what they would have sent by now, given what the DAGs have published, and says what
to do next. It can run at every start: it replaces no file but its own payee table.
"""

import datetime as dt
from contextlib import suppress

from budgetmech.demo import sample_week
from budgetmech.demo.s3_server import BUCKET
from budgetmech.demo.sample_week import PAY_RUN, PAYEES, SampleWeek
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.keys import RunBook
from budgetmech.storage.base import Store
from budgetmech.storage.locations import Storage
from budgetmech.storage.s3 import default_client


def seed(today: dt.date) -> str:
    """Upload the files that are due, and return the user's next step."""
    client = default_client()
    with suppress(client.exceptions.BucketAlreadyExists, client.exceptions.BucketAlreadyOwnedByYou):
        client.create_bucket(Bucket=BUCKET)
    bucket, output = Storage().store(f"s3://{BUCKET}"), Storage().store(f"s3://{BUCKET}/clearing")
    first, *_, last = SampleWeek.before(today).hiring_days
    _upload(bucket, PAYEES, sample_week.payees())
    _upload_bids(bucket, first, today)
    if not _upload_work(bucket, output, today - dt.timedelta(days=1)):
        return f"Trigger budgetmech_backfill from {first} to {last}. Then run this again."

    run = read_account(RunBook(output, PAY_RUN, dt.date.min))
    files = [file for file in run.payment_files if file.format == "paypal"]
    if not files:
        return (
            "Unpause budgetmech_settle. When it has finished, unpause budgetmech_pay, and approve "
            "its run. Then run this again."
        )
    results = sample_week.paypal_results(run.book.require(files[0].key))
    _upload(bucket, "paypal-results/first-run.csv", results)
    returned = [event.worker_id for event in run.events if event.status == "returned"]
    if not returned:
        return "Trigger budgetmech_pay to record PayPal's results. Then run this again."

    if bucket.read(PAYEES) == sample_week.payees():
        client.put_object(Bucket=BUCKET, Key=PAYEES, Body=sample_week.payees(returned[0]))
        print(bucket.url(PAYEES))
    if run.totals and run.totals.held:
        return f"Trigger budgetmech_release with the pay run {PAY_RUN}, and approve that too."
    return "The week is paid. The Payouts page has its files."


def _upload_bids(bucket: Store, first: dt.date, last: dt.date) -> None:
    for date in (first + dt.timedelta(days) for days in range((last - first).days + 1)):
        key = sample_week.bids_key(date)
        # A day that has any file may have the user's own.
        if date.isoweekday() <= 5 and not bucket.list(key.rpartition("/")[0] + "/"):
            _upload(bucket, key, sample_week.form_responses(date))


def _upload_work(bucket: Store, output: Store, day: dt.date) -> bool:
    """Export the work on the days that were hired from synthetic bids, and say if there is any."""
    offers = {
        date: table
        for date, table in sample_week.published_offers(output).items()
        if date.isoweekday() <= 5
        and bucket.read(sample_week.bids_key(date)) == sample_week.form_responses(date)
    }
    if tasks := sample_week.label_studio_tasks(offers, day):
        _upload(bucket, *sample_week.label_studio_export(tasks, day))
    return bool(tasks)


def _upload(bucket: Store, key: str, data: bytes) -> None:
    if bucket.create(key, data):
        print(bucket.url(key))


if __name__ == "__main__":
    print(f"Next: {seed(dt.datetime.now(dt.UTC).date())}")
