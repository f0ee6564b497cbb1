"""The synthetic week of the demo and the Compose stack.

It has the buyer's settings, and the files that a form, Label Studio and PayPal would hand over.
The same arguments always give the same bytes.
"""

import calendar
import csv
import datetime as dt
import io
import json
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from budgetmech.storage.base import Store

MARKET, PAY_RUN = "image-labels", "weekly"
PAYEES = "payees.csv"
# Its locations are relative, so the same file serves in a bucket and in a copy of it.
CONFIG = f"""\
bids: bids
output: clearing
results: paypal-results
timezone: UTC
pay_runs:
  {PAY_RUN}:
    every: friday
    minimum: 10.00                # a smaller balance is carried to the next run
    payees: {PAYEES}
    finance: [paypal, xero]
markets:
  {MARKET}:
    budget: 800.00                # for one day
    tasks_wanted: 5000
    max_tasks: 100                # for one worker
    max_payment: 0.25             # for one task
    closed: [saturday, sunday]
    columns:                      # the form's questions
      submitted_at: Timestamp
      worker_id: Label Studio user id
      cost: Price per image
      tasks: Number of images
    offers: true
    delivery: {{log: label-studio, tool: label-studio, days: 14}}
    pay_run: {PAY_RUN}
"""

_POOL = range(101, 351)  # Label Studio numbers its users.
_BIDDING_SHARES = (0.9, 0.75, 0.65, 0.8, 0.6)  # of the pool, from Monday to Friday
_REJECTED_SHARE, _SLOW_REVIEW_SHARE = 0.04, 0.1
_DAY = dt.timedelta(days=1)
_ANIMALS = ("Bird", "Cat", "Dog", "Horse")


@dataclass(frozen=True)
class SampleWeek:
    """Workers are hired from Monday to Thursday, and paid on Friday."""

    friday: dt.date

    @classmethod
    def before(cls, today: dt.date) -> "SampleWeek":
        """Return the latest week whose Friday is over."""
        return cls(today - ((today.weekday() - calendar.FRIDAY - 1) % 7 + 1) * _DAY)

    @property
    def hiring_days(self) -> list[dt.date]:
        """Monday to Thursday."""
        return [self.friday - back * _DAY for back in (4, 3, 2, 1)]


def config_with_sign_off(week: SampleWeek) -> str:
    """Return the configuration with a last day of hiring, Friday, which needs a sign-off."""
    changes = f"changes: {{{week.friday}: {{approval: true}}}}"
    return f"{CONFIG}    until: {week.friday}\n    {changes}\n"


def bids_key(date: dt.date) -> str:
    """Return where in the bucket a day's form responses go."""
    return f"bids/{MARKET}/{date}/responses.csv"


def form_responses(date: dt.date) -> bytes:
    """Return a weekday's bids. Each worker has a usual price, and strays a little from it."""
    draw, rows = random.Random(f"bids {date}"), []
    for worker in _POOL:
        if draw.random() < _BIDDING_SHARES[date.weekday()]:
            usual = random.Random(f"price {worker}").lognormvariate(-2.1, 0.4)
            price, images = usual * draw.uniform(0.85, 1.15), draw.randrange(20, 101, 10)
            sent = _at(date, hours=draw.uniform(7, 22))
            rows.append((f"{sent:%Y-%m-%d %H:%M:%S}", worker, f"{price:.2f}", images))
    header = ("Timestamp", "Label Studio user id", "Price per image", "Number of images")
    return _csv([header, *sorted(rows)])


def payees(corrected: str = "") -> bytes:
    """Return the payee table, in which the worker `corrected` has a new address."""
    rows = [(w, f"annotator{w}{'.new' if str(w) == corrected else ''}@example.com") for w in _POOL]
    return _csv([("worker_id", "email"), *rows])


def published_offers(output: Store) -> dict[dt.date, bytes]:
    """Return each day's first offers file."""
    keys = (file.key for file in output.list(f"hires/{MARKET}/"))
    return {
        dt.date.fromisoformat(key.split("/")[2]): output.read(key) or b""
        for key in keys
        if key.endswith("/r1-offers.csv")
    }


def label_studio_tasks(offers: dict[dt.date, bytes], day: dt.date) -> list[dict[str, Any]]:
    """Return the whole project at the end of `day`, so each export repeats the ones before."""
    return [
        {
            "id": annotation["task"],
            "data": {"image": f"s3://images/{annotation['task']}.jpg"},
            "annotations": [annotation],
        }
        for date, table in sorted(offers.items())
        if date < day
        for offer in read_rows(table)
        for annotation in _annotations(date, offer, day)
    ]


def label_studio_export(tasks: list[dict[str, Any]], day: dt.date) -> tuple[str, bytes]:
    """Return the key and the content of a JSON export."""
    return f"label-studio/project-1-at-{day}-{len(tasks)}.json", json.dumps(tasks).encode()


def paypal_results(payment_file: bytes) -> bytes:
    """Answer a PayPal file: the first payment comes back, and the others arrive."""
    payments = csv.reader(io.StringIO(payment_file.decode()))
    rows = [
        (payout_id, email, amount, "Completed" if number else "Returned")
        for number, (email, amount, _, payout_id, *_) in enumerate(payments)
    ]
    return _csv([("Reference ID", "Recipient", "Payout amount", "Payout status"), *rows])


def read_rows(table: bytes) -> list[dict[str, str]]:
    """Read a CSV file that has a header."""
    return list(csv.DictReader(io.StringIO(table.decode())))


def _annotations(date: dt.date, offer: dict[str, str], day: dt.date) -> Iterator[dict[str, Any]]:
    """Yield the work on one offer. It is done the next day, and most is reviewed at once."""
    worker, hired = offer["worker_id"], int(offer["tasks"])
    draw = random.Random(f"work {date} {worker}")
    for count in range(min(hired, int(hired * draw.uniform(0.6, 1.8)))):
        # An id must stay the same in every export, whichever other days have been cleared.
        number = int(f"{date:%y%m%d}{worker}{count:03}")
        done = _at(date + _DAY, hours=draw.uniform(10.5, 12.5))
        reviewed = done + dt.timedelta(hours=25 if draw.random() < _SLOW_REVIEW_SHARE else 1)
        accepted, animal = draw.random() >= _REJECTED_SHARE, draw.choice(_ANIMALS)
        review = {"accepted": accepted, "created_at": reviewed.isoformat()}
        verdict, is_reviewed = "accepted" if accepted else "rejected", reviewed.date() <= day
        yield {
            "id": number,
            "task": number,
            "completed_by": int(worker),
            "result": [{"type": "choices", "value": {"choices": [animal]}}],
            "was_cancelled": False,
            "created_at": done.isoformat(),
            "updated_at": done.isoformat(),
            "last_action": verdict if is_reviewed else "submitted",
            "reviews": [review] if is_reviewed else [],
        }


def _at(date: dt.date, hours: float) -> dt.datetime:
    return dt.datetime.combine(date, dt.time(), dt.UTC) + dt.timedelta(hours=hours)


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
