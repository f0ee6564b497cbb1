import csv
import datetime as dt
import io
import json
from collections import Counter
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.report import read_report
from budgetmech.inputs.work.rows import read_log
from budgetmech.inputs.work.standing import Standing, resolve_verdicts
from budgetmech.inputs.work.verdicts import Verdict
from budgetmech.reading.options import Source
from tests.inputs.reading import as_csv
from tests.public_data import public_file

FREE = {"status": ["accepted", "unreviewed"]}


def sources(*files):
    texts = (each if isinstance(each, str) else json.dumps(each, indent=1) for each in files)
    return [Source(str(at), text.encode()) for at, text in enumerate(texts)]


def log(tool, *files, zone=dt.UTC, **settings):
    return read_log(sources(*files), DeliveryOptions(tool=tool, **settings), zone)


def paid(tool, *files, **settings):
    report = read_report(sources(*files), DeliveryOptions(tool=tool, **settings))
    return dict(zip(report.worker_ids.to_pylist(), report.tasks.tolist(), strict=True))


def claims(*nights):
    rows = resolve_verdicts(pa.concat_tables([night.rows for night in nights])).table.to_pylist()
    return [
        (row["worker_id"], row["task_id"], Standing(row["standing"]).name, day_of(row))
        for row in rows
    ]


def day_of(row):
    return (dt.date(1970, 1, 1) + dt.timedelta(row["day"])).day if row["day"] > 0 else None


def at(day):
    return f"2026-03-{day:02d}T10:00:00.131290Z"


def annotation(number=11, user=5, reviews=None, **fields):
    made = {"id": number, "completed_by": user, "result": [{"id": "x", "value": {"x": 1.5}}]}
    made |= {"was_cancelled": False, "created_at": at(1), "updated_at": at(1), **fields}
    if reviews is not None:
        made["reviews"] = [{"accepted": good, "created_at": at(day)} for good, day in reviews]
    return made


def project(*annotations, **data):
    return [
        {"id": 1, "annotations": [], "data": {}},
        {"id": 2, "annotations": annotations, "data": data, "created_at": at(20)},
    ]


@pytest.mark.parametrize(
    ("fields", "verdict"),
    [
        ({}, "UNREVIEWED"),
        ({"last_action": None, "reviews": []}, "UNREVIEWED"),
        ({"last_action": "submitted"}, "UNREVIEWED"),
        ({"last_action": "deleted_review", "reviews": []}, "UNREVIEWED"),
        ({"last_action": "accepted"}, "ACCEPTED"),
        ({"last_action": "fixed_and_accepted"}, "ACCEPTED"),
        ({"last_action": "rejected"}, "REJECTED"),
        ({"last_action": "skipped"}, "SKIPPED"),
        ({"last_action": "imported"}, "SKIPPED"),
        ({"last_action": "prediction"}, "SKIPPED"),
        ({"was_cancelled": True, "reviews": [(True, 2)]}, "SKIPPED"),
        ({"reviews": [(True, 2)]}, "ACCEPTED"),
        ({"reviews": [(False, 2), (True, 3)]}, "ACCEPTED"),
        ({"reviews": [(False, 3), (True, 2)]}, "REJECTED"),
        ({"last_action": "updated", "reviews": [(False, 2)]}, "REJECTED"),
        ({"last_action": "accepted", "reviews": [(True, 2), (False, 3)]}, "REJECTED"),
    ],
)
def test_label_studios_verdicts(fields, verdict):
    (row,) = log("label-studio", project(annotation(**fields))).rows.to_pylist()
    assert (row["worker_id"], row["task_id"], row["line"], day_of(row)) == ("5", "11", 2, 1)
    assert (Verdict(row["verdict"]).name, row["pays"]) == (verdict, verdict == "ACCEPTED")


def test_a_later_review_stands_though_the_annotations_own_time_is_unchanged():
    first = log("label-studio", project(annotation(reviews=[(True, 2)])))
    second = log("label-studio", project(annotation(reviews=[(True, 2), (False, 9)])))
    assert claims(first) == [("5", "11", "PAYABLE", 1)]
    assert claims(first, second) == claims(second, first) == [("5", "11", "REJECTED", 1)]


def test_a_target_storage_and_an_export_name_the_same_work():
    user = {"id": 5, "email": "a@example.com"}
    tasks = {11: {"id": 2, "data": {"topic": "birds"}}, 12: {"id": 3, "data": {"topic": "birds"}}}
    stored = [annotation(number, user, task=task) for number, task in tasks.items()]
    files = *stored, project(annotation(11), annotation(13, 6), topic="birds")
    work = log("label-studio", *files, where=FREE)
    assert work.rows.select(["file", "task_id", "topic"]).to_pydict() == {
        "file": ["0", "1", "2", "2"],
        "task_id": ["11", "12", "11", "13"],
        "topic": ["birds"] * 4,
    }
    assert paid("label-studio", *files, where=FREE) == {"5": 2, "6": 1}
    by_email = {"worker_id": "completed_by.email"}
    assert paid("label-studio", *stored, where=FREE, columns=by_email) == {"a@example.com": 2}


def test_users_of_the_free_label_studio_are_told_what_to_set():
    export = project(annotation(11), annotation(12, was_cancelled=True))
    (warning,) = log("label-studio", export).warnings
    assert "`delivery: {accept_after_days: 2}`" in warning
    assert paid("label-studio", export) == {}
    assert paid("label-studio", export, where=FREE) == {"5": 1}
    assert log("label-studio", export, where=FREE).warnings == ()
    assert log("label-studio", project(annotation(), annotation(2, 5, [(True, 2)]))).warnings == ()


def test_a_bad_annotation_costs_nobody_else_anything():
    export = project(annotation(11, None), annotation(12, created_at="soon"), annotation(13, 6))
    work = log("label-studio", export, where=FREE)
    assert claims(work) == [("6", "13", "PAYABLE", 1)]
    assert work.rejected["reason"].to_pylist() == [
        "worker_id is empty",
        "done_at 'soon' is not a date or a time",
    ]


def test_a_project_without_annotations_has_no_work():
    assert paid("label-studio", project()) == paid("label-studio", []) == {}


@pytest.mark.parametrize(
    ("tool", "export", "remedy"),
    [
        ("label-studio", f"annotation_id,annotator,created_at,id\n1,2,{at(1)},1\n", "as JSON"),
        (
            "label-studio",
            [{"id": 1, "annotator": 2, "annotation_id": 1}],
            "not CSV, TSV or JSON-MIN",
        ),
        ("cvat", "ID,Name,Assignee,Status,Updated Date\n1,a,b,completed,2026-03-01\n", "Jobs page"),
        ("prolific", f"Submission id,Participant id,Completed at\ns,p,{at(1)}\n", "demographic"),
    ],
)
def test_an_export_that_cannot_say_what_was_rejected_is_refused(tool, export, remedy):
    for read in (log, paid):
        with pytest.raises(InputError, match=f"does not say which work was rejected.*{remedy}"):
            read(tool, export, where=FREE)


def jobs(*rows):
    """Write jobs of one parent task from id, assignee, stage, state and time, as the page does."""
    header = ["ID", "Task ID", "Assignee", "Stage", "State", "Frame Count", "Updated Date"]
    return as_csv(
        [header, *([n, 7, who or "Unassigned", *at[:2], 10, at[2]] for n, who, *at in rows)]
    )


def job_pages(*rows):
    results = [
        {"id": n, "task_id": 7, "assignee": who and {"id": 3, "username": who}, "stage": stage}
        | {"state": state, "status": "completed", "frame_count": 10, "updated_date": time}
        for n, who, stage, state, time in rows
    ]
    return {"count": len(rows), "next": None, "previous": None, "results": results}


@pytest.mark.parametrize("export", [jobs, job_pages])
def test_cvat_pays_the_frames_of_accepted_jobs(export):
    states = [
        ("acceptance", "completed", "PAYABLE"),
        ("acceptance", "new", "UNREVIEWED"),
        ("acceptance", "rejected", "REJECTED"),
        ("validation", "completed", "UNREVIEWED"),
        ("annotation", "completed", "UNREVIEWED"),
        ("annotation", "in progress", "SKIPPED"),
    ]
    rows = [(n, "ann", stage, state, at(2)) for n, (stage, state, _) in enumerate(states)]
    file = export(*rows, (9, None, "annotation", "new", at(2)))
    work = log("cvat", file)
    assert [claim[2] for claim in claims(work)] == [each[2] for each in states]
    assert (len(work.rejected), work.filtered) == (0, 1)
    assert paid("cvat", file, file) == {"ann": 10}


@pytest.mark.parametrize("export", [jobs, job_pages])
@pytest.mark.parametrize(
    ("history", "claim"),
    [
        ("ann annotation completed, rev acceptance completed", ("ann", "PAYABLE", 1)),
        (
            "ann annotation completed, - validation new, - acceptance completed",
            ("ann", "PAYABLE", 1),
        ),
        ("ann annotation new, rev validation new, ann acceptance completed", ("ann", "PAYABLE", 2)),
        (
            "ann annotation completed, bob annotation new, bob acceptance completed",
            ("bob", "PAYABLE", 3),
        ),
        ("ann acceptance completed, rev validation rejected", ("rev", "REJECTED", 1)),
        *(
            (f"ann annotation completed, {history}", claim)
            for history, claim in {
                "ann acceptance rejected, ann acceptance completed": ("ann", "REJECTED", 1),
                "ann acceptance rejected, ann acceptance new, ann acceptance completed": (
                    "ann",
                    "REJECTED",
                    1,
                ),
                "ann acceptance rejected, ann validation new, ann acceptance completed": (
                    "ann",
                    "PAYABLE",
                    1,
                ),
                "ann validation rejected, ann acceptance completed": ("ann", "PAYABLE", 1),
                "rev validation rejected, rev acceptance completed": ("ann", "PAYABLE", 1),
                "ann validation rejected, bob acceptance completed": ("bob", "PAYABLE", 3),
                "ann validation rejected, bob validation completed, - acceptance completed": (
                    "bob",
                    "PAYABLE",
                    3,
                ),
                "ann validation rejected, rev acceptance completed, ann acceptance completed": (
                    "ann",
                    "PAYABLE",
                    4,
                ),
                "ann validation rejected, ann validation completed, rev acceptance completed": (
                    "ann",
                    "PAYABLE",
                    1,
                ),
            }.items()
        ),
    ],
)
def test_a_cvat_job_belongs_to_whoever_handed_it_in_and_a_slow_review_costs_nothing(
    export, history, claim
):
    steps = (step.split() for step in history.split(","))
    nights = [
        log("cvat", export((31, who.strip("-") or None, stage, state, at(day))))
        for day, (who, stage, state) in enumerate(steps, 1)
    ]
    expected = [(claim[0], "31", *claim[1:])]
    assert claims(*nights) == claims(*reversed(nights)) == expected


@pytest.mark.parametrize(
    ("time", "order"),
    [
        ("3/14/2026, 11:30:05\u202fPM", None),
        ("14/03/2026, 23:30:05", None),
        ("14.3.2026, 23:30:05", None),
        ("2026/3/14 23:30:05", None),
        ("14-3-2026, 23:30:05", "dmy"),
    ],
)
def test_cvats_page_writes_times_as_the_browser_does(time, order):
    zone, file = ZoneInfo("Asia/Tokyo"), jobs((1, "ann", "acceptance", "completed", time))
    (row,) = log("cvat", file, zone=zone, date_order=order).rows.to_pylist()
    assert row["done_at"] == dt.datetime(2026, 3, 14, 23, 30, 5, tzinfo=zone).timestamp() * 10**6
    assert day_of(row) == 14


def test_prolific_pays_approved_submissions_by_the_time_they_were_completed():
    header = "Submission id,Participant id,Status,Completed at,Reviewed at\n"
    waiting = f"{header}s1,p1,AWAITING REVIEW,{at(1)},\ns2,p2,RETURNED,,\ns3,p3,TIMED-OUT,,\n"
    reviewed = (
        f"{header}s1,p1,APPROVED,{at(1)},{at(25)}\ns4,p4,PARTIALLY APPROVED,{at(2)},{at(3)}\n"
    )
    assert claims(log("prolific", reviewed), log("prolific", waiting)) == [
        ("p1", "s1", "PAYABLE", 1),
        ("p4", "s4", "SKIPPED", 2),
        ("p2", "s2", "SKIPPED", None),
        ("p3", "s3", "SKIPPED", None),
    ]
    own_words = {"Status": ["APPROVED", "PARTIALLY APPROVED"]}
    assert paid("prolific", waiting, reviewed, where=own_words) == {"p1": 1, "p4": 1}


@pytest.mark.parametrize(
    ("export", "tool"),
    [(project(annotation()), "label-studio"), (annotation(), "label-studio"), (jobs(), "cvat")],
)
def test_a_tools_export_without_the_setting_names_it(export, tool):
    with pytest.raises(InputError, match=f"set `delivery: {{tool: {tool}}}`"):
        paid(None, export)


def test_the_real_exports():
    def text(name):
        return public_file(f"exports/{name}").read_text()

    free, reviewed = text("label_studio_free.json"), text("label_studio_reviewed.json")
    assert paid("label-studio", free) == paid("label-studio", reviewed, where=FREE) == {}
    assert paid("label-studio", free, where=FREE) == {"1": 2, "2": 1}
    assert claims(log("label-studio", reviewed)) == [("1", n, "REJECTED", 31) for n in "78"]

    export = text("prolific_export.csv")
    rows = list(csv.DictReader(io.StringIO(export)))
    approved = Counter(row["PROLIFIC_PID"] for row in rows if row["Status"] == "APPROVED")
    assert paid("prolific", export, export) == approved
    work = log("prolific", export)
    assert Counter(claim[2] for claim in claims(work)) == {"PAYABLE": 25, "REJECTED": 15}
    assert (work.warnings, len(work.rejected)) == ((), 0)


def test_a_ground_truth_job_is_not_paid():
    file = job_pages(*((number, "ann", "acceptance", "completed", at(1)) for number in range(3)))
    for job, kind in zip(
        file["results"], ["annotation", "ground_truth", "consensus_replica"], strict=True
    ):
        job["type"] = kind
    assert paid("cvat", file) == {"ann": 20}


def test_a_filter_beside_a_tool():
    export = project(annotation(last_action="accepted"), language="fr")
    assert paid("label-studio", export, where={"status": "Approved", "data.language": "fr"})
    (warning,) = log("label-studio", export, where={"data.language": "de"}).warnings
    assert "No row has data.language 'de'" in warning
    options = DeliveryOptions(tool="label-studio", where={"status": ["done", "unreviewed"]})
    (warning,) = read_report(sources(export), options).warnings
    assert "No row has status 'done'" in warning


@pytest.mark.parametrize(
    ("fields", "standing"),
    [
        ({"updated_by": 5, "import_id": None, "bulk_created": False}, "PAYABLE"),
        ({"updated_by": 5, "parent_prediction": 3}, "PAYABLE"),
        ({"parent_prediction": 3}, "PAYABLE"),
        ({"updated_by": 5, "import_id": 11}, "IMPORTED"),
        ({"updated_by": None}, "IMPORTED"),
        ({"updated_by": None, "parent_prediction": 3}, "BULK"),
        ({"bulk_created": True, "last_action": "accepted"}, "BULK"),
    ],
)
def test_only_what_a_person_has_labelled_is_paid(fields, standing):
    export = project(annotation(**fields))
    assert claims(log("label-studio", export, where=FREE)) == [("5", "11", standing, 1)]
    assert bool(paid("label-studio", export, where=FREE)) == (standing == "PAYABLE")


def test_a_user_is_paid_once_for_a_task_and_a_skip_does_not_use_that_up():
    work = [annotation(n, created_at=at(n), was_cancelled=n == 1) for n in (3, 1, 2)]
    found = claims(log("label-studio", project(*work, annotation(4, 6)), where=FREE))
    assert [claim[2] for claim in found] == ["REPEATED", "SKIPPED", "PAYABLE", "PAYABLE"]


def test_the_pages_of_label_studios_api_are_read_like_an_export():
    export = project(annotation(11), annotation(12, 6), topic="birds")
    pages = [{"total": 2, "tasks": [task]} for task in export] + [{"total": 0, "tasks": []}]
    columns = ["worker_id", "task_id", "item", "topic"]
    expected = log("label-studio", export).rows.select(columns).to_pylist()
    for files in pages, [{"tasks": export}]:
        assert log("label-studio", *files).rows.select(columns).to_pylist() == expected != []


def test_a_worker_whose_results_are_mostly_empty_is_named():
    work = [
        annotation(n, 5 + n % 2, **({"result": []} if n % 2 or n < 2 else {})) for n in range(8)
    ]
    export = [{"id": made["id"], "annotations": [made]} for made in work]
    (warning,) = log("label-studio", export, where=FREE).warnings
    assert "Worker '6' has an empty result in 4 of 4 annotations" in warning


def test_the_replicas_of_a_job_are_accepted_with_it():
    replicas = job_pages(*((n, f"w{n}", "annotation", "completed", at(1)) for n in (1, 2, 3)))
    for job, parent in zip(replicas["results"], (9, 9, 8), strict=True):
        job |= {"type": "consensus_replica", "parent_job_id": parent}
    parent = job_pages((9, None, "acceptance", "completed", at(2)))
    found = claims(log("cvat", replicas), log("cvat", parent))
    assert [claim[2] for claim in found[:3]] == ["PAYABLE", "PAYABLE", "UNREVIEWED"]


def test_missing_pages_of_jobs_are_noticed():
    pages = [
        job_pages((n, "ann", "acceptance", "completed", at(1))) | {"count": 3} for n in range(3)
    ]
    assert log("cvat", *pages).warnings == ()
    (warning,) = log("cvat", *pages[:2], pages[0]).warnings
    assert "hold 2 of the 3 jobs" in warning
    assert read_log(sources(pages[0]), DeliveryOptions(tool="cvat"), dt.UTC, 2).warnings == ()


def test_toloka_pays_each_worker_of_an_item_and_an_expired_try_costs_nothing():
    rows = [("ana", "EXPIRED", ""), ("ana", "APPROVED", at(2)), ("ben", "APPROVED", at(1))]
    header = [f"ASSIGNMENT:{name}" for name in ("task_id", "worker_id", "status", "submitted")]
    export = as_csv([header, *(["t1", *row] for row in rows)])
    assert claims(log(None, export)) == [("ana", "t1", "PAYABLE", 2), ("ben", "t1", "PAYABLE", 1)]
    assert paid(None, export, where={"status": "APPROVED"}) == {"ana": 1, "ben": 1}


def test_prodigy_needs_no_setting_and_its_skips_are_not_paid():
    answers = [("ana", 1, "accept"), ("ben", 1, "reject"), ("ana", 2, "ignore")]
    lines = (
        {"_annotator_id": who, "_task_hash": task, "answer": answer, "_timestamp": 1772359200}
        for who, task, answer in answers
    )
    export = "\n".join(map(json.dumps, lines))
    assert [claim[2] for claim in claims(log(None, export))] == ["PAYABLE", "PAYABLE", "SKIPPED"]
    assert paid(None, export) == {"ana": 1, "ben": 1}
