"""What a fetch costs and notices, and both commands under faults."""

import os
import time
from dataclasses import replace
from itertools import count

import pytest
from msgspec.structs import replace as with_fields

from budgetmech.actions.base import perform
from budgetmech.actions.servers import FetchWork, HandOutTasks
from budgetmech.airflow.ui.todo import project_jobs
from budgetmech.ledger.hand_out.state import HandOuts
from budgetmech.ledger.records.entries import Author
from tests.hand_out.conftest import Buyer, day
from tests.hand_out.stand_in import TOKEN
from tests.ledger.faults import Crash, DyingStore, InterruptedStore
from tests.sites import MARKET


def test_a_night_costs_the_same_in_a_larger_project(buyer):
    costs = []
    for history in 200, 4000:
        first = max(buyer.studio.tasks) + 1
        buyer.studio.add_tasks(history + 20)
        buyer.work(1, *range(first, first + history))
        buyer("fetch")
        buyer.work(2, *range(first + history, first + history + 20))
        buyer.studio.requests.clear()
        before = buyer.site.published()
        assert "20 new annotations" in buyer("fetch")
        stored = sum(len(data) for key, data in buyer.site.published().items() if key not in before)
        costs.append((len(buyer.studio.requests), stored))
    assert costs[1][0] == costs[0][0]
    assert costs[1][1] < 1.1 * costs[0][1]


def test_deleted_annotations_are_listed_once_and_stay_paid_until_they_are_rejected(buyer):
    buyer.studio.add_tasks(1000)
    buyer.hire(0)
    buyer.hand_out(0)
    gone = [buyer.work(2, 1), buyer.work(2, 2), buyer.work(1, *range(31, 1001))]
    assert buyer.paid() == {"2": 4}
    buyer.studio.delete_annotations(1)
    del buyer.studio.tasks[2], buyer.studio.tasks[1000]  # This leaves no change to ask for.
    assert "has deleted 3 annotations" in buyer("fetch")
    again = buyer("fetch")
    assert "has deleted" not in again
    assert "3 annotations so far" in again
    rows = buyer.listed("deleted.csv")
    assert [(int(row["annotation_id"]), row["handed_to"]) for row in rows] == list(
        zip(gone, ["2", "2", ""], strict=True)
    )
    assert "was deleted" in buyer("explain", "--market", MARKET, "--task", gone[0])
    buyer.work(2, 1)
    assert buyer.paid() == {"2": 4}

    lines = [rows[0].keys(), (rows[0] | {"status": "rejected"}).values(), rows[1].values()]
    buyer.site.write("log/review.csv", "\n".join(map(",".join, lines)).encode())
    buyer("settle", "--date", day(0), "--correct", "deleted by its author")
    assert buyer.site.owed() == {"2": 2}


def test_work_that_was_committed_behind_the_last_change_is_found(buyer):
    buyer.hire(0)
    buyer.hand_out(0)
    buyer("fetch")
    stamp = buyer.studio.tasks[1]["updated_at"]
    buyer.work(2, 1)
    buyer.studio.tasks[1]["updated_at"] = stamp
    assert buyer.paid() == {"2": 2}


@pytest.mark.slow
def test_a_kill_at_any_write_loses_nothing_and_hands_out_nothing_twice(buyer):
    buyer.configure({"days": 30})
    buyer.studio.add_tasks(200)
    token = {"token": TOKEN}
    for step in count():
        buyer.move_to(step + 1)
        buyer.hire(step)
        config, finished = buyer.site.config, 0
        for action in HandOutTasks(MARKET, day(step), **token), FetchWork(MARKET, **token):
            try:
                perform(replace(config, output=DyingStore(config.output, step)), action)
                finished += 1
            except Crash:
                perform(config, action)
            if isinstance(action, HandOutTasks):
                assert buyer.tabs(step) == {
                    "2": [6 * step + task for task in (1, 2, 3)],
                    "3": [6 * step + task for task in (4, 5, 6)],
                }
                buyer.work(2, 6 * step + 1)
        if finished == 2:
            break
    assert step > 10
    assert buyer.paid() == {"2": 2 * (step + 1)}


@pytest.mark.parametrize("write", [1, 3, 5, 7])
def test_two_dates_that_race_share_no_task(buyer, write):
    buyer.move_to(2)
    buyer.hire(0)
    buyer.hire(1)
    config = buyer.site.config
    store = InterruptedStore(config.output, write, lambda: buyer.hand_out(1))
    perform(replace(config, output=store), HandOutTasks(MARKET, day(0), token=TOKEN))
    assert store.raced
    assert sorted(task for tab in buyer.studio.shown().values() for task in tab) == [*range(1, 13)]


@pytest.mark.slow
@pytest.mark.parametrize("status", [302, 401, 404, 500, 200])
def test_a_failing_server_is_named_without_the_token_and_loses_nothing(buyer, status):
    buyer.hire(0)
    tabs = count()
    buyer.studio.fault = lambda method, _: status if method == "POST" and next(tabs) else None
    said = buyer.hand_out(0, code=1)
    assert list(buyer.tabs(0)) == ["2"]
    buyer.work(2, 1)
    buyer.studio.fault = lambda *_: status
    said += buyer("fetch", code=1)
    assert said.count(buyer.studio.url) == 2
    assert TOKEN not in said
    buyer.move_to(2)
    assert "for 6 tasks" in buyer.hire(1)

    buyer.studio.fault = lambda *_: None
    buyer.hand_out(0)
    assert buyer.tabs(0) == {"2": [1, 2, 3], "3": [4, 5, 6]}
    assert buyer.paid() == {"2": 2}
    stored = b"".join(buyer.site.published().values())
    assert TOKEN.encode() not in stored
    assert b"a private answer" not in stored


def test_a_slow_or_absent_server_and_a_bad_token_are_named(buyer, monkeypatch):
    monkeypatch.setattr("budgetmech.connectors.label_studio._SECONDS", 0.05)
    buyer.studio.fault = lambda *_: time.sleep(0.2)
    assert "gave no answer" in buyer("fetch", code=1)
    monkeypatch.setenv("BUDGETMECH_LABEL_STUDIO_TOKEN", "one-secret\nand-another")
    assert "secret" not in buyer("fetch", code=1)
    monkeypatch.delenv("BUDGETMECH_LABEL_STUDIO_TOKEN")
    assert "BUDGETMECH_LABEL_STUDIO_TOKEN" in buyer("fetch", code=2)
    assert buyer.site.published() == {}


def test_an_export_that_is_too_large_gets_a_remedy_that_fits_a_log(buyer):
    buyer.configure(label_studio=None)
    buyer.hire(0)
    buyer.site.write("log/project.json", b"[")
    os.truncate(f"{buyer.site.root}/log/project.json", 2**31 + 1)
    said = buyer.settle(code=2)
    assert "only the work that is new" in said
    assert "split the market" not in said


def test_the_page_lists_what_the_fetches_leave_to_do(buyer):
    def jobs():
        return " ".join(job.text for job in project_jobs(buyer.site.config, [MARKET]))

    buyer.work(2, *range(1, 30))
    buyer("fetch")
    assert jobs() == ""
    del buyer.studio.tasks[1], buyer.studio.tasks[30]
    buyer("fetch")
    assert "running out" in jobs()
    buyer.studio.add_tasks(5)
    buyer("fetch")
    assert "running out" not in jobs()
    assert "found deleted" in jobs()
    buyer.move_to(8)
    assert jobs() == f"{MARKET}: No work has been fetched since {day(1)}."


def test_it_works_on_s3(s3_site, studio, monkeypatch, capsys, set_today):
    monkeypatch.setattr("budgetmech.storage.s3.default_client", lambda: s3_site.client)
    studio.add_tasks(9)
    buyer = Buyer(s3_site, studio, capsys, set_today)
    buyer.configure({"log": f"{s3_site.root}/log"})
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.work(2, 1, 4)
    assert buyer.paid() == {"2": 2}
    assert "nothing new" in buyer("fetch")


def test_an_edited_tab_is_put_right_and_other_tabs_are_left(buyer):
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.studio.tabs[1]["data"]["filters"]["items"][0]["value"]["max"] = 30
    buyer.studio.tabs[99] = {"id": 99, "data": {**buyer.studio.tabs[2]["data"], "title": "Mine"}}
    buyer.hand_out(0)
    assert buyer.studio.shown() == {
        f"2, {day(0)}": [1, 2, 3],
        f"3, {day(0)}": [4, 5, 6],
        "Mine": [4, 5, 6],
    }


@pytest.mark.parametrize(
    ("tasks", "said"),
    [
        ((1, 5, 6), "task 1 to two offers"),
        ((4, 5, 6, 7), "more tasks than"),
        ((4, 5, 7), "history"),
    ],
)
def test_verify_notices_a_forged_list(buyer, tasks, said):
    buyer.hire(0)
    assert "hand-out: verified" in buyer.hand_out(0) + buyer("verify", "--date", day(0))
    record = HandOuts.latest(buyer.site.config.output, MARKET)
    first, second = record.lots(str(day(0)))
    record.put_lots({str(day(0)): [first, with_fields(second, tasks=tasks)]})
    record.add("hand-out", Author("forger"))
    assert said in buyer("verify", "--date", day(0), code=1)


def test_verify_notices_pay_for_a_task_that_was_not_handed_out(buyer, monkeypatch):
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.work(2, 4)
    buyer("fetch")
    with monkeypatch.context() as patch:
        patch.setattr("budgetmech.ledger.log.reading.credit_rows", lambda _, __, rows: rows)
        buyer.settle()
    assert "was not handed out" in buyer("verify", "--date", day(0), code=1)
