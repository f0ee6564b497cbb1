"""Three workers are promised 20.00 each for four tasks, unless a test says otherwise."""

import csv
import datetime as dt
import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest

from tests.finance.readers import DAY, NACHA, SEPA, booked, give_payees, participant, sent
from tests.public_data import public_file
from tests.sites import DATE, MARKET

TASKS = {"max_tasks": 4, "delivery": True}


@pytest.fixture
def site(folder_site):
    return folder_site


def test_the_night_promises_and_each_settlement_pays_the_difference(cli, site):
    assert "promised 60.00 USD of 60.00 USD" in cli.hire(**TASKS)
    assert site.owed("hires/", "payment") == {"w1": 20, "w2": 20, "w3": 20}
    assert "no report yet" in cli.quietly("settle")
    cli.deliver(w1=1, w2=3)
    assert "20.00 USD to pay" in cli.quietly("settle", "--dry-run")
    assert site.published("payouts/") == {}
    assert "earned   20.00 USD of 60.00 USD promised" in cli("settle")
    assert "already published" in cli.quietly("settle")
    cli.deliver(w2=3, w1=1)
    cli.quietly("settle")
    cli.deliver(w1=4, w2=3, w3=1)
    cli("settle")
    assert site.owed(f"payouts/{DAY}/r1-settlement2") == {"w1": 15, "w3": 5}
    assert site.owed() == {"w1": 20, "w2": 15, "w3": 5}
    assert len(site.published("hires/")) == 1
    assert "verified r1, r1-settlement1, r1-settlement2" in cli("verify")


def test_earnings_round_down_and_the_fee_is_on_the_days_total(cli, site, monkeypatch):
    monkeypatch.setattr("budgetmech.clearing.engine.new_seed", lambda: 7)
    site.configure(budget=2000, fee_rate="0.175", max_tasks=7, delivery=True)
    site.upload()
    cli("run")
    hires = {row["worker_id"]: row for row in site.rows("hires/")}
    for tasks in 1, 3, 7:
        cli.deliver(**dict.fromkeys(hires, tasks))
        cli("settle")
        exact = {
            worker: Fraction(row["payment"]) * 100 * min(1, tasks / Fraction(row["allocation"]))
            for worker, row in hires.items()
        }
        cents = {worker: math.floor(share) for worker, share in exact.items()}
        assert (cents == exact) == (tasks == 7)
        assert {worker: 100 * amount for worker, amount in site.owed().items()} == cents
        fees = 100 * sum(site.owed(column="fee").values())
        assert fees == math.ceil(sum(cents.values()) * Fraction("0.175"))


def test_work_without_a_hire_or_beyond_it_is_listed_and_not_paid(cli, site):
    cli.hire(**TASKS)
    cli.deliver(w1=6, w9=3)
    assert "2 tasks beyond the allocation, 3 tasks by workers who were not hired" in cli("settle")
    assert site.owed() == {"w1": 20}
    assert site.published()[f"audit/{DAY}/r1/settlement1/unpaid.csv"] == (
        b"worker_id,tasks,reason\nw1,2,beyond the allocation\nw9,3,not hired\n"
    )


def test_a_report_with_less_than_was_paid_needs_a_correction(cli, site):
    cli.hire(**TASKS)
    cli.deliver(w1=3)
    cli("settle")
    cli.deliver(w1=1, w2=4)
    assert "1 worker would lose 10.00 USD" in cli("settle", code=3)
    assert site.owed() == {"w1": 15, "w2": 20}
    assert "1 worker would lose 10.00 USD" in cli.quietly("settle", code=3)
    assert "needs a reason" in cli.quietly("settle", "--correct", " ", code=2)
    assert "0.00 USD to pay and 10.00 USD to recover" in cli("settle", "--correct", "recounted")
    assert site.owed() == {"w1": 5, "w2": 20}
    cli.quietly("settle")
    cli.quietly("settle", "--correct", "recounted")


def test_promises_lapse_and_a_later_report_needs_a_correction(cli, site, set_today):
    cli.hire(max_tasks=4, delivery={"days": 7})
    set_today(7)
    cli.deliver(w1=1)
    cli("settle")
    set_today(8)
    cli.quietly("settle")
    cli.deliver(w1=2)
    assert "lapsed after 2026-03-08" in cli.quietly("settle", code=3)
    cli("settle", "--correct", "the review was late")
    assert site.owed() == {"w1": 10}


def test_bids_can_be_corrected_until_work_is_settled(cli, site):
    cli.hire(**TASKS)
    cli.configure(budget=72, **TASKS)
    cli("run", "--correct", "more budget")
    cli.deliver(w1=1)
    cli("settle")
    assert site.owed() == {"w1": 6}
    cli.configure(budget=84, **TASKS)
    assert "worked at the promised prices" in cli.quietly("run", "--correct", "more", code=3)


@pytest.mark.parametrize(
    ("report", "message"),
    [(b"name,tasks\nw1,1\n", "worker_id"), (b"worker_id,tasks\nw1,-1\n", "line 2")],
)
def test_a_bad_report_pays_nothing_and_says_why(cli, site, report, message):
    cli.hire(**TASKS)
    site.report(report)
    assert message in cli.quietly("settle", code=2)


def test_a_settlement_waits_for_its_sign_off_and_a_changed_report_replaces_it(cli, site):
    cli.hire(max_tasks=4, delivery={"approval": True})
    cli.deliver(w1=1)
    assert "--approve 1" in cli("settle")
    cli("settle", "--reject", "1", "--reason", "spam")
    assert "spam" in cli.quietly("settle")
    cli.deliver(w1=2)
    printed = cli("settle")
    assert "--approve 2" in printed
    assert "r1-settlement1 was rejected" in printed
    assert "withdrawn" in cli.quietly("settle", "--approve", "1", code=3)
    assert "settlement3 does not exist" in cli.quietly("settle", "--approve", "3", code=2)
    assert site.published("payouts/") == {}
    cli.deliver(w1=3)
    assert "The report has changed since" in cli("settle", "--approve", "2")
    assert site.owed() == {"w1": 10}


def test_the_same_work_in_another_file_is_no_conflict_after_the_deadline(cli, set_today):
    cli.hire(max_tasks=4, delivery={"approval": True})
    cli.deliver(w1=1, w2=1)
    cli("settle")
    set_today(31)
    cli.deliver(w2=1, w1=1)
    assert "--approve 1" in cli.quietly("settle")


def test_a_range_passes_over_days_without_work(cli, site):
    days = [DATE + dt.timedelta(number) for number in range(5)]
    settings = {**TASKS, "closed": [days[1]], "changes": {days[4]: {"delivery": False}}}
    for date in days[0], days[2], days[4]:
        cli.hire(date=date, **settings)
    cli.deliver(w1=1, date=days[2])
    printed = cli("settle", "--to", str(days[4]))
    assert (printed.count("no report yet"), printed.count("closed;")) == (2, 1)
    assert site.owed(f"payouts/{MARKET}/{days[2]}") == {"w1": 5}
    assert "paid already" in cli.quietly("settle", "--market", MARKET, date=days[4], code=2)
    assert "Nothing to settle" in cli.quietly("settle", date=days[4])
    cli.deliver(w1=1, date=days[3])
    assert "its report pays nobody" in cli.quietly("settle", date=days[3], code=2)


@pytest.mark.parametrize(
    ("payer", "currency"), [("paypal", "USD"), ("prolific", "GBP"), (SEPA, "EUR"), (NACHA, "USD")]
)
def test_settlements_pay_and_book_through_every_format(cli, site, payer, currency):
    workers = [participant(n) if payer == "prolific" else f"w{n}" for n in (1, 2, 3)]
    give_payees(site, workers, workers, workers)
    finance = [payer, "xero", "quickbooks"]
    cli.hire(finance, workers, currency=currency, budget=66, fee_rate="0.1", **TASKS)
    assert site.published("finance/") == {}
    for tasks in (1, 2, 0), (4, 2, 1):
        cli.deliver(**dict(zip(workers, tasks, strict=True)))
        cli("settle")
    assert sent(site) == dict(zip(workers, (20, 10, 5), strict=True))
    assert booked(site, "xero") == booked(site, "quickbooks") == Decimal("38.50")
    cli("verify")


@pytest.mark.parametrize(
    ("name", "worker", "task", "status"),
    [
        ("mturk_batch_results.csv", "WorkerId", "AssignmentId", "AssignmentStatus"),
        ("prolific_export.csv", "PROLIFIC_PID", "Submission id", "Status"),
        (
            "toloka_assignments.tsv",
            *(f"ASSIGNMENT:{column}" for column in ("worker_id", "assignment_id", "status")),
        ),
    ],
)
def test_a_platforms_export_settles_a_day(cli, site, name, worker, task, status):
    path = public_file(f"exports/{name}")
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t" if name.endswith("tsv") else ","))
    accepted = {(row[worker], row[task]) for row in rows if row[status].upper() == "APPROVED"}
    workers = sorted({row[worker] for row in rows} - {""})
    delivery = {"where": {"status": "APPROVED"}, "columns": {"task_id": task}}
    cli.hire(workers=workers, budget=200 * len(workers), max_tasks=100, delivery=delivery)
    site.report(path.read_bytes(), name)
    assert "warning" not in cli("settle")
    assert site.owed() == {w: 2 * n for w, n in Counter(w for w, _ in accepted).items()} != {}
    cli.quietly("settle")
