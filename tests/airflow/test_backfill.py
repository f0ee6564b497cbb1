"""The shipped backfill DAG, in real Airflow, against the S3 server."""

import datetime as dt
import re

import pytest

from tests.airflow.sites import BUDGET, on_s3
from tests.airflow.webhook import webhook
from tests.sites import bids_csv

BACKFILL = "budgetmech_backfill"


def day(number):
    return dt.date(2026, 1, number)


def dates(first, last):
    return {"first_date": str(day(first)), "last_date": str(day(last))}


@pytest.fixture(scope="module")
def backfill(airflow, s3):
    budgets = {"2026-01-03": "200.00", "2026-01-07": "400.00"}
    guarded = {**BUDGET, "approval": True, "until": "2026-01-08"}
    labels = {"budget": budgets, "closed": ["2026-01-09"]}
    site = on_s3(s3, {"labels": labels, "guarded": guarded})
    for number in 3, 4, 6, 7:
        site.upload(date=day(number))
    site.run(day(3))
    site.run(day(4))
    site.upload(bids_csv(extra=1), date=day(4))
    site.upload(b"worker_id,price\nw1,1\n", date=day(8))
    for number in 1, 7, 8:
        site.upload(market="guarded", date=day(number))
    site.run(day(7), "guarded")
    site.approve(date=day(7), market="guarded", by="auditor", approved=False, reason="too dear")
    answers = {"guarded": [("controller", "Approve")]}
    return site, airflow.run(BACKFILL, site, conf=dates(1, 9), answers=answers)


def test_the_table_says_what_became_of_every_day(backfill):
    _, run = backfill
    assert run.state == "failed"
    rows = re.findall(r"\] (\w+) +(2026-\S+(?: to \S+)?) +([a-z-]+) .*airflow\.tasks", run.log)
    assert rows == [
        ("guarded", "2026-01-01", "published"),
        ("guarded", "2026-01-02 to 2026-01-06", "missing"),
        ("guarded", "2026-01-07", "rejected"),
        ("guarded", "2026-01-08", "published"),
        ("guarded", "2026-01-09", "closed"),
        ("labels", "2026-01-01 to 2026-01-02", "skipped"),
        ("labels", "2026-01-03", "skipped"),
        ("labels", "2026-01-04", "conflict"),
        ("labels", "2026-01-05", "missing"),
        ("labels", "2026-01-06", "published"),
        ("labels", "2026-01-07", "published"),
        ("labels", "2026-01-08", "failed"),
        ("labels", "2026-01-09", "closed"),
    ]
    assert run.task("clear", "labels").tries == 1


def test_each_date_gets_the_budget_that_was_in_force(backfill):
    site, _ = backfill
    budgets = [site.manifests(day(n))[0]["totals"]["budget_minor"] for n in (6, 7)]
    assert budgets == [20_000, 40_000]


def test_one_request_signs_off_the_days_that_it_lists(backfill):
    site, run = backfill
    request = run.requests["guarded"]
    assert request["subject"] == "Publish 2 days of guarded, 2026-01-01 to 2026-01-08?"
    for date in day(1), day(8):
        assert f"[guarded {date} r1: report]" in request["body"]
        assert site.manifests(date, "guarded")[0]["approved_by"] == "controller"


def test_the_request_leads_with_the_grand_total(backfill):
    site, run = backfill
    total = sum(site.owed("payouts/guarded/").values())
    assert (
        f"| Day | To pay |\n| :-- | --: |\n| **Total** | **{total} USD** |"
        in (run.requests["guarded"]["body"])
    )


def test_a_rejected_day_is_named_and_left_out_of_the_answer(backfill):
    site, run = backfill
    body = run.requests["guarded"]["body"]
    assert re.match(r"\*\*Left out.\*\* 2026-01-07 r1 was rejected by auditor .*: too dear", body)
    assert "[guarded 2026-01-07" not in body
    assert site.account(day(7), "guarded").state == "rejected"


def test_each_publication_has_its_own_event(backfill):
    _, run = backfill
    days = [("guarded", 1), ("guarded", 8), *(("labels", number) for number in (3, 4, 6, 7))]
    assert run.announced() == [(market, str(day(number)), 1) for market, number in days]


def test_a_dry_run_shows_warnings_and_money_and_writes_nothing(airflow, s3):
    market = {"budget": 10, "mechanism": "proportional-share", "closed": ["2026-01-03"]}
    site = on_s3(s3, {"labels": {**market, "payees": "payees.csv", "finance": ["paypal"]}})
    site.write("payees.csv", b"worker_id,email\nw0,w0@example.com\n")
    for number in 1, 2, 3:
        site.upload(b"worker_id,cost\nw1,1\n", date=day(number))
    assert site.run(day(1)).held_minor == 1000
    site.write("payees.csv", b"worker_id,email\nw1,w1@example.com\n")
    site.upload(b"worker_id,cost\nw1,2\n", date=day(1))
    before = site.published()
    run = airflow.run(BACKFILL, site, conf={**dates(1, 3), "dry_run": True, "correction": "a bid"})
    assert run.state == "success"
    assert run.task("summarise").xcoms["counts"] == {"dry-run": 2, "closed": 1}
    # The correction changes nobody's pay, and sends what was held.
    assert re.search(r"2026-01-01 +dry-run +r2 +10.00 USD", run.log)
    assert "Together, these days send 20.00 USD." in run.log
    assert re.search(r"warning: There is an export for this day.*airflow\.tasks", run.log)
    assert (site.published(), run.events, run.hires) == (before, [], [])


def test_a_correction_that_passes_the_budget_needs_consent(airflow, s3):
    site = on_s3(s3, {"labels": BUDGET})
    site.upload(date=day(1))
    site.run(day(1))
    site.upload(bids_csv().replace(b"\nw0", b"\nx0"), date=day(1))
    form = {**dates(1, 1), "correction": "the export of another market: {{ oops }}"}

    for dry_run in True, False:
        refused = airflow.run(BACKFILL, site, conf={**form, "dry_run": dry_run})
        assert refused.state == "failed"
        assert refused.task("summarise").xcoms["counts"] == {"conflict": 1}
    assert site.payout_files("labels") == ["2026-01-01/r1.csv"]

    accepted = airflow.run(BACKFILL, site, conf={**form, "accept_overspend": True})
    assert accepted.state == "success"
    assert accepted.announced() == [("labels", "2026-01-01", 2)]
    assert site.manifests(day(1))[1]["reason"] == form["correction"]
    assert site.verifies("labels", day(1))


def test_a_batch_that_is_hired_short_alerts_once(airflow, s3):
    market = {"budget": 100, "max_tasks": 10, "tasks_wanted": 20}
    site = on_s3(s3, {"labels": market})
    site.upload(b"worker_id,cost\nw1,1\n", date=day(1))
    site.upload(b"worker_id,cost\nw1,1\nw2,1\nw3,2\n", date=day(2))
    with webhook() as hook:
        for _ in range(2):
            assert (
                airflow.run(BACKFILL, site, hook.environment, conf=dates(1, 2)).state == "success"
            )
    (alert,) = hook.alerts
    line, _link = alert["message"].splitlines()
    assert line == f"labels {day(1)}: The batch is hired short: 10 of 20 tasks wanted."
