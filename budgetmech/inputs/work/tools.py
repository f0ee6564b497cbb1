"""The exports of annotation tools. To add a tool, add its record to `TOOLS`.

Light enough to import while Airflow parses a DAG.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from budgetmech.inputs.work.verdicts import NO, NOBODY, YES, Custody, Refusal, Verdict, verdict_of

Fields = Mapping[str, str]


@dataclass(frozen=True)
class Tool:
    """How one tool's exports are read.

    Attributes:
        title: The tool's name in messages.
        columns: The tool's names for our columns, in order of preference. A dot
            reaches into JSON, and `^.` into the object whose list holds the row.
            `item` is what the work is on, `has_result` whether anything was entered, and
            `listed` how many rows all the pages of a listing have.
        fields: The same for the columns that `verdict`, `custody` and `refusal` are given. Their
            cells come in lower case without punctuation, and are empty where a file lacks the
            column. A JSON key with `?` after it gives `true` if it has a value, or else `false`.
        needs: A file must have one field of each group, or it cannot say what was rejected.
        verdict: The verdict of a row.
        export: How to get an export that we can read.
        signs: A file that has all the names of one group is probably this tool's.
        rows_in: The keys of JSON lists whose items are the rows, the outer ones first.
        nobody: What the tool writes in place of a missing worker.
        custody: How a row's worker stands to its task.
        refusal: Why a row is no work of its worker's, if it is none.
        without_reviews: What to tell a user whose export has no reviews at all.
    """

    title: str
    columns: Mapping[str, tuple[str, ...]]
    fields: Mapping[str, tuple[str, ...]]
    needs: tuple[tuple[str, ...], ...]
    verdict: Callable[[Fields], Verdict]
    export: str
    signs: tuple[tuple[str, ...], ...]
    rows_in: tuple[str, ...] = ()
    nobody: str = ""
    custody: Callable[[Fields], Custody] = lambda _: Custody.AUTHOR
    refusal: Callable[[Fields], Refusal] = lambda _: Refusal.NONE
    without_reviews: str = ""


def _label_studio_verdict(row: Fields) -> Verdict:
    action, review = row["action"], row["review"]
    if row["cancelled"] in YES or action == "skipped":
        return Verdict.SKIPPED
    # Work that is edited after a rejection stays rejected until it is reviewed again.
    if action == "rejected" or review in NO:
        return Verdict.REJECTED
    if action in ("accepted", "fixedandaccepted") or review in YES:
        return Verdict.ACCEPTED
    # A manager makes these in bulk, under the name of any user.
    if action in ("imported", "prediction", "propagatedannotation"):
        return Verdict.SKIPPED
    return Verdict.UNREVIEWED


def _label_studio_refusal(row: Fields) -> Refusal:
    """The free edition never sets `last_action`, so other fields must show what nobody labelled."""
    # An import or a bulk action names no `updated_by`. Whoever then corrects such work sets it.
    is_unsaved, has_parent = row["is_saved"] in NO, row["is_predicted"] in YES
    if row["is_imported"] in YES or (is_unsaved and not has_parent):
        return Refusal.IMPORTED
    return Refusal.BULK if is_unsaved or row["is_bulk"] in YES else Refusal.NONE


def _cvat_verdict(job: Fields) -> Verdict:
    if job["state"] == "rejected":
        return Verdict.REJECTED
    # It is the buyer's yardstick, and the page counts all its task's frames, not the few it has.
    if job["type"] == "groundtruth":
        return Verdict.SKIPPED
    if (job["stage"], job["state"]) == ("acceptance", "completed"):
        return Verdict.ACCEPTED
    return Verdict.SKIPPED if _cvat_custody(job) == Custody.WORKING else Verdict.UNREVIEWED


def _cvat_custody(job: Fields) -> Custody:
    if job["stage"] in ("validation", "acceptance"):
        return Custody.AT_VALIDATION if job["stage"] == "validation" else Custody.AT_ACCEPTANCE
    return Custody.HANDED_IN if job["state"] == "completed" else Custody.WORKING


def _prolific_verdict(submission: Fields) -> Verdict:
    if submission["status"] == "awaitingreview":
        return Verdict.UNREVIEWED
    verdict = verdict_of(submission["status"])
    return verdict if verdict in (Verdict.ACCEPTED, Verdict.REJECTED) else Verdict.SKIPPED


TOOLS = {
    "label-studio": Tool(
        title="Label Studio",
        columns={
            "worker_id": ("completed_by.id", "completed_by"),
            "task_id": ("id",),
            "done_at": ("created_at",),
            "updated_at": ("updated_at",),
            # A review leaves the annotation's own `updated_at` as it was.
            "reviewed_at": ("reviews.created_at",),
            "topic": ("^.data.topic", "task.data.topic"),
            "item": ("^.id", "task.id", "task"),
            "has_result": ("result?",),
        },
        fields={
            "cancelled": ("was_cancelled",),
            "action": ("last_action",),
            "review": ("reviews.accepted",),
            "is_imported": ("import_id?",),
            "is_bulk": ("bulk_created?",),
            "is_predicted": ("parent_prediction?",),
            "is_saved": ("updated_by?",),
        },
        needs=(("cancelled", "action", "review"),),
        verdict=_label_studio_verdict,
        export="Export the project as JSON (not CSV, TSV or JSON-MIN), or add a target storage "
        "that writes to this folder.",
        signs=(("annotations",), ("completed_by",), ("annotator", "annotation_id")),
        rows_in=("tasks", "annotations"),
        refusal=_label_studio_refusal,
        without_reviews="The free edition of Label Studio has no reviews.",
    ),
    "cvat": Tool(
        title="CVAT",
        columns={
            "worker_id": ("assignee.username", "assignee"),
            "task_id": ("id",),  # `Task ID` is the job's parent.
            "tasks": ("frame_count",),
            "done_at": ("updated_date",),
            "updated_at": ("updated_date",),
            "item": ("parent_job_id",),  # That of a consensus replica.
            "listed": ("^.count",),
        },
        fields={"stage": ("stage",), "state": ("state",), "type": ("type",)},
        needs=(("stage",), ("state",)),
        verdict=_cvat_verdict,
        export="Export the Jobs page as CSV, or save the pages of /api/jobs.",
        signs=(("assignee", "stage", "state"), ("count", "results")),
        rows_in=("results",),
        nobody=NOBODY,
        custody=_cvat_custody,
    ),
    "prolific": Tool(
        title="Prolific",
        columns={
            "worker_id": ("participant_id", "prolific_pid"),
            "task_id": ("submission_id", "session_id"),
            "done_at": ("completed_at", "completed_date_time"),
            "updated_at": ("completed_at", "completed_date_time"),
            "reviewed_at": ("reviewed_at", "reviewed_at_datetime"),
        },
        fields={"status": ("status",)},
        needs=(("status",),),
        verdict=_prolific_verdict,
        export="Download the study's demographic data, which has the column Status.",
        signs=(("submission_id", "status", "completed_at"),),
    ),
}
