"""From promise to payment: deliveries, voids, returns, rejections and the calendar."""

import datetime as dt
from decimal import Decimal

import pytest

from budgetmech.config.loading import Config
from budgetmech.ledger.days.voiding import void_workers
from budgetmech.ledger.payments.reconciling import reconcile
from budgetmech.money import Currency, UnlistedCurrencyError
from budgetmech.queries.statement import days
from budgetmech.queries.statement.days import PROGRESS
from budgetmech.queries.statement.text import work_text
from budgetmech.queries.statement.work import gather_work
from tests.finance.readers import configure, give_payees, pay, payments
from tests.ledger.logs import Logger, log_csv
from tests.queries.statement.test_statement import command, day, rows, statement_files
from tests.sites import DATE, MARKET

FIGURES = ("payments", "held", "to_recover", *PROGRESS)


def figures(row):
    return {name: Decimal(row[name]) for name in FIGURES if Decimal(row[name])}


def set_today(monkeypatch, number):
    monkeypatch.setattr(Config, "today", lambda _: day(number))


def hire(site, **delivery):
    """Five workers are each promised 20.00 for ten tasks."""
    settings = {"budget": 100, "max_tasks": 10, "mechanism": "proportional-share"}
    configure(site, ["paypal"], delivery={"days": 5, **delivery}, **settings)
    give_payees(site, ["w1", "w2", "w3", "w5"])
    site.upload(b"worker_id,cost\nw1,1\nw2,1\nw3,1\nw4,1\nw5,1\n")
    site.run()


def tell(site, statuses):
    lines = (f"{id_},{statuses[w]}\n" for id_, w, _ in payments(site) if w in statuses)
    site.write("results.csv", ("payout_id,status\n" + "".join(lines)).encode())
    reconcile(site.config, [f"{site.root}/results.csv"])


def test_each_promise_is_followed_to_its_end(folder_site, monkeypatch, capsys):
    site = folder_site
    set_today(monkeypatch, 6)
    hire(site)
    assert figures(rows(statement_files(site)["days.csv"])[0]) == {"promised": 100, "open": 100}

    site.report(b"worker_id,tasks\nw1,10\nw2,5\nw3,4\nw4,3\nw5,2\n")
    site.settle()
    void_workers(site.config, MARKET, DATE, ["w3", "w5"], "copied answers")
    tell(site, {"w1": "paid", "w2": "returned", "w3": "recovered"})
    made = statement_files(site)
    earned = {amount: {"payments": amount, "earned": amount} for amount in (6, 10, 20, 36)}
    assert {row["worker_id"]: figures(row) for row in rows(made["workers.csv"])} == {
        "w1": {"promised": 20, **earned[20], "sent": 20},
        "w2": {"promised": 20, **earned[10], "open": 10, "held": 10, "returned": 10},
        "w3": {"promised": 20, "voided": 20, "recovered": 8},
        "w4": {"promised": 20, **earned[6], "open": 14, "held": 6},
        "w5": {"promised": 20, "voided": 20, "sent": 4, "to_recover": 4},
    }
    whole = {"promised": 100, **earned[36], "voided": 40, "sent": 24, "held": 16}
    whole |= {"to_recover": 4, "returned": 10, "recovered": 8}
    for name in "days.csv", "markets.csv", "currencies.csv":
        assert figures(rows(made[name])[0]) == whole | {"open": 24}
    assert rows(made["days.csv"])[0]["void_reasons"] == "r1-void2: copied answers"
    assert sum(site.owed().values()) == 36

    assert command(site) == 0
    text = capsys.readouterr().out
    assert "100.00 36.00 24.00 0.00 40.00 24.00 10.00 8.00" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 130

    set_today(monkeypatch, 7)
    made = statement_files(site)
    assert figures(rows(made["days.csv"])[0]) == whole | {"lapsed": 24}
    assert [row["lapsed"] for row in rows(made["workers.csv"])][1::2] == ["10.00", "14.00"]


def test_a_corrected_report_is_a_correction_and_a_grown_one_is_not(folder_site, monkeypatch):
    set_today(monkeypatch, 2)
    hire(folder_site)
    for tasks, reason in (2, None), (5, None), (4, "counted twice"):
        folder_site.report(f"worker_id,tasks\nw1,{tasks}\n".encode())
        folder_site.settle(correction=reason)
    made = statement_files(folder_site)
    assert rows(made["days.csv"])[0]["correction_reasons"] == "r1-settlement3: counted twice"
    assert rows(made["markets.csv"])[0]["corrections"] == "1"
    for name in "days.csv", "workers.csv":
        assert rows(made[name])[0]["corrected_by"] == "-2.00"


def test_a_waiting_settlement_is_named_and_not_counted(folder_site, monkeypatch):
    set_today(monkeypatch, 2)
    hire(folder_site, approval=True)
    folder_site.report(b"worker_id\nw1\n")
    folder_site.settle()
    (row,) = rows(statement_files(folder_site, 1)["markets.csv"])
    assert row["not_included"] == "settlement 1 is awaiting approval: 2026-03-01"
    assert row["earned"] == "0.00"
    folder_site.approve(1, "settlement1", approved=False, reason="an old report")
    (row,) = rows(statement_files(folder_site, 1)["days.csv"])
    assert (row["status"], row["pending"]) == ("published", "settlement 1 is rejected")


def test_a_rejected_day_says_who_and_why(folder_site, capsys):
    pay(folder_site, 10, finance=[], approval=True)
    folder_site.approve(approved=False, reason="test bids\x1b[2J")
    (row,) = rows(statement_files(folder_site, 1)["days.csv"])
    today = dt.datetime.now(dt.UTC).date()
    assert (row["status"], row["spent"]) == ("rejected", "")
    assert row["rejections"] == f"r1 was rejected by controller on {today}: test bids\x1b[2J"
    assert command(folder_site) == 0
    assert f"rejected by controller on {today}: test bids\\x1b" in capsys.readouterr().out


def test_closed_days_and_days_after_the_end_are_not_missing(folder_site):
    folder_site.configure(closed=["sunday", "2026-03-03"], until="2026-03-04")
    made = statement_files(folder_site)
    statuses = [row["status"] for row in rows(made["days.csv"])]
    assert statuses == ["closed", "missing", "closed", "missing"]
    assert rows(made["markets.csv"])[0]["not_included"] == "missing: 2026-03-02, 2026-03-04"


def test_a_retired_market_that_only_hired_is_shown(folder_site):
    hire(folder_site)
    folder_site.configure({"other": {"budget": {"2027-01-01": 5}}})
    (row,) = rows(statement_files(folder_site)["markets.csv"])
    assert (row["market"], figures(row)) == (MARKET, {"promised": 100, "lapsed": 100})


def test_a_retired_currency_keeps_its_decimals(folder_site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("budgetmech.terms.find_currency", lambda code: Currency(code, 3))
        pay(folder_site, "10.125", finance=[], currency="QQQ")
    with pytest.raises(UnlistedCurrencyError):
        folder_site.config.market(MARKET).terms_on(DATE)
    (row,) = rows(statement_files(folder_site)["currencies.csv"])
    assert (row["currency"], row["spent"]) == ("QQQ", "10.125")


def test_workers_add_up_alike_in_batches(folder_site, monkeypatch):
    for number in range(1, 6):
        pay(folder_site, number + 1, f"w{number % 2}", day(number), finance=[])
    monkeypatch.setattr(days, "_FEWEST_ROWS_TO_ADD", 1)
    found = rows(statement_files(folder_site)["workers.csv"])
    assert [(row["paid_days"], row["earned"]) for row in found] == [("2", "8.00"), ("3", "12.00")]


def test_a_worker_is_told_the_tasks_and_the_limit(folder_site, monkeypatch, capsys):
    site = folder_site
    set_today(monkeypatch, 2)
    settings = {"budget": 40, "max_tasks": 50, "mechanism": "proportional-share"}
    configure(site, [], delivery={"days": 5}, trial_tasks=10, **settings)
    site.upload(b"worker_id,cost\nw1,1\nw2,1\n")
    site.run()
    site.report(b"worker_id,tasks\nw1,8\nw2,2\n")
    site.settle()
    assert command(site, "--worker", "w1") == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "labels 2026-03-01 USD 10 8 20.00 16.00 16.00 0.00 0.00 4.00" in text
    assert "The limit in labels for 2026-03-03: at most 21 tasks, by the track record." in text

    configure(site, [], workers=f"{site.root}/gone.csv", **settings)
    assert command(site, "--worker", "w1") == 0
    assert "The limit in labels for 2026-03-03 is not known" in capsys.readouterr().out


def test_slow_reviews_put_nobody_among_those_who_fail_to_deliver(folder_site, monkeypatch, capsys):
    def listed():
        (work,) = gather_work(folder_site.config, DATE, DATE)
        return [(each.worker_id, each.missed_days, each.accepted) for each in work.shortfalls]

    set_today(monkeypatch, 2)
    hire(folder_site)
    assert listed() == []
    folder_site.report(b"worker_id,tasks\nw1,12\nw2,4\nw3,3\nw4,3\n")
    folder_site.settle()
    assert listed() == [("w5", 1, 0)]
    set_today(monkeypatch, 7)
    assert listed() == [("w5", 1, 0), ("w3", 1, 3), ("w4", 1, 3), ("w2", 1, 4)]
    assert command(folder_site, "--tasks") == 0
    assert "USD 50 20 40% 2.0000 100.00 40.00" in " ".join(capsys.readouterr().out.split())
    assert command(folder_site, "--tasks", "--out", folder_site.root) == 2


def test_a_steady_worker_is_not_listed_for_the_days_that_a_log_fills_last(cli):
    log = Logger(cli.site, cli)
    log.hire(0, 1, 2, 3)
    tasks = {"w1": 4, "w2": 3, "w3": 1}
    log.export(*((w, f"{w}-{n}", n, "accepted", "", x) for w, x in tasks.items() for n in range(4)))
    log.settle()
    assert "w2" not in log.owed(3)
    (work,) = gather_work(cli.site.config, DATE, day(4))
    assert [(each.worker_id, each.missed_days) for each in work.shortfalls] == [("w3", 3)]


@pytest.mark.parametrize("has_log", [True, False])
def test_a_worker_who_stops_after_good_weeks_is_listed(folder_site, monkeypatch, has_log):
    """`slow` does a task a day, so a log never reaches their latest hires."""
    site, delivery = (
        folder_site,
        {"days": 7} | ({"log": f"{folder_site.root}/log"} if has_log else {}),
    )
    site.configure(mechanism="proportional-share", budget=12, max_tasks=4, delivery=delivery)
    for number in range(1, 9):
        set_today(monkeypatch, number)
        site.upload(b"worker_id,cost\ngood,0.01\ngone,0.01\nslow,0.01\n", date=day(number))
        site.run(day(number))
        tasks = {"good": 4, "gone": 4 * (number < 6), "slow": 1}
        rows = [(w, f"{w}-{number}", number - 1, "accepted", "", n) for w, n in tasks.items() if n]
        folder = "log" if has_log else f"work/{MARKET}/{day(number)}"
        site.write(f"{folder}/{number}.csv", log_csv(rows))
    assert site.cli("settle", "--to", str(day(8))) == 0
    (work,) = gather_work(site.config, DATE, day(8))
    assert work.stopped == [("gone", day(6), 3, 12)]
    assert f"since days hired labels gone {day(6)} 3 12 " in " ".join(work_text([work]).split())
    assert "worst are listed" not in work_text([work])

    monkeypatch.setattr("budgetmech.queries.statement.work._WORKERS_LISTED", 0)
    assert "who have stopped, the 0 worst" in work_text(gather_work(site.config, DATE, day(8)))
