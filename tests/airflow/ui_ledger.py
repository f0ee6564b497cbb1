"""Synthetic days in every state: a week of March 2026, and recent ones paid on delivery."""

import datetime as dt

from budgetmech.ledger.days.voiding import void_workers
from budgetmech.ledger.payments.reconciling import reconcile
from budgetmech.ledger.payments.releasing import release_day
from budgetmech.ledger.records.entries import Author
from budgetmech.queries.statement.publishing import publish_statement
from tests.airflow.sites import on_s3
from tests.finance.readers import give_payees
from tests.sites import bids_csv

REASON = "<img src=x> prices & fees"
TODAY = dt.datetime.now(dt.UTC).date()


def ago(days):
    return TODAY - dt.timedelta(days)


MARKETS = {
    "labels": {
        "budget": {"2026-03-01": "300.00"},
        "fee_rate": "0.1",
        "finance": ["paypal", "xero"],
        "payees": "payees.csv",
    },
    "signed": {
        "budget": {"2026-03-02": "200.00"},
        "currency": "EUR",
        "approval": True,
        "closed": ["2026-03-06"],
    },
    "scheduled": {"budget": {"2026-04-01": "100.00"}, "until": "2026-04-30"},
    "tasks": {
        "budget": {str(ago(40)): "100.00"},
        "currency": "GBP",
        "max_tasks": 10,
        "mechanism": "proportional-share",
        "delivery": {"days": 30},
        "finance": ["paypal"],
        "payees": "payees.csv",
        "closed": [str(ago(3))],
        "changes": {str(ago(6)): {"delivery": {"days": 30, "approval": True}}},
    },
}


def march(day):
    return dt.date(2026, 3, day)


def write_week(s3):
    site = on_s3(s3, {**MARKETS, "retired": {"budget": "150.00"}})

    def clear(market, day, extra=0):
        site.upload(bids_csv(extra=extra), market=market, date=march(day))
        site.run(march(day), market, correction=REASON if extra else None, accept_overspend=True)

    def approve(day, revision):
        site.approve(revision, date=march(day), market="signed")

    workers = [f"w{number:03}" for number in range(60)]
    give_payees(site)
    clear("labels", 1)
    give_payees(site, workers[::2])
    release_day(site.config, "labels", march(1))
    give_payees(site, workers)
    for day in 2, 4, 5, 6, 7:
        clear("labels", day)
    clear("labels", 2, extra=3)

    for day in 2, 3, 4, 5:
        clear("signed", day)
    approve(2, 1)
    clear("signed", 2, extra=3)  # a correction that awaits approval
    clear("signed", 4, extra=3)  # withdraws r1, so it corrects no payout
    approve(4, 2)
    site.approve(date=march(5), market="signed", approved=False, reason=REASON)

    clear("retired", 1)
    site.configure({**MARKETS, "retired": {"budget": "9000", "currency": "JPY"}})
    site.upload(b"worker_id,cost\na,100\nb,200\nc,300\n", market="retired", date=march(2))
    site.run(march(2), "retired")
    site.configure(MARKETS)
    publish_statement(site.config, "2026-03")
    write_deliveries(site)

    site.delete("out/audit/labels/2026-03-04/r1/manifest.json")
    site.write("out/audit/labels/2026-03-05/r1/manifest.json", b"{")
    site.write("out/payouts/labels/2026-03-06/r1.csv", b"edited")
    site.write("out/audit/labels/2026-03-06/r1/report.html", b"edited")
    for key in site.published("audit/labels/2026-03-07/"):
        site.delete(f"out/{key}")
    site.write("out/finance/paypal/labels/2026-03-01/stray.csv", b"nobody recorded this")
    return site


def write_deliveries(site):
    """Each day promises five workers 20.00 for ten tasks, and four of them deliver 44.00 of it."""
    for days in 40, 20, 8, 7, 6, 5, 4:
        place = {"market": "tasks", "date": ago(days)}
        site.upload(b"worker_id,cost\nw001,1\nw002,1\nw003,1\nw004,1\nw999,1\n", **place)
        site.run(**place, author=Author("planner", "budgetmech_backfill/manual_1"))
        if days not in (40, 4):
            site.report(b"worker_id,tasks\nw001,10\nw002,5\nw003,4\nw999,3\nnobody,1\n", **place)
            site.report(b"", "empty.csv", **place)  # draws a warning
            site.settle(**place)
    site.approve(1, "settlement1", date=ago(6), market="tasks", approved=False, reason=REASON)
    void_workers(site.config, "tasks", ago(7), ["w003"], "copied answers", author=Author("auditor"))
    tell(site, ago(8), w001="paid", w002="paid", w003="paid")
    tell(site, ago(7), w001="paid", w002="returned")
    site.settle(ago(5), "tasks")  # that bounce has put both waiting settlements out of date


def tell(site, date, **statuses):
    rows = site.rows(f"payouts/tasks/{date}/r1-settlement1")
    ids = {row["worker_id"]: row["payout_id"] for row in rows}
    lines = (f"{ids[worker]},{status}\n" for worker, status in statuses.items())
    site.write("results.csv", ("payout_id,status\n" + "".join(lines)).encode())
    reconcile(site.config, [f"{site.root}/results.csv"], author=Author("treasurer"))
