"""Review tables, Label Studio's copies, and files that are forgotten. A task earns 1.00."""

import json
import os
from itertools import count

import pytest

from budgetmech.ledger.catalog import open_days
from tests.ledger.logs import Logger, day
from tests.sites import MARKET

SAVED = count(1_800_000_000)


@pytest.fixture
def log(cli):
    log = Logger(cli.site, cli)
    log.hire(0)
    return log


@pytest.fixture
def studio(log):
    log.configure(tool="label-studio", accept_after_days=2)
    return log


def review(log, text, name="review.csv"):
    log.site.write(f"log/{name}", text.replace(" ", "\n").encode())
    os.utime(f"{log.folder}/{name}", (moment := next(SAVED), moment))


def annotate(log, *work, name="project.json", **fields):
    """Each piece of work has the annotation's id, the task's and the worker."""
    made = {"was_cancelled": False, "created_at": f"{day(1)}T10:00:00Z", **fields}
    tasks = [
        {"id": task, "annotations": [{"id": number, "completed_by": worker, **made}]}
        for number, task, worker in work
    ]
    log.site.write(f"log/{name}", json.dumps(tasks).encode())


def forget(log, name, **options):
    return log.settle("--market", MARKET, "--forget", name, "--correct", "wrong file", **options)


def test_a_review_outranks_the_tools_verdict_and_keeps_its_reason(log, set_today):
    log.export(("w1", "a", 0, "accepted", 5), ("w1", "b", 0, "rejected", 5), ("w1", "c", 0, "new"))
    review(log, "Task_ID;Status;Reason a;Rejected;blurred b;approved; c;; d;accepted; c;good;")
    printed = log.settle()
    assert log.owed() == {"w1": 1}
    assert "status 'good' is neither accepted nor rejected" in printed
    assert "no work for 1 review, as for 'd' in review.csv, line 5" in printed
    assert "The reason for the verdict: blurred" in log.explain("a")
    log.export(("w2", "d", 0, "submitted"), ("w1", "a", 0, "accepted", 6))
    log.settle()
    assert log.owed() == {"w1": 1, "w2": 1}
    assert "3.00 USD can still be earned" in log.statement("w1")
    set_today(31)
    told = log.statement("w1")
    assert "1.00 USD was not earned, because work was rejected" in told
    assert "The buyer has rejected 1 task" in told
    assert "blurred" not in told
    log.verify()


@pytest.mark.parametrize("row", ["a,rejcted,", "a,rejected,blurred,dark", "a,returned,"])
def test_work_whose_review_is_unclear_waits_and_is_not_accepted_by_default(log, set_today, row):
    log.configure(accept_after_days=1)
    log.export(*(("w1", task, 0, "submitted") for task in "abc"))
    review(log, f"task_id,status,reason c,accepted,fine {row}")
    set_today(40)
    printed = log.settle()
    assert log.owed() == {"w1": 2}
    assert "review unclear (1 task)" in printed
    assert "review.csv has 1 unclear review, as on line 3" in printed
    assert "Correct that row" in log.explain("a")
    assert "1.00 USD can still be earned" in log.statement("w1")
    assert "nothing new" in log.settle()
    review(log, "task_id,status,reason c,acepted,fine a,accepted,")
    log.settle()
    assert log.owed() == {"w1": 3}
    log.verify()


def test_the_review_that_was_saved_last_stands_also_when_all_is_read_again(log):
    log.export(("w1", "a", 0, "submitted"), ("w2", "b", 0, "submitted"))
    for status, owed in ("accepted", {"w1": 1}), ("rejected", {}), ("accepted", {"w1": 1}):
        review(log, f"task_id,status a,{status}")
        log.settle("--correct", "reviewed")
        assert log.owed() == owed
    review(log, "task_id,status b,rejected", "z.csv")
    review(log, "task_id,status b,accepted", "later.csv")
    log.settle()
    log.configure(date_order="dmy")
    log.settle()
    assert log.owed() == {"w1": 1, "w2": 1}
    log.verify()


def test_ids_that_a_spreadsheet_has_made_floats_of_still_fit(log):
    log.bid(0, "4", "5", "6")
    log.site.run(day(0), correction="other ids")
    log.export(("4", "1", 0), ("5", "2", 0), ("6", "3", 0))
    review(log, "task_id,status,worker_id 1.0,rejected,4.0 2.0,rejected,")
    log.settle()
    assert log.owed() == {"6": 1}


def test_a_table_that_says_both_rejects_the_work(log):
    log.export(("w1", "a", 0))
    review(log, "task_id,status a,rejected a,accepted")
    assert "both accepts and rejects 1 task" in log.settle()
    assert log.owed() == {}


def test_a_rejection_does_not_fall_on_whoever_does_the_task_again(log):
    log.export(("w1", "a", 0), ("w2", "b", 0), ("w3", "b", 1))
    review(log, "task_id,status,worker_id a,rejected, b,rejected,w2")
    log.settle()
    log.export(("w2", "a", 1))
    review(log, "task_id,status,worker_id a,rejected, b,rejected,w2 c,,")
    log.settle()
    assert log.owed() == {"w2": 1, "w3": 1}
    log.verify()


def test_work_that_nobody_reviews_is_accepted_after_its_days(studio, set_today):
    annotate(studio, (11, 1, "w1"), (12, 2, "w1"), (13, 3, "w2"))
    set_today(2)
    printed = studio.settle()
    assert "not reviewed (3 tasks)" in printed
    assert "warning" not in printed
    assert "nothing new" in studio.settle(quietly=True)
    review(studio, "item_id,status 2,rejected")
    set_today(3)
    studio.settle()
    assert studio.owed() == {"w1": 1, "w2": 1}
    assert "within `accept_after_days`" in studio.explain("11")
    assert "nothing new" in studio.settle(quietly=True)
    studio.verify()


def test_time_alone_opens_a_lapsed_day_for_its_unreviewed_work(studio, set_today):
    studio.configure(tool="label-studio", accept_after_days=40)
    annotate(studio, (11, 1, "w1"))
    studio.settle()
    set_today(40)
    assert open_days(studio.site.config) == {}
    set_today(41)
    assert open_days(studio.site.config) == {MARKET: [day(0)]}
    studio.settle()
    assert studio.owed() == {"w1": 1}


def test_nothing_is_accepted_unseen_while_the_folder_cannot_be_read(studio, set_today):
    studio.configure(tool="label-studio", accept_after_days=2, marker="_DONE")
    annotate(studio, (11, 1, "w1"))
    studio.site.write("log/_DONE", b"")
    studio.settle()
    studio.site.delete("log/_DONE")
    set_today(9)
    studio.settle()
    assert studio.owed() == {}


@pytest.mark.parametrize(
    ("table", "unpaid", "said"),
    [
        ("annotation_id,status 2,rejected", "w1", ""),
        ("item_id,status 2,rejected", "w2", ""),
        ("task_id,status 3,rejected", "w2", ""),
        ("task_id,status 1,rejected", "w1", "taken for the ID of Label Studio's task"),
        ("task_id,status,worker_id 2,rejected,w2", "w2", "taken for the ID of Label Studio's task"),
    ],
)
def test_a_review_takes_either_of_label_studios_ids(studio, set_today, table, unpaid, said):
    annotate(studio, (2, 1, "w1"), (3, 2, "w2"))
    review(studio, table)
    set_today(3)
    printed = studio.settle()
    assert studio.owed().keys() == {"w1", "w2"} - {unpaid}
    assert said in printed if said else "warning" not in printed
    studio.verify()


def test_a_second_annotation_is_not_paid_even_if_the_first_is_deleted(studio, set_today):
    set_today(3)
    annotate(studio, (11, 1, "w1"))
    studio.settle()
    annotate(studio, (912, 1, "w1"), (913, 1, "w2"), created_at=f"{day(0)}T10:00:00Z")
    annotate(studio, (31, 101, "w1"), name="copy.json", import_id=11)
    review(studio, "annotation_id,status 31,accepted 912,accepted")
    assert "second annotation (1 task), imported (1 task)" in studio.settle()
    assert studio.owed() == {"w1": 1, "w2": 1}
    explained = studio.explain("1")
    for number in 11, 912, 913:
        assert f"Label Studio's task 1 in labels, annotation {number}:" in explained
    assert "Annotation 912 in labels, on Label Studio's task 1:" in studio.explain("912")
    studio.verify()


def test_a_wrong_export_is_forgotten_with_its_copies_and_stays_so(log):
    wrong = ("w1", "a", 0, "rejected", 7), ("w2", "other", 0)
    log.export(("w3", "c", 0), name="right.csv")
    for name in "export.csv", "copy.csv":
        log.export(*wrong, name=name)
    log.settle()
    log.site.delete("log/copy.csv")
    log.export(("w1", "a", 0, "accepted", 1))
    log.settle()
    assert log.owed() == {"w2": 1, "w3": 1}
    for _ in range(2):
        forget(log, "export.csv")
        assert log.owed() == {"w1": 1, "w3": 1}
    log.configure(date_order="dmy")
    log.settle()
    assert log.owed() == {"w1": 1, "w3": 1}
    log.verify()


def test_a_forgotten_review_takes_back_what_it_accepted_and_what_it_rejected(log):
    log.export(("w1", "a", 0, "submitted"), ("w2", "b", 0))
    review(log, "task_id,status a,accepted b,rejected")
    log.settle()
    assert log.owed() == {"w1": 1}
    log.site.delete("log/review.csv")
    forget(log, "review.csv")
    assert log.owed() == {"w2": 1}
    log.verify()


def test_forgetting_a_review_leaves_work_paid_that_time_has_accepted(studio, set_today):
    set_today(3)
    annotate(studio, (11, 1, "w1"))
    review(studio, "item_id,status 1,accepted")
    studio.settle()
    paid = studio.site.published("payouts/")
    studio.site.delete("log/review.csv")
    forget(studio, "review.csv")
    assert studio.site.published("payouts/") == paid != {}


@pytest.mark.slow
def test_forgetting_needs_a_file_that_was_read_and_a_reason(log):
    assert "has read no file 'a.csv'" in forget(log, "a.csv", code=2, quietly=True)
    log.export(("w1", "a", 0))
    log.settle()
    assert "The latest are 'export.csv'" in forget(log, "log/export.csv", code=2, quietly=True)
    assert "--correct REASON" in log.settle("--forget", "export.csv", code=2, quietly=True)


def test_a_review_that_fits_both_ids_holds_the_pay_until_its_column_is_named(studio, set_today):
    annotate(studio, (2, 1, "w1"), (1, 2, "w2"))
    review(studio, "task_id,status 2,rejected")
    set_today(3)
    assert "rename that column" in studio.settle(code=2)
    assert studio.owed() == {}
    review(studio, "item_id,status 2,rejected")
    studio.settle()
    assert studio.owed().keys() == {"w1"}
    studio.verify()


def test_a_review_whose_verdicts_are_the_same_by_either_id_counts(studio):
    annotate(studio, (2, 1, "w1"), (1, 2, "w2"))
    review(studio, "task_id,status 1,accepted 2,accepted")
    assert "warning" not in studio.settle()
    assert studio.owed().keys() == {"w1", "w2"}


def test_a_file_is_forgotten_with_no_date_and_its_reviews_find_their_work_again(log, set_today):
    annotate(log, (7, 1, "w1"), (8, 2, "w2"))
    log.configure(tool="label-studio", accept_after_days=2)
    review(log, "annotation_id,status 7,accepted 8,accepted")
    log.cli("settle", date=None)
    assert log.owed().keys() == {"w1", "w2"}
    annotate(log, (7, 1, "w1"))
    set_today(90)
    assert "Add --date" in log.cli("settle", "--correct", "any day", code=2, date=None)
    said = log.cli("settle", "--forget", "project.json", "--correct", "wrong", date=None)
    assert "no work for 2 reviews" not in said
    assert log.owed().keys() == {"w1"}


def test_unreviewed_work_for_an_earlier_offer_does_not_stop_a_correction(studio, set_today):
    set_today(2)
    studio.hire(1)
    annotate(studio, (7, 1, "w1"))
    for number, code in (0, 3), (1, 0):
        studio.bid(number, "w1", "w2")
        studio.cli("run", "--correct", "a bid was withdrawn", date=day(number), code=code)


def test_work_that_awaits_its_review_or_settlement_has_not_lapsed(studio, set_today):
    def figures():
        header, row = studio.statement("w1").split("In all")[1].splitlines()[1:3]
        found = dict(zip(header.split(), row.split(), strict=True))
        return [found.get(name, "0.00") for name in ("earned", "open", "lapsed")]

    studio.configure(tool="label-studio", accept_after_days=60)
    annotate(studio, (7, 1, "w1"))
    set_today(40)
    studio.settle()
    assert figures() == ["0.00", "1.00", "3.00"]
    review(studio, "annotation_id,status 7,accepted")
    studio.cli("settle", date=day(5))
    assert figures() == ["0.00", "1.00", "3.00"]
    studio.settle()
    assert figures() == ["1.00", "0.00", "3.00"]
