"""Whatever the order of runs and statements, the journals give each month its cost once."""

import datetime as dt
from collections import Counter
from decimal import Decimal

import pytest

from tests.cli.payer import day, payer  # noqa: F401
from tests.finance.readers import give_payees
from tests.sites import DATE

MONTH, NEXT = f"{DATE:%b}", f"{DATE + dt.timedelta(31):%b}"
LAST = 31 - DATE.day


@pytest.fixture
def books(payer):  # noqa: F811
    """30.00 is in a run of the month, and 12.00 is earned after it."""
    payer.hire(0, 10)
    payer.pay(5)
    payer.hire(LAST, 4)
    return payer


def publish(books):
    return books("statement", "--from", DATE.replace(day=1), "--to", day(LAST), "--publish")


def cost_by_month(books):
    """Import each journal once, by its name."""
    keys = {key.rpartition("/")[2]: key for key in books.site.published("finance/")}
    costs = Counter()
    for key in (key for key in keys.values() if "xero" in key):
        for row in books.site.rows(key):
            costs[row["*Date"].split()[1]] += Decimal(row["*Amount"]) * (
                row["*AccountCode"] != "850"
            )
    return {month: cost for month, cost in costs.items() if cost}


def test_the_accrual_is_reversed_on_the_day_on_which_the_next_run_books_it(books):
    assert "12.00 USD" in publish(books)
    assert cost_by_month(books) == {MONTH: 42, NEXT: -12}
    assert "nothing written" in publish(books)
    books.pay(LAST + 3)
    assert cost_by_month(books) == {MONTH: 42}
    publish(books)
    assert cost_by_month(books) == {MONTH: 42}
    books.verify()


def test_a_later_version_accrues_only_the_difference(books):
    publish(books)
    books.void(LAST, "w1")
    publish(books)
    assert cost_by_month(books) == {MONTH: 38, NEXT: -8}
    assert sum("/accrual-" in key for key in books.site.published("finance/statement/")) == 1 + 2
    books.pay(LAST + 3)
    assert cost_by_month(books) == {MONTH: 38}


@pytest.mark.parametrize("run", [{}, {"approval": {"users": ["controller"]}}])
def test_what_a_run_has_taken_in_is_not_accrued(books, run):
    books.configure(**run)
    books.pay(LAST + 3)
    publish(books)
    assert not [key for key in books.site.published("finance/statement/") if "xero" in key]


def test_a_month_that_is_not_over_has_no_accrual(books, set_today):
    set_today(LAST)
    publish(books)
    assert cost_by_month(books) == {MONTH: 30}


def test_only_a_whole_month_is_published(books):
    printed = books.quietly("statement", "--from", DATE, "--to", day(3), "--publish", code=2)
    assert "whole month" in printed


def written(payer, name, *flags):  # noqa: F811
    out = payer.site.config_path.parent / "statement"
    payer("statement", "--from", DATE, "--to", day(400), "--out", out, *flags)
    return (out / name).read_text().splitlines()[1:]


@pytest.mark.parametrize("amount", [["--amount", "9"], []])
def test_money_paid_by_hand_counts_for_its_market(payer, amount):  # noqa: F811
    give_payees(payer.site, ["w1", "w2"])
    payer.hire(0, 10, market="audio")
    payer.pay(5)
    held = payer.listed("held", "payout_id")["w3"]
    payer("reconcile", "--payment", held, "--status", "paid-by-hand", *amount)
    row = f"w3,USD,by-hand,1,{9 if amount else 10}.00"
    assert row in written(payer, "payments.csv", "--market", "audio")
    assert written(payer, "payments.csv", "--market", "labels") == []


@pytest.mark.parametrize(
    ("work", "rows"),
    [
        (None, ["cats,USD,3,6.00", "dogs,USD,2,4.00"]),
        ("worker_id,topic,tasks\nw1,cats,1\nw2,dogs,1\n", ["cats,USD,1,2.00", "dogs,USD,1,2.00"]),
        ("worker_id,tasks\nw1,1\nw2,2\n", [",USD,2,4.00", "cats,USD,1,2.00"]),
    ],
)
def test_the_topics_add_up_to_the_earnings(payer, work, rows):  # noqa: F811
    payer.site.write("topics.csv", b"topic,demand\ncats,3\ndogs,2\n")
    payer.markets["labels"] = {
        **{"mechanism": "clock", "utility": "assignment", "topics": "topics.csv", "budget": 100},
        **{"max_payment": 2, "min_payment": 2, "max_tasks": 5, "delivery": bool(work)},
    }
    payer.configure()
    payer.site.upload(b"worker_id,cost,tasks,covers\nw1,1,2,cats\nw2,1,3,cats;dogs\n")
    payer("run", "--date", DATE, "--market", "labels")
    if work:
        payer.site.write(f"work/labels/{DATE}/report.csv", work.encode())
        payer("settle", "--date", DATE, "--market", "labels", "--correct", "late")
    assert written(payer, "topics.csv") == [f"labels,{row}" for row in rows]
