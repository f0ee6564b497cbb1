"""Markets that are paid from a work log. A hire of day n has four tasks, at n + 1 each."""

import datetime as dt
import json

import pytest

from budgetmech.cli.main import main
from budgetmech.ledger.catalog import open_days
from tests.ledger.logs import Logger, day
from tests.sites import MARKET


@pytest.fixture
def log(cli):
    return Logger(cli.site, cli)


def test_one_cumulative_export_is_paid_once_whatever_the_open_dates(log):
    log.hire(0, 1, 2)
    log.export(("w1", "a", 0), ("w1", "b", 2), ("w2", "c", 1))
    assert "3 tasks given to hires" in log.cli.quietly("settle", "--to", str(day(2)), "--dry-run")
    log.settle()
    assert log.owed() == {"w1": 2, "w2": 1}
    assert "labels log: nothing new" in log.settle(quietly=True)
    log.export(("w1", "a", 0), ("w1", "b", 2), ("w2", "c", 1), ("w2", "d", 2))
    log.settle()
    assert log.owed() == {"w1": 2, "w2": 2}
    assert "labels log: verified" in log.verify()


def test_a_task_goes_to_the_oldest_open_hire_with_room_and_a_row_spans_hires(log):
    log.hire(0, 1, 2)
    log.export(("w1", "late", 2, "accepted", "", 7), ("w1", "early", 0, "accepted", "", 3))
    log.settle()
    assert [log.owed(n).get("w1") for n in range(3)] == [4, 8, 6]
    log.verify()


def test_each_unpaid_task_has_its_reason(log):
    log.configure(days=1)
    log.hire(0)
    log.export(
        *(("w1", f"t{n}", 0) for n in range(5)),
        ("w9", "stranger", 0),
        ("w2", "late", 2),
        ("w2", "t0", 1),
        ("w3", "open", 0, "submitted"),
        ("w3", "both", 0, "accepted"),
        ("w3", "both", 0, "rejected"),
        ("w3", "bad", 0, "rejected"),
    )
    reasons = {
        "stranger": "no hire",
        "t4": "no room",
        "late": "too late",
        "t0": "claimed by another",
        "open": "not reviewed",
        "both": "verdicts disagree",
        "bad": "rejected",
    }
    line = "not paid " + ", ".join(f"{why} (1 task)" for why in reasons.values())
    assert line in log.cli.quietly("check")
    assert line in log.settle()
    assert log.owed() == {"w1": 4}
    listed = log.site.rows(f"audit/{MARKET}/log/lists/")
    assert {row["task_id"]: row["reason"] for row in listed} == reasons
    for task, why in reasons.items():
        assert f"not paid ({why})" in log.explain(task)
    assert "Accepted: by r1-settlement1" in log.explain("t0")
    assert "had no task 'nothing'" in log.explain("nothing", code=2)
    worker = log.cli("explain", "--market", MARKET, "--worker", "w2")
    assert "too late: 1 task ('late')" in worker
    assert "claimed by another: 1 task ('t0')" in worker
    assert "w1" not in worker
    assert "no hire: 1 task" in log.cli("explain", "--market", MARKET, "--worker", "w9")
    log.verify()


def test_work_waits_for_a_hire_that_is_cleared_later_and_never_moves(log):
    log.hire(1)
    log.export(("w1", "a", 0), ("w1", "b", 1))
    log.settle()
    log.hire(0)
    assert day(0) in open_days(log.site.config)[MARKET]
    log.settle()
    assert (log.owed(0), log.owed(1)) == ({"w1": 1}, {"w1": 2})
    log.verify()


def test_a_slow_review_costs_nothing_and_keeps_a_lapsed_day_open(log, set_today):
    log.configure(days=2)
    log.hire(0, 1)
    log.export(("w1", "a", 0, "submitted"))
    log.settle()
    set_today(90)
    assert open_days(log.site.config) == {}
    log.export(("w1", "a", 0, "accepted", 89))
    assert open_days(log.site.config) == {MARKET: [day(1)]}
    assert "also has changes for 2026-03-01" in log.cli("settle", date=day(1))
    assert open_days(log.site.config) == {MARKET: [day(0)]}
    log.site.settle(day(0))
    assert log.owed() == {"w1": 1}
    assert open_days(log.site.config) == {}


def test_files_may_expire_and_the_same_file_is_stored_once(log):
    log.hire(0)
    log.export(("w1", "a", 0), name="monday.csv")
    log.settle()
    log.export(("w1", "a", 0), name="again.csv")
    log.settle()
    assert len(log.site.published(f"audit/{MARKET}/log/files/")) == 1
    log.site.delete("log/monday.csv")
    log.site.delete("log/again.csv")
    log.settle(quietly=True)
    log.export(("w1", "b", 0), name="tuesday.csv")
    log.settle()
    assert log.owed() == {"w1": 2}
    log.verify()


def test_a_paid_task_that_is_rejected_is_a_conflict_for_that_task_alone(log):
    log.hire(0)
    log.export(("w1", "a", 0, "accepted", 0))
    log.settle()
    log.export(("w1", "a", 0, "rejected", 1), ("w1", "b", 0), ("w2", "c", 0))
    assert "has paid 1.00 USD for 1 task ('a')" in log.settle(code=3)
    assert log.owed() == {"w1": 2, "w2": 1}
    log.settle(code=3, quietly=True)
    assert "conflict until 2026-03-01 is settled" in log.explain("a")
    log.settle("--correct", "rejected on review")
    assert log.owed() == {"w1": 1, "w2": 1}
    log.settle(quietly=True)
    log.settle("--correct", "again", quietly=True)
    log.export(("w1", "a", 0, "accepted", 2))
    log.settle()
    assert log.owed() == {"w1": 2, "w2": 1}
    log.verify()


def test_a_task_that_is_taken_back_leaves_its_room_to_one_that_waits(log):
    log.hire(0)
    log.export(*(("w1", f"t{n}", 0, "accepted", 0) for n in range(5)))
    log.settle()
    log.export(("w1", "t1", 0, "rejected", 1))
    log.settle(code=3)
    assert "no room" in log.explain("t4")
    log.settle("--correct", "spam")
    assert log.owed() == {"w1": 4}
    assert "put in a payment file." in log.explain("t4")
    log.settle(quietly=True)
    log.verify()


def test_a_rejection_before_the_sign_off_is_no_conflict_and_is_never_paid(log):
    log.configure(approval=True)
    log.hire(0)
    log.export(("w1", "a", 0, "accepted", 0), ("w1", "b", 0))
    assert "--approve 1" in log.settle()
    assert "needs its sign-off" in log.explain("a")
    log.export(("w1", "a", 0, "rejected", 1))
    log.cli("settle", date=day(1))
    assert "stopped accepting 'a'" in log.cli.quietly("settle", "--approve", "1", code=3)
    assert "--approve 2" in log.settle()
    log.cli("settle", "--approve", "2")
    assert log.owed() == {"w1": 1}
    log.verify()


def test_a_lapsed_day_stays_open_until_its_settlement_is_answered(log, set_today):
    log.configure(approval=True)
    log.hire(0, 1)
    log.export(("w1", "a", 0))
    log.settle()
    set_today(90)
    assert open_days(log.site.config) == {MARKET: [day(0)]}
    log.cli("settle", "--reject", "1", "--reason", "spam")
    assert open_days(log.site.config) == {}


def test_a_narrower_filter_withdraws_nothing(log):
    log.hire(0)
    head = "worker_id,task_id,done_at,project\n"
    log.site.write("log/a.csv", f"{head}w1,a,2026-03-01,old\n".encode())
    log.settle()
    log.configure(where={"project": "new"})
    log.site.write("log/b.csv", f"{head}w1,b,2026-03-01,new\nw1,c,2026-03-01,old\n".encode())
    log.settle()
    assert log.owed() == {"w1": 2}
    log.verify()


def test_a_voided_hire_keeps_its_work_and_takes_no_more(log):
    log.hire(0, 1)
    log.export(("w1", "a", 0), ("w1", "b", 1))
    log.settle()
    log.cli.void("w1")
    log.export(("w1", "c", 0), ("w1", "d", 1))
    assert "hire voided (1 task)" in log.settle()
    assert (log.owed(0), log.owed(1)) == ({}, {"w1": 2})
    assert "put in a payment file, and then voided" in log.explain("b")
    log.verify()


@pytest.mark.parametrize("status", ["accepted", "submitted"])
def test_bids_cannot_be_corrected_once_the_log_has_work_for_them(log, status):
    log.hire(0)
    log.export(("w9", "a", 0))
    log.bid(0, "w1", "w2", "w4")
    log.cli("run", "--correct", "a bid was missing")
    log.export(("w4", "b", 0, status))
    log.bid(0, "w1", "w2", "w3")
    assert "worked at the promised" in log.cli.quietly("run", "--correct", "oops", code=3)


def test_work_follows_a_correction_that_was_approved_after_it_was_logged(log):
    log.configure(market={"approval": True})
    log.hire(0)
    log.cli("run", "--market", MARKET, "--approve", "1")
    log.bid(0, "w1", "w2", "w4")
    log.cli("run", "--correct", "a bid was missing")
    log.export(("w3", "a", 0), ("w4", "b", 0), ("w1", "c", 0))
    assert "Approve or reject it" in log.settle(code=1)
    log.cli("run", "--market", MARKET, "--approve", "2")
    assert "no hire (1 task)" in log.settle()
    assert log.owed() == {"w1": 1, "w4": 1}
    log.verify()


def test_new_settings_apply_to_files_that_have_expired(log):
    log.hire(0)
    log.export(("w1", "a", 0, "submitted"), ("w2", "b", 0))
    log.settle()
    log.site.delete("log/export.csv")
    log.configure(where={"status": ["accepted", "submitted"]})
    log.settle()
    assert log.owed() == {"w1": 1, "w2": 1}
    log.settle(quietly=True)
    log.verify()


def test_settings_that_rename_paid_tasks_are_refused(log):
    log.hire(0)
    log.site.write("log/a.csv", b"worker_id,task_id,job,done_at\nw1,7,70,2026-03-01\n")
    log.settle()
    log.configure(columns={"task_id": "job"})
    assert "it would be paid twice" in log.settle(code=3, quietly=True)
    log.settle("--correct", "the job is the piece of work")
    assert log.owed() == {"w1": 1}
    assert "put in a payment file." in log.explain("70")
    log.verify()


def test_a_change_of_tool_keeps_the_rows_of_files_that_it_cannot_read(log):
    log.hire(0)
    log.export(("w1", "a", 0), ("w1", "b", 1))
    log.configure(days=0)
    log.settle()
    log.site.delete("log/export.csv")
    log.configure(columns={"worker_id": "who"})
    log.site.write("log/new.csv", b"who,task_id,done_at\nw1,a,2026-03-01\nw1,c,2026-03-01\n")
    assert "their rows stay as they were" in log.settle()
    assert log.owed() == {"w1": 3}
    log.verify()


def test_a_file_that_cannot_be_read_stops_the_log_and_is_named_once(log):
    log.hire(0, 1)
    log.export(("w1", "a", 0))
    log.site.write("log/broken.csv", b"name,when\nx,y\n")
    assert log.settle(code=2, quietly=True).count("broken.csv") == 1
    log.site.delete("log/broken.csv")
    log.site.write("log/rows.csv", b"worker_id,task_id,done_at\nw1,b,soon\nW2,c,2026-03-01\n")
    printed = log.settle()
    assert "1 row of the log cannot be used, as in rows.csv, line 2" in printed
    assert "resembles the id of a hire" in printed
    assert log.owed() == {"w1": 1}


def test_a_file_for_each_task_is_stored_as_one_table(log):
    log.hire(0)
    for number in range(40):
        row = {"worker_id": f"w{number % 3 + 1}", "task_id": number, "done_at": "2026-03-01"}
        log.site.write(f"log/{number}", json.dumps(row).encode())
    log.settle()
    assert log.site.published(f"audit/{MARKET}/log/files/") == {}
    log.configure(date_order="dmy")
    assert "no room (28 tasks)" in log.settle()
    assert log.owed() == {"w1": 4, "w2": 4, "w3": 4}
    log.verify()


def test_a_backlog_is_read_in_several_entries(log, monkeypatch):
    monkeypatch.setattr("budgetmech.ledger.log.files._ENTRY_BYTES", 1)
    log.hire(0)
    for name in "abc":
        log.export(("w1", name, 0), name=f"{name}.csv")
    assert "read     3 files, 3 rows" in log.settle()
    assert len(log.site.published(f"audit/{MARKET}/log/entries/")) == 3
    assert log.owed() == {"w1": 3}


def test_accepted_work_is_shown_by_topic(log):
    log.hire(0)
    rows = "".join(f"w1,{n},2026-03-01,{topic}\n" for n, topic in enumerate(["cars", "buses"] * 3))
    log.site.write("log/a.csv", f"worker_id,task_id,done_at,topic\n{rows}".encode())
    assert log.site.settle().topics == {"buses": 2, "cars": 2}
    assert "topics   buses 2, cars 2" in log.settle()


def test_a_pay_run_pays_what_the_log_has_given(payer):
    payer.markets["labels"] |= {"max_tasks": 4, "fee_rate": "0.25", "delivery": {"log": "log"}}
    payer.hire(0, 10)
    Logger(payer.site).export(("w1", "a", 0), ("w1", "b", 0), ("w2", "c", 0))
    payer("settle", "--date", day(0))
    payer.pay(5)
    assert payer.sent() == {"w1": 4, "w2": 2}
    assert payer.verify().fees == 150


@pytest.mark.parametrize(
    ("markets", "message"),
    [
        ({"a": {"log": "."}}, "it holds bids"),
        ({"a": {"log": "log"}, "b": {"log": "log/b"}}, "paid in both markets"),
        ({"a": {"days": 3}}, "deliveries: missing"),
    ],
)
def test_a_log_needs_a_folder_of_its_own(tmp_path, capsys, markets, message):
    keys = {name: {"budget": 5, "delivery": delivery} for name, delivery in markets.items()}
    path = tmp_path / "config.yaml"
    path.write_text(json.dumps({"bids": "in", "output": "out", "markets": keys}))
    assert main(["settle", "--config", str(path), "--date", str(dt.date(2026, 3, 1))]) == 2
    assert message in capsys.readouterr().err
