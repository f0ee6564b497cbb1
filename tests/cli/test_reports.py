"""Dated reports across days and deadlines, and moving between them and a log."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path

import pytest

from budgetmech.ledger.catalog import open_days
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.log.reading import WorkLog
from tests.ledger.logs import Logger, day
from tests.sites import MARKET


@pytest.fixture
def log(cli):
    """The market starts with dated reports, which are due within two days."""
    log = Logger(cli.site, cli)
    log.configure(log=None, days=2)
    return log


def stored_on(log, number, report=0, name="work.csv"):
    """Make it look as if a report had been stored late on a day."""
    moment = dt.datetime.combine(day(number), dt.time(23, 59), dt.UTC).timestamp()
    os.utime(Path(log.site.root, "work", MARKET, str(day(report)), name), (moment, moment))


def opened(log):
    return [(date - day(0)).days for date in open_days(log.site.config).get(MARKET, [])]


def test_one_export_under_three_dates_draws_a_warning_that_names_the_log(log):
    log.hire(0, 1, 2)
    for number in range(3):
        log.report(number, ("w1", "a"), ("w1", "b"), ("w2", f"own{number}"))
    results = [log.site.settle(day(number)) for number in range(3)]
    assert [result.repeated_tasks for result in results] == [0, 2, 2]
    (warning,) = results[2].warnings
    assert "2 task ids that 2026-03-01, 2026-03-02 paid already" in warning
    assert "`delivery.log`" in warning
    assert log.explain("a").count("Worker w1: put in a payment file.") == 3
    assert "no settled report has paid" in log.explain("z", code=2)


def test_one_workers_decrease_holds_back_nobody_else_even_past_the_deadline(log, set_today):
    log.hire(0)
    log.report(0, ("w1", "a"), ("w1", "b"))
    log.settle()
    log.report(0, ("w1", "a"), ("w2", "c"), ("w3", "d"))
    stored_on(log, 2)
    set_today(3)
    assert "1 worker would lose 1.00 USD ('w1')" in log.settle(code=3)
    assert log.owed() == {"w1": 2, "w2": 1, "w3": 1}
    assert "Accepted: by r1-settlement1" in log.explain("b")
    log.settle("--correct", "b was spam")
    assert log.owed() == {"w1": 1, "w2": 1, "w3": 1}
    log.verify()


def test_a_report_of_the_last_day_is_paid_whenever_it_is_read(log, set_today):
    log.hire(0, 1)
    log.report(0, ("w1", "a"))
    log.report(1, ("w1", "b"))
    stored_on(log, 2)
    stored_on(log, 4, report=1)
    set_today(40)
    assert opened(log) == [0]
    assert "lapsed after 2026-03-04" in log.settle(code=3)
    assert log.owed() == {"w1": 1}
    assert opened(log) == []


def test_a_late_file_does_not_spoil_one_that_came_in_time(log, set_today):
    log.hire(0)
    log.report(0, ("w1", "a"))
    log.report(0, ("w1", "b"), ("w2", "c"), name="late.csv")
    stored_on(log, 2)
    set_today(3)
    assert "earns 2.00 USD more" in log.settle(code=3)
    assert log.owed() == {"w1": 1}
    log.settle(code=3, quietly=True)
    log.settle("--correct", "the upload was slow")
    assert log.owed() == {"w1": 2, "w2": 1}


def test_a_settled_day_reopens_for_a_timely_file_and_closes_once_that_is_read(log, set_today):
    log.hire(0)
    log.report(0, ("w1", "a"))
    log.settle()
    # Entries have the real time, so this needs a deadline that is still to come.
    log.configure(log=None, days=3000)
    set_today(3001)
    assert opened(log) == []
    for rows in [("w1", "a"), ("w2", "b")], [("w2", "b"), ("w1", "a")]:
        log.report(0, *rows)
        assert opened(log) == [0]
        log.settle()
        assert (opened(log), log.owed()) == ([], {"w1": 1, "w2": 1})


def test_a_timely_settlement_is_drafted_again_after_a_late_void(log, set_today):
    log.configure(log=None, days=2, approval=True)
    log.hire(0)
    log.report(0, ("w1", "a"), ("w2", "b"))
    log.settle()
    set_today(9)
    log.cli.void("w1")
    assert opened(log) == [0]
    assert "--approve 3" in log.settle()
    log.cli("settle", "--approve", "3")
    assert (opened(log), log.owed()) == ([], {"w2": 1})


def test_a_settlement_that_waits_behind_a_lapsed_day_stays_open(log, set_today):
    log.configure(log=None, days=2, approval=True)
    log.hire(0, 1)
    log.report(0, ("w1", "a"))
    log.report(1, ("w1", "b"))
    log.settle()
    log.cli("settle", "--approve", "1", date=day(1))
    set_today(200)
    assert opened(log) == [0]
    log.cli("settle", "--reject", "1", "--reason", "spam")
    assert opened(log) == []


def test_a_hires_days_can_be_extended_but_not_shortened(log, set_today):
    log.hire(0)
    for days, today, task in (0, 2, "a"), (5, 5, "b"):
        log.configure(log=None, days=days)
        set_today(today)
        log.report(0, ("w1", task), name=f"{task}.csv")
        assert opened(log) == [0]
        log.settle()
    assert log.owed() == {"w1": 2}


def test_bids_cannot_be_corrected_while_a_report_is_unsettled(log):
    log.hire(0)
    log.report(0, ("w3", "a"))
    log.bid(0, "w1", "w2", "w4")
    assert "worked at the promised" in log.cli.quietly("run", "--correct", "late bid", code=3)


def test_a_report_shows_its_topics(log):
    log.hire(0)
    log.site.report(b"worker_id,tasks,topic\nw1,2,cars\nw2,1,buses\nw9,5,cars\nw2,1,cars\n")
    assert "topics   cars 3, buses 1" in log.settle()
    account = log.site.account()
    assert account.table(account.steps[-1].entry, "topics")["tasks"].to_pylist() == [2, 1, 1]


@pytest.mark.parametrize("start", [0, 1])
def test_a_move_to_a_log_does_not_pay_again_for_the_ids_of_reports(log, start):
    log.hire(0)
    five = [("w1", f"t{number}") for number in range(5)]
    log.report(0, *five)
    log.settle()
    log.configure({"changes": {str(day(start)): {"delivery": {"log": log.folder}}}}, log=None)
    log.hire(1)
    log.export(*((*pair, 1) for pair in five), ("w2", "t0", 1), ("w3", "new", 1))
    assert "claimed by another (1 task)" in log.settle()
    # The fifth task had no room in the report, so it is not paid yet.
    assert log.owed() == {"w1": 4 + 2, "w3": 1 + start}
    log.settle(quietly=True)
    log.verify()


def test_a_move_warns_of_a_report_that_it_leaves_unsettled(log):
    log.hire(0)
    log.report(0, ("w1", "a"))
    log.configure()
    log.export(("w2", "b", 0))
    assert "2026-03-01 has a dated report that is not settled" in log.settle()


def test_a_day_that_has_ended_far_short_says_so_once(log, set_today):
    log.hire(0)
    log.report(0, ("w1", "a"))
    for today, is_news in (2, False), (3, True), (4, False):
        set_today(today)
        assert ("ended far short: 1 of 12" in log.settle()) == is_news


def test_a_move_back_does_not_pay_again_for_what_the_log_has_paid(log):
    log.configure()
    log.hire(0, 1)
    log.export(("w1", "a", 1))
    log.settle()
    log.configure(log=None)
    log.report(0, ("w1", "a"), ("w1", "b"))
    log.report(1, ("w1", "a"), ("w1", "b"), ("w1", "c"))
    assert "has given 2 tasks of this report to other hires" in log.settle()
    assert (log.owed(0), log.owed(1)) == ({"w1": 2}, {"w1": 2})
    log.cli.deliver(w1=3, w2=1, date=day(2))
    log.hire(2)
    log.settle()
    log.verify()


def test_a_log_does_not_guess_what_a_report_without_ids_has_paid(log):
    log.hire(0, 1)
    log.cli.deliver(w1=2)
    log.settle()
    log.configure()
    log.export(("w1", "a", 0), ("w1", "b", 1), ("w1", "c", 1))
    assert "Add a task_id column to that report" in log.settle(code=3, quietly=True)
    log.settle("--correct", "never mind", code=3, quietly=True)
    log.configure(log=None)
    log.report(0, ("w1", "a"), ("w1", "b"))
    log.settle()
    log.configure()
    log.settle()
    assert log.owed() == {"w1": 3}
    log.verify()


def test_a_log_that_starts_after_reports_without_ids_needs_a_word_for_the_overlap(log):
    log.hire(0)
    log.cli.deliver(w1=2)
    log.settle()
    log.configure({"changes": {str(day(1)): {"delivery": {"log": log.folder}}}}, log=None)
    log.hire(1)
    log.export(("w1", "a", 0), ("w2", "b", 1))
    log.settle()
    log.export(("w1", "c", 1))
    assert "no report counted this work" in log.settle(code=3, quietly=True)
    log.settle("--correct", "c is new")
    log.export(("w1", "d", 1))
    log.settle()
    assert log.owed(1) == {"w1": 4, "w2": 2}
    log.cli.deliver(w1=3, w3=1)
    assert "has no task ids, and earns 1.00 USD more" in log.settle(code=3)
    assert log.owed(0) == {"w1": 2, "w3": 1}
    log.verify()


class Counting:
    def __init__(self, store, reads):
        self.url, self.list, self.create = store.url, store.list, store.create
        self.read = lambda key: reads.append(key) or store.read(key)


def night(log, monkeypatch, *, shares_log=True):
    """Settle the open days as the DAG does. Return them, and the keys that were read."""
    config, reads = log.site.config, []
    folder = Counting(config.storage.store(log.folder), reads)
    monkeypatch.setattr(config.storage, "store", lambda _: folder)
    stores = {name: Counting(getattr(config, name), reads) for name in ("output", "deliveries")}
    config = replace(config, **stores)
    shared = WorkLog(config, MARKET) if shares_log else None
    if shared:
        shared.read()
    dates = open_days(config)[MARKET]
    for date in dates:
        settle_day(config, MARKET, date, log=shared)
    monkeypatch.delattr(config.storage, "store")
    return dates, reads


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["reports", "log", "log, one day at a time"])
def test_a_night_with_nothing_new_takes_three_reads_a_day(log, set_today, monkeypatch, kind):
    log.configure(log=None if kind == "reports" else log.folder, days=2)
    for today in range(8):
        set_today(today)
        log.hire(today)
        for number in range(max(today - 2, 0), today + 1):
            row = ("w1", f"{number}-{today}")
            log.report(number, row, name=f"{today}.csv")
            log.export((*row, number), ("w2", f"{row[1]}b", today), name=f"{row[1]}.csv")
        night(log, monkeypatch)
    dates, reads = night(log, monkeypatch, shares_log="," not in kind)
    assert dates == [day(5), day(6), day(7)]
    assert len(reads) <= 3 * len(dates) + 1
    assert all(key.startswith("audit/") and key.endswith(".json") for key in reads)


def test_a_nights_reading_does_not_grow_with_the_history(log, set_today, monkeypatch):
    log.configure(days=1)
    counts = []
    for today in range(8):
        set_today(today)
        log.hire(today)
        log.export(*(("w1", 995 + 2 * today + n, today) for n in (0, 1)), name=f"{today}.csv")
        reads = night(log, monkeypatch)[1]
        counts.append(len(reads))
        assert [key for key in reads if key.endswith(".csv") and "/" not in key] == [f"{today}.csv"]
        assert not [key for key in reads if str(day(0)) in key and today > 3]
    assert max(counts[6:]) <= max(counts[2:6]) + 1  # one part of the index may be joined
