"""A day's earnings are followed through its pay run, and payments are counted by their own date."""

import datetime as dt
import os
import random
from collections import Counter
from decimal import Decimal

import pytest

from budgetmech.ledger.pay_runs.tracing import WorkerTrace
from budgetmech.queries.statement.gathering import Period, gather_statement
from budgetmech.queries.statement.sheets import csv_files, make_sheets
from tests.cli.payer import RUN, WORKERS, day, payer  # noqa: F401
from tests.finance.readers import give_payees
from tests.queries.statement.test_statement import rows

PLUS = ("sent", "paid_by_hand", "awaiting_run", "carried", "held")
MINUS = ("to_recover", "written_off")
FIGURES = ("earned", *PLUS, *MINUS, "disputed", "returned", "recovered")


@pytest.fixture
def weekly(payer):  # noqa: F811
    return payer


def tables(payer, first, last, markets=()):  # noqa: F811
    statement = gather_statement(payer.site.config, day(first), day(last), markets)
    made = {name[:-4]: rows(data) for name, data in csv_files(make_sheets(statement)).items()}
    for name in "markets", "currencies", "days", "workers":
        for row in made[name]:
            found = figures(row)
            assert found["earned"] == sum(found[n] for n in PLUS) - sum(found[n] for n in MINUS)
    assert total(made["days"]) == total(made["workers"]) == total(made["currencies"])
    return made


def figures(row):
    return Counter({name: Decimal(row[name]) for name in FIGURES if Decimal(row[name] or 0)})


def total(listed):
    sums = Counter()
    for row in listed:
        sums.update(figures(row))
    return {name: amount for name, amount in sums.items() if amount}


def of_worker(payer, worker, first, last=None):  # noqa: F811
    found = tables(payer, first, first if last is None else last)["workers"]
    return total(row for row in found if row["worker_id"] == worker)


def paid(payer, first, last, markets=()):  # noqa: F811
    return [",".join(row.values()) for row in tables(payer, first, last, markets)["payments"]]


def explain(payer, worker, number):  # noqa: F811
    return payer("explain", "--date", day(number), "--market", "labels", "--worker", worker)


def test_earnings_wait_are_carried_held_and_sent(weekly):
    give_payees(weekly.site, ["w1", "w2"])
    weekly.configure(minimum=10)
    weekly.hire(0, 6)
    weekly.hire(1, 7, ["w1", "w3"], "audio")
    assert total(tables(weekly, 0, 1)["days"]) == {"earned": 32, "awaiting_run": 32}
    assert "6.00 USD waits for the next run of weekly." in explain(weekly, "w1", 0)

    weekly.pay(5)
    made = tables(weekly, 0, 0)
    assert total(made["days"]) == {"earned": 18, "sent": 6, "carried": 6, "held": 6}
    (row,) = (each for each in made["days"] if each["market"] == "labels")
    assert (row["pay_run"], row["taken_in"]) == (RUN, "2026-03-06")
    assert (
        f"6.00 USD in the payment {weekly.id_of('w1')} of 13.00 USD, by the pay run weekly of "
        "2026-03-06: not confirmed yet."
    ) in explain(weekly, "w1", 0)
    assert "6.00 USD is carried to a later run of weekly" in explain(weekly, "w2", 0)
    assert "6.00 USD is held: not in the payee table." in explain(weekly, "w3", 0)
    printed = weekly("statement", "--from", day(0), "--to", day(1))
    assert "labels USD 18.00 6.00 0.00 0.00 6.00 6.00" in " ".join(printed.split())

    assert paid(weekly, 0, 4) == paid(weekly, 6, 9) == []
    assert paid(weekly, 5, 5) == ["w1,USD,paypal,1,13.00"]
    assert paid(weekly, 5, 5, ["audio"]) == ["w1,USD,paypal,1,7.00"]


def test_a_return_and_a_dispute_are_shared_over_the_days_of_their_payments(weekly):
    weekly.hire(0, 6)
    weekly.hire(1, 7)
    weekly.pay(5)
    first, second = weekly.id_of("w1"), weekly.id_of("w2")
    weekly.tell((first, "returned"), (second, "paid", "12.00"), code=3)
    assert of_worker(weekly, "w1", 0) == {"earned": 6, "held": 6, "returned": 6}
    assert of_worker(weekly, "w2", 1) == {"earned": 7, "sent": 7, "disputed": 7}
    assert ": in dispute." in explain(weekly, "w2", 0)
    assert paid(weekly, 5, 5) == ["w2,USD,paypal,1,13.00", "w3,USD,paypal,1,13.00"]

    weekly.release("--resend")
    assert of_worker(weekly, "w1", 0) == {"earned": 6, "sent": 6, "returned": 6}
    assert paid(weekly, 5, 5)[0] == "w1,USD,paypal,1,13.00"
    printed = explain(weekly, "w1", 0)
    assert printed.index(first) < printed.index("returned") < printed.index(weekly.id_of("w1"))


def test_an_overpayment_is_set_off_recovered_or_written_off(weekly):
    weekly.hire(0, 10)
    weekly.pay(5)
    for worker in WORKERS:
        weekly.void(0, worker)
    assert of_worker(weekly, "w1", 0) == {"sent": 10, "awaiting_run": -10}
    assert "10.00 USD will be taken off the balance" in explain(weekly, "w1", 0)
    weekly.hire(7, 15, ["w1"])
    weekly.pay(12)
    debts = weekly.listed("recover", "payout_id")
    weekly.tell((debts["w2"], "written-off"), (debts["w3"], "recovered", "4.00"))
    assert of_worker(weekly, "w1", 0) == {}
    assert of_worker(weekly, "w1", 7) == {"earned": 15, "sent": 15}
    assert of_worker(weekly, "w2", 0) == {"sent": 10, "written_off": 10}
    assert of_worker(weekly, "w3", 0) == {"sent": 6, "to_recover": 6, "recovered": 4}
    assert "10.00 USD was overpaid, and has been set off" in explain(weekly, "w1", 0)
    printed = explain(weekly, "w1", 7)
    assert f"5.00 USD in the payment {weekly.id_of('w1')}, by" in printed
    assert "10.00 USD was set off against an overpayment" in printed
    assert "has been written off" in explain(weekly, "w2", 0)


def test_a_payment_by_hand_settles_the_oldest_day_first(weekly):
    give_payees(weekly.site, ["w2"])
    weekly.hire(0, 6, ["w1"])
    weekly.hire(1, 7, ["w1"])
    weekly.pay(5)
    weekly.tell((weekly.listed("held", "payout_id")["w1"], "paid-by-hand", "8.00"))
    assert of_worker(weekly, "w1", 0) == {"earned": 6, "paid_by_hand": 6}
    assert of_worker(weekly, "w1", 1) == {"earned": 7, "paid_by_hand": 2, "held": 5}
    assert "2.00 USD was paid by hand.\n  5.00 USD is held" in explain(weekly, "w1", 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_cut_of_a_range_adds_up_to_the_runs_own_account(weekly, seed):
    chance, site = random.Random(seed), weekly.site
    give_payees(site, WORKERS[:2])
    weekly.configure(minimum=8, finance=["paypal"])
    hired = []
    for number in range(8):
        market = chance.choice(["labels", "audio"])
        workers = chance.sample(WORKERS, 2)
        weekly.hire(number, chance.randint(2, 12), workers, market)
        hired += [(number, worker, market) for worker in workers]
        if chance.random() < 0.5:
            weekly.void(*hired.pop(chance.randrange(len(hired))))
        if number % 2 == 0:
            continue
        weekly.pay(number)
        balances, told = weekly.account().open_balances[0], []
        for worker, (id_, amount) in balances.items():
            if chance.random() < 0.5 and worker not in weekly.account().carried:
                status = "paid-by-hand" if amount > 0 else "written-off"
                told.append((id_, status, Decimal(chance.randint(1, abs(amount))) / 100))
        if told:
            weekly.tell(*told, name=f"balances{number}.csv")
        if told and chance.random() < 0.4:
            weekly("reconcile", "--payment", told[0][0], "--status", "undone", "--correct", "typo")
        if weekly.transfers() and chance.random() < 0.3:
            _, amount, id_ = chance.choice(weekly.transfers())
            twice = ["--status", "paid", "--amount", 2 * amount, "--correct", "two uploads"]
            weekly("reconcile", "--payment", id_, *twice)
        if weekly.transfers() and chance.random() < 0.7:
            weekly.tell((chance.choice(weekly.transfers())[2], "returned"), name=f"{number}.csv")
            weekly.release("--resend")

    whole, run = tables(weekly, 0, 7), weekly.account()
    expected = {"paid_by_hand": run.totals.by_hand} | {
        name: getattr(run.totals, name) for name in FIGURES if hasattr(run.totals, name)
    }
    assert total(whole["days"]) == {n: Decimal(x) / 100 for n, x in expected.items() if x}
    paid = run.totals.sent + run.totals.by_hand
    assert sum(Decimal(row["amount"]) for row in whole["payments"]) * 100 == paid
    by_market = [tables(weekly, 0, 7, [name])["payments"] for name in ("labels", "audio")]
    assert sum(Decimal(r["amount"]) for each in by_market for r in each) * 100 == paid
    parts = [tables(weekly, number, number) for number in range(8)]
    assert total(row for part in parts for row in part["days"]) == total(whole["days"])
    assert sum(Decimal(r["amount"]) for p in parts for r in p["payments"]) * 100 == paid
    for number, part in enumerate(parts):
        assert all(row in whole["days"] for row in part["days"])
        # One worker's trace replays everything, so it is the slow twin of the statement's.
        days = {
            d.book.market: d for d in Period(site.config, day(number), day(number)).map(lambda d: d)
        }
        for row in part["workers"]:
            traced = WorkerTrace(row["worker_id"], lambda _: run).earnings(days[row["market"]])
            assert figures(row) == {n: Decimal(x) / 100 for n, x in traced.figures.items() if x}


def test_a_day_that_pays_for_itself_counts_on_the_date_of_its_file(weekly):
    weekly.run = {}
    weekly.markets = {"labels": {"finance": ["paypal"], "payees": "payees.csv"}, "audio": {}}
    weekly.hire(0, 6)
    weekly.hire(0, 7, ["w1"], "audio")
    weekly.hire(1, 2, ["w1"])
    today = (dt.datetime.now(dt.UTC).date() - day(0)).days
    weekly.tell((weekly.id_of("w2", "labels/"), "returned"))
    assert paid(weekly, 0, 30) == []
    expected = ["w1,USD,payouts,1,7.00", "w1,USD,paypal,2,8.00", "w3,USD,paypal,1,6.00"]
    assert paid(weekly, 0, today) == paid(weekly, today - 1, today) == expected

    # An old day whose files are old too is not opened.
    for folder, _, names in os.walk(weekly.site.root):
        for name in names:
            os.utime(f"{folder}/{name}", (0, 0))
    weekly.site.delete(f"out/audit/labels/{day(0)}/r1/claim.json")
    assert paid(weekly, today, today) == []


def test_a_workers_statement_shows_nobody_else_and_no_typed_reason(weekly, tmp_path):
    weekly.configure(minimum=10)
    weekly.hire(0, 6)
    weekly.hire(1, 7, market="audio")
    weekly.hire(2, 3)
    weekly.void(2, "w1")
    weekly.pay(5)
    weekly.hire(6, 4)
    weekly.pay(12)
    weekly.hire(13, 2)
    options = ["statement", "--from", day(0), "--to", day(13), "--worker"]
    printed = weekly(*options, "w1", "--out", tmp_path / "own")
    words = " ".join(printed.split())
    assert "hired accepted promised earned paid awaiting_run carried held voided" in words
    assert "USD 5 4 22.00 19.00 13.00 2.00 4.00 0.00 3.00" in words
    assert f"weekly 2026-03-06 {weekly.id_of('w1')} paypal not confirmed yet USD 13.00" in words
    assert "4.00 USD is carried to a later run of weekly" in printed
    files = {path.name: path.read_text() for path in (tmp_path / "own").glob("*.csv")}
    assert files["payments.csv"].splitlines()[1:] == ["w1,USD,paypal,1,13.00"]
    shown = printed.replace(str(tmp_path), "") + "".join(files.values())
    assert not any(word in shown for word in ("w2", "w3", "fraud", weekly.id_of("w2")))
    assert "This id has no hire" in weekly(*options, "W1")
    assert "This id has no hire" in weekly(*options, "\udcff")


def test_a_studys_reward_is_sent_and_in_no_payment(weekly):
    worker = "5f" * 12
    weekly.configure(finance=[{"prolific": {"reward": "2.00"}}], payees=None)
    weekly.hire(0, 6, [worker])
    weekly.pay(5)
    assert of_worker(weekly, worker, 0) == {"earned": 6, "sent": 6}
    assert paid(weekly, 5, 5) == paid(weekly, 5, 5, ["labels"]) == [f"{worker},USD,prolific,1,4.00"]
    printed = explain(weekly, worker, 0)
    assert "4.00 USD in the payment" in printed
    assert "2.00 USD was paid by the platform itself" in printed


def test_a_day_that_pays_for_itself_has_the_same_figures(weekly):
    give_payees(weekly.site, ["w1", "w2"])
    weekly.run = {}
    weekly.markets = {"labels": {"finance": ["paypal"], "payees": "payees.csv"}}
    weekly.hire(0, 6)
    first, second = (weekly.id_of(worker, "labels/") for worker in ("w1", "w2"))
    (held,) = weekly.site.rows("finance/held/labels/")
    weekly.void(0, "w2")
    weekly.tell((first, "returned"), (second, "written-off"), (held["payout_id"], "paid-by-hand"))
    weekly.tell((first, "paid"), code=3, name="later.csv")
    assert of_worker(weekly, "w1", 0) == {"earned": 6, "sent": 6, "disputed": 6}
    assert of_worker(weekly, "w2", 0) == {"sent": 6, "written_off": 6}
    assert of_worker(weekly, "w3", 0) == {"earned": 6, "paid_by_hand": 6}
    assert f"{first}: in dispute." in explain(weekly, "w1", 0)
