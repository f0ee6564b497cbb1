"""Work belongs to its offer. A hire of day n has four tasks, at n + 1 each."""

import datetime as dt

import pytest

from budgetmech.errors import InputError
from budgetmech.ledger.log.endings import Ending, hire_states
from budgetmech.ledger.log.state import LogState
from tests.ledger.logs import Logger, day
from tests.sites import MARKET

NOW = dt.datetime.now(dt.UTC)


@pytest.fixture
def log(cli):
    return Logger(cli.site, cli)


def export_with_hires(log, *rows):
    lines = "".join(f"{worker},{task},{day(done)},{hire}\n" for worker, task, done, hire in rows)
    log.site.write("log/export.csv", f"worker_id,task_id,done_at,hire_date\n{lines}".encode())


def close(log, *flags, code=0, quietly=False):
    command = log.cli.quietly if quietly else log.cli
    return command("close", "--market", MARKET, "--reason", "project ended", *flags, code=code)


def states(log, number, *columns):
    config = log.site.config
    table = hire_states(config, LogState.latest(config.output, MARKET), [day(number)])
    return [tuple(row[name] for name in columns) for row in table.to_pylist()]


def test_a_row_goes_to_the_hire_that_it_names_or_says_why_not(log):
    log.configure(days=2)
    log.hire(0, 1)
    export_with_hires(
        log,
        *(("w1", f"t{n}", 2, day(1)) for n in range(5)),
        ("w1", "free", 2, ""),
        ("w2", "late", 3, day(0)),
        ("w2", "early", 2, day(2)),
        ("w2", "typo", 2, "soon"),
    )
    printed = log.settle()
    assert (log.owed(0), log.owed(1)) == ({"w1": 1}, {"w1": 8})
    assert "no hire (1 task), no room (1 task), too late (1 task)" in printed
    assert "hire_date 'soon' is not a date" in printed
    assert "It names the hire of 2026-03-02, so no other takes it" in log.explain("t4")
    log.hire(2)
    log.settle()
    assert log.owed(2) == {"w2": 3}
    log.verify()


def test_work_at_an_older_and_lower_price_names_the_setting(log):
    log.hire(0, 1)
    log.export(("w1", "a", 2), ("w2", "b", 0))
    printed = log.settle()
    assert "for 1 task (such as 'a'), of 'w1'" in printed
    assert "`delivery: {replace: true}`" in printed
    assert log.owed() == {"w1": 1, "w2": 1}


def test_no_warning_comes_if_the_newer_offer_is_full_or_the_row_names_its_hire(log):
    log.hire(0, 1)
    export_with_hires(log, *(("w1", n, 2, "") for n in range(8)), ("w2", "b", 2, day(0)))
    assert "replace" not in log.settle()
    assert log.owed() == {"w1": 12, "w2": 1}


def test_later_offers_replace_earlier_ones_from_the_next_day(log, set_today):
    log.configure(replace=True)
    log.hire(0)
    log.bid(2, "w1", "w3", "w4")
    log.site.run(day(2))
    log.export(("w1", "a", 2), ("w1", "b", 3), ("w2", "c", 3), ("w3", "d", 1, "submitted"))
    set_today(3)
    printed = log.settle()
    assert (log.owed(0), log.owed(2)) == ({"w1": 1}, {"w1": 3})
    assert "offer replaced (1 task)" in printed
    assert "older offer" not in printed
    assert "after a later date's offers had replaced" in log.explain("c")
    assert states(log, 0, "accepted", "awaiting", "open_minor", "ending", "has_ended") == [
        (1, 0, 0, Ending.REPLACED, True),
        (0, 0, 0, Ending.REPLACED, True),
        (0, 1, 100, Ending.REPLACED, True),
    ]
    assert "13.00 USD can still be earned" in log.statement("w3")
    assert "replaced this one" in log.cli("explain", "--market", MARKET, "--worker", "w2")
    log.verify()
    log.configure()
    log.settle()
    assert log.owed(0) == {"w1": 1, "w2": 1}
    log.verify()


def test_a_hire_keeps_its_money_until_the_log_is_read_after_its_end(log, set_today):
    log.configure(days=1)
    log.hire(0)
    assert states(log, 0, "open_minor", "has_ended") == [(400, False)] * 3
    log.export(("w1", "a", 0))
    log.settle()
    log.site.void("w3")
    set_today(2)
    assert states(log, 0, "open_minor", "has_ended") == [(300, True), (400, True), (0, True)]
    log.export(("w2", "b", 1))
    log.settle()
    assert states(log, 0, "open_minor", "ending") == [(0, Ending.DUE)] * 2 + [(0, Ending.VOIDED)]


@pytest.mark.parametrize("setting", [{"replace": True}, {"accept_after_days": 0}])
def test_these_settings_need_a_log(log, setting):
    log.configure(log=None, **setting)
    with pytest.raises(InputError, match=f"{next(iter(setting))} needs `log`"):
        log.site.config  # noqa: B018


def test_closing_pays_what_was_done_before_and_nothing_after(log, set_today):
    log.configure(days=3660)
    log.hire(0)
    set_today((NOW.date() - day(0)).days)
    assert "dry run" in close(log, "--worker", "w1", "--dry-run", quietly=True)
    assert "hires    1, with 4 tasks" in close(log, "--worker", "w1")
    assert "closed already" in close(log, "--worker", "w1", quietly=True)
    assert states(log, 0, "open_minor", "has_ended")[:2] == [(400, True), (400, False)]
    before, after = ((NOW + dt.timedelta(hours=hours)).isoformat() for hours in (-1, 2))
    log.export(("w1", "a", before), ("w1", "b", after), ("w2", "c", after))
    assert "hire closed (1 task)" in log.settle()
    assert log.owed() == {"w1": 1, "w2": 1}
    assert states(log, 0, "open_minor", "ending")[:2] == [(0, Ending.CLOSED), (300, Ending.DUE)]
    assert "can still be earned" not in log.statement("w1")
    explained = log.cli("explain", "--market", MARKET, "--worker", "w1")
    assert f"The hire was closed on {NOW.date()}" in explained
    assert "project ended" not in explained
    assert "can be earned until" not in explained
    assert "hires    2, with 7 tasks" in close(log, "--to", str(day(5)))
    log.verify()


def test_closing_refuses_what_it_cannot_close_and_writes_nothing(log):
    log.configure()
    assert "has published no hires" in close(log, code=2, quietly=True)
    log.hire(0)
    assert "did not hire 'W1'" in close(log, "--worker", "w1", "W1", code=2, quietly=True)
    assert "needs a reason" in close(log, "--reason", " ", code=2, quietly=True)
    log.configure(log=None)
    assert "is not paid by a work log" in close(log, code=2, quietly=True)


def test_a_raised_count_is_listed_until_a_later_row_decides(log):
    log.hire(0)
    for count in 1, 2:
        log.export(("w1", "batch", 0, "accepted", "", count))
        printed = log.settle()
    assert "counts disagree (1 task)" in printed
    log.export(("w1", "batch", 0, "accepted", 1, 2))
    assert "counts disagree" not in log.settle()
    assert log.owed() == {"w1": 2}
    log.verify()


@pytest.mark.parametrize("report", [b"worker_id,task_id\nw1,a\n", b"worker_id\nw1\n"])
def test_a_report_of_a_voided_hire_does_not_stop_the_move_to_a_log(log, report):
    log.configure(log=None)
    log.hire(0, 1)
    log.site.void("w1")
    log.site.report(report)
    log.settle()
    log.configure()
    log.export(("w1", "b", 1))
    log.settle()
    assert log.owed() == {"w1": 2}
    log.verify()


def test_many_workers_on_the_same_ids_are_told_how_to_share_them(log):
    log.hire(0)
    rows = [(worker, item, 0) for worker in ("w1", "w2") for item in "abc"]
    log.export(*rows)
    assert "`delivery: {columns: {task_id: [item, worker]}}`" in log.settle()
    log.configure(columns={"task_id": ["task_id", "worker_id"]})
    log.settle("--correct", "two workers do each item")
    assert log.owed() == {"w1": 3, "w2": 3}
    log.verify()


def test_toloka_pays_every_worker_of_an_item_once_over_several_nights(log):
    log.hire(0)
    header = "ASSIGNMENT:worker_id,ASSIGNMENT:task_id,ASSIGNMENT:status,ASSIGNMENT:submitted\n"
    for workers in ["w2"], ["w1", "w2", "w3"]:
        rows = "".join(f"{worker},t1,APPROVED,{day(1)}\n" for worker in workers)
        log.site.write("log/toloka.csv", (header + rows).encode())
        log.settle()
    assert log.owed() == {"w1": 1, "w2": 1, "w3": 1}
    log.verify()
