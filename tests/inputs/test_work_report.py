import csv
import random
from collections import Counter

import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.report import read_report
from budgetmech.inputs.worker_rows import Counts
from budgetmech.reading.options import Source
from tests.public_data import public_file


def read(*texts, **settings):
    sources = [Source(f"part{at}.csv", text.encode()) for at, text in enumerate(texts)]
    return read_report(sources, DeliveryOptions(**settings))


def tasks_of(report):
    return dict(zip(report.worker_ids.to_pylist(), report.tasks.tolist(), strict=True))


def test_a_row_counts_one_task_and_workers_come_sorted_by_bytes():
    report = read("worker_id,note\né,x\nb,x\nB,x\nb,x\n007,x\n")
    assert list(tasks_of(report).items()) == [("007", 1), ("B", 1), ("b", 2), ("é", 1)]
    assert report.counts == Counts(5, 5, 0, 0, 0)
    assert "without a task_id column" in report.inferred[0]


def test_rows_that_share_a_worker_and_a_task_count_once_across_parts():
    report = read("worker_id,task_id\na,1\na,1\nb,1\n", "task_id,worker_id\n1,a\n2,a\n")
    assert tasks_of(report) == {"a": 2, "b": 1}
    assert report.counts == Counts(5, 3, 2, 0, 0)
    assert report.warnings == ()


def test_of_differing_numbers_for_one_task_the_least_counts():
    report = read("worker_id,task_id,tasks\na,1,5\na,1,3\na,2,4\nb,1,9\n")
    assert tasks_of(report) == {"a": 7, "b": 9}
    assert "worker 'a'" in report.warnings[0]


@pytest.mark.parametrize("tasks", ["-1", "2.5", "many", "", "1e30", "NaN"])
def test_a_bad_number_of_tasks_rejects_its_row(tasks):
    report = read(f"worker_id,tasks\na,2\nb,{tasks}\nc,0\n", max_rejected_share=0.5)
    assert tasks_of(report) == {"a": 2, "c": 0}
    (row,) = report.rejected.to_pylist()
    assert (row["file"], row["line"], row["worker_id"]) == ("part0.csv", 3, "b")
    assert row["reason"].startswith("tasks ")


@pytest.mark.parametrize(
    "texts", [(), ("",), ("worker_id,tasks\n",), ("\n", "worker_id\n"), ("[]",)]
)
def test_a_report_without_rows_is_empty(texts):
    report = read(*texts)
    assert tasks_of(report) == {}
    assert report.counts == Counts(0, 0, 0, 0, 0)
    assert report.rejected.column_names == ["file", "line", "worker_id", "reason"]


def test_a_filter_that_leaves_nothing_is_an_empty_report_with_a_warning():
    report = read("worker_id,task_id,tasks,status\na,1,1,open\n", where={"status": "APPROVED"})
    assert tasks_of(report) == {}
    assert report.counts == Counts(1, 0, 0, 1, 0)
    assert "'APPROVED'" in report.warnings[0]


def test_one_workers_bad_rows_do_not_stop_a_settlement():
    crowd = "".join(f"w{at},1\n" for at in range(200))
    assert read(f"worker_id,tasks\n{crowd}" + "odd,x\n" * 50).counts.rejected == 50
    assert tasks_of(read("worker_id,tasks\n" + "a,1\nb,1\n" * 100 + "a,x\n")) == {
        "a": 100,
        "b": 100,
    }


def test_parts_that_may_repeat_each_other_draw_a_warning():
    assert "'a' is in both part0.csv and part1.csv" in read(*["worker_id\na\n"] * 2).warnings[0]
    assert read("worker_id\na\na\n", "worker_id\nb\n").warnings == ()


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["user,tasks\na,1\n"], "delivery: {columns: {worker_id: user}}"),
        (["worker_id,tasks\na,x\nb,y\nc,1\n"], "delivery: {max_rejected_share: 0.67}"),
        (["worker_id,task_id\na,1\n", "worker_id\na\n"], "would count twice"),
    ],
)
def test_a_bad_report_says_why(texts, message):
    with pytest.raises(InputError) as error:
        read(*texts)
    assert message in str(error.value)


@pytest.mark.parametrize("seed", range(30))
def test_totals_follow_the_definition(seed):
    draw = random.Random(seed).randrange
    rows = [(f"w{draw(9)}", f"t{draw(12)}", draw(4), draw(3)) for _ in range(1 + draw(80))]
    least = {}
    for worker, task, tasks, _ in rows:
        least[worker, task] = min(tasks, least.get((worker, task), tasks))
    expected = Counter()
    for (worker, _), tasks in least.items():
        expected[worker] += tasks
    parts = [
        "worker_id,task_id,tasks\n"
        + "".join(f"{w},{t},{n}\n" for w, t, n, at in rows if at == part)
        for part in range(3)
    ]
    assert tasks_of(read(*parts)) == dict(expected)


@pytest.mark.parametrize(
    ("name", "worker", "task", "status"),
    [
        ("mturk_batch_results.csv", "WorkerId", "AssignmentId", "AssignmentStatus"),
        ("prolific_export.csv", "PROLIFIC_PID", "Submission id", "Status"),
        (
            "toloka_assignments.tsv",
            "ASSIGNMENT:worker_id",
            "ASSIGNMENT:assignment_id",
            "ASSIGNMENT:status",
        ),
    ],
)
def test_real_exports_are_reports(name, worker, task, status):
    path = public_file(f"exports/{name}")
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t" if name.endswith("tsv") else ","))
    accepted = {(row[worker], row[task]) for row in rows if row[status].upper() == "APPROVED"}
    options = DeliveryOptions(columns={"task_id": task}, where={"status": "APPROVED"})
    report = read_report([Source(name, path.read_bytes())], options)
    assert accepted
    assert tasks_of(report) == Counter(worker for worker, _ in accepted)
    assert (report.counts.rejected, report.warnings) == (0, ())


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("status", ["Approved", "Rejected"]),
        ("AssignmentStatus", ["Submitted"]),
        ("Status", ["approved", ""]),
        ("status", ["good", "bad"]),
        ("Review status", ["ok", "declined"]),
        ("approved", ["true", "false"]),
        ("rejected", ["", "yes"]),
    ],
)
def test_verdicts_that_no_filter_mentions_are_refused(column, values):
    parts = [f"worker_id,project,{column}\na,birds,{value}\n" for value in values]
    for where in {}, {"project": "birds"}:
        with pytest.raises(InputError) as error:
            read(*parts, where=where)
        assert all(repr(each) in str(error.value) for each in (column, *values))
        assert "`delivery: {where: {" in str(error.value)
    assert tasks_of(read(*parts, where={column: values[0]})) == {"a": 1}


@pytest.mark.parametrize(
    ("column", "values", "warns"),
    [
        ("status", ["Approved", "accepted"], False),
        ("status", ["completed", "completed"], False),
        ("status", ["green", "green"], True),
        ("state", ["Ohio", "Texas"], False),
    ],
)
def test_a_column_that_rejects_nothing_needs_no_filter(column, values, warns):
    report = read(f"worker_id,{column}\n" + "".join(f"a,{value}\n" for value in values))
    assert (tasks_of(report), bool(report.warnings)) == ({"a": 2}, warns)


@pytest.mark.parametrize("column", ["status", "decision"])
def test_verdicts_are_compared_before_the_filter(column):
    header, where = f"worker_id,task_id,{column}\n", {column: "approved"}
    parts = f"{header}a,1,approved\na,2,pending\n", f"{header}a,1,rejected\na,2,approved\n"
    report = read(*parts, where=where)
    assert (tasks_of(report), report.counts) == ({"a": 1}, Counts(4, 1, 0, 3, 0))
    assert report.accepted["task_id"].to_pylist() == ["2"]
    assert "disagree on 1 task id, as on task '1' of worker 'a'" in report.warnings[0]


def test_the_latest_verdict_of_a_report_stands():
    rows = "a,1,approved,2026-03-02\na,1,rejected,2026-03-01\nb,2,approved,2026-03-01\n"
    text = f"worker_id,task_id,status,updated_at\n{rows}b,2,rejected,2026-03-02\n"
    report = read(text, where={"status": "approved"})
    assert (tasks_of(report), report.warnings) == ({"a": 1}, ())


def test_a_filter_that_pays_rejected_work_warns():
    report = read("worker_id,status\na,rejected\n", where={"status": "rejected"})
    assert "pays for rows that say they were rejected" in report.warnings[0]


def test_a_task_id_is_the_same_as_a_number_of_any_type():
    parts = [
        "worker_id,task_id\na,101\na,1.10\na,1.1\n",
        'worker_id;task_id\na;101.0\na;101,00\na;"101 "\n',
        '{"worker_id": "a", "task_id": 101.0}\n{"worker_id": "a", "task_id": " 101"}\n',
    ]
    assert read(*parts).accepted["task_id"].to_pylist() == ["101", "1.10", "1.1"]


def test_task_ids_that_nearly_match_are_paid_with_a_warning():
    report = read("worker_id,task_id\na,007\na,x\n", "worker_id,task_id\na,7\n")
    assert tasks_of(report) == {"a": 3}
    assert "'7' and '007'" in report.warnings[0]


@pytest.mark.parametrize("column", ["AssignmentId", "Submission id", "ASSIGNMENT:task_id"])
def test_a_platforms_own_id_is_found(column):
    assert tasks_of(read(f"worker_id,{column}\na,1\na,1\na,2\n")) == {"a": 2}


@pytest.mark.parametrize(
    ("column", "key"),
    [
        *((name, "tasks") for name in ("tasks_completed", "num_items", "Frame Count", "Quantity")),
        *((name, "task_id") for name in ("id", "job_id", "ASSIGNMENT:assignment_id")),
    ],
)
def test_a_count_or_an_id_that_is_not_read_is_named(column, key):
    text = f"worker_id,{column}\na,40\n"
    (warning,) = read(text).warnings
    assert f"If {column!r} is meant, set `delivery: {{columns: {{{key}: " in warning
    assert read(text, columns={key: column}).warnings == ()


def test_rows_that_differ_and_are_merged_draw_a_warning():
    text = "worker_id,note,task_id,label\na,x,7,cat\nb,x,7,cow\na,x,7,dog\n"
    (warning,) = read(text).warnings
    assert "differ from it in 'label', as lines 2 and 4 do" in warning
    assert read(text, columns={"task_id": "task_id"}).warnings == ()
    assert read(text.replace("dog", "cat")).warnings == ()
    assert read(text.replace("label", "job_id"), columns={"task_id": "task_id"}).warnings


def test_one_workers_bad_row_does_not_stop_a_small_report():
    report = read("worker_id,tasks\na,x\nb,2\n")
    assert tasks_of(report) == {"b": 2}
    assert "part0.csv, line 2: tasks 'x' is not a number" in report.warnings[0]
    with pytest.raises(InputError, match="cannot be used"):
        read("worker_id,tasks\na,x\nb,2\n", max_rejected_share=0)


def test_accepted_rows_keep_their_topics():
    report = read(
        "worker_id,task_id,tasks,topic\nb,1,2,fr\na,2,3,fr\na,3,4,de\na,2,3,fr\n",
        "worker_id,task_id\na,9\n",
    )
    assert report.accepted["topic"].to_pylist() == ["fr", "fr", "de", ""]
    assert tasks_of(read('{"worker_id": "a", "topic": ["x"], "review": ["y"]}')) == {"a": 1}


def test_a_row_that_is_not_data_has_no_verdict():
    rows = "".join(f"w{at},1,approved\n" for at in range(5))
    report = read(f"worker_id,tasks,status\n{rows}x,1,5,approved\nTotal,6,\n")
    assert (report.tasks.sum(), report.rejected["line"].to_pylist()) == (5, [7, 8])


@pytest.mark.parametrize(
    ("name", "values"),
    [("mturk_batch_results.csv", "'Submitted' (29)"), ("prolific_export.csv", "'REJECTED' (15)")],
)
def test_real_exports_with_unpaid_work_need_a_filter(name, values):
    with pytest.raises(InputError) as error:
        read(public_file(f"exports/{name}").read_text())
    assert values in str(error.value)
