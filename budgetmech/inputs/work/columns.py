"""Which of a file's columns say who did what, when, and how it was judged."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.tools import TOOLS, Tool
from budgetmech.inputs.worker_rows import WORKER_COLUMNS
from budgetmech.reading.headers import FILTER, ColumnSpec, TableSpec, plain

# Without a tool, any of these may hold a verdict. The last two hold yes or no.
VERDICT_COLUMNS = {
    "status": ("status", "assignment_status"),
    "verdict": (
        *("verdict", "review_status", "review_result", "approval_status", "qa_status"),
        *("task_status", "submission_status", "last_action", "review", "approval", "qa", "state"),
    ),
    "approved": ("approved", "accepted", "is_approved", "is_accepted"),
    "rejected": ("rejected", "is_rejected", "was_rejected", "was_cancelled", "reject"),
}
_USUAL_NAMES = {
    # Ours, and those of Mechanical Turk, Prolific, Toloka, Label Studio and Prodigy.
    "task_id": (
        *("task_id", "assignment_id", "submission_id", "ASSIGNMENT:task_id", "annotation_id"),
        "_task_hash",
    ),
    "done_at": (
        *("done_at", "completed_at", "submitted_at", "SubmitTime", "ASSIGNMENT:submitted"),
        "_timestamp",
    ),
    "updated_at": ("updated_at",),
    "reviewed_at": ("reviewed_at",),
    **VERDICT_COLUMNS,
}
# Toloka, Prodigy and Mechanical Turk give several workers one item under these names.
_SHARED_IDS = {plain(name) for name in ("ASSIGNMENT:task_id", "_task_hash", "_input_hash", "HITId")}
# The names in a review table. They are always ours, since no tool writes it.
REVIEW_IDS = ("annotation_id", "item_id", "task_id")
_REVIEW_COLUMNS = (*REVIEW_IDS, "status", "worker_id", "reason", "updated_at")
_KNOWN = WORKER_COLUMNS | dict.fromkeys(("task_id", "tasks"), ColumnSpec(rejects_empty=True))
_COUNT = re.compile(
    r"(n|no|num|number|count|total)?(of)?(accepted|approved|completed)?"
    r"(tasks|items|units|labels|annotations|images|frames|hits|jobs|assignments)"
    r"(done|completed?|accepted|approved|delivered|finished|labell?ed|count|total|offered)?"
    r"|(task|item|unit|label|annotation|image|frame|hit|job|accepted|approved|completed)count"
    r"|(n|num|total)(accepted|approved|completed|done)|count|quantity|qty"
    r"|capacity|maxtasks"
)
_WORK_ID = re.compile(r".*(task|assignment|submission|annotation|job|item|unit|hit)id|id|uuid")


@dataclass(frozen=True)
class WorkSpec(TableSpec):
    """The columns of a log or a dated report.

    `names` has the names that a column may have, of which the first that a file has is taken.
    If it `takes_reviews`, a file may be a review table instead, whose keys are `_REVIEW_COLUMNS`.
    """

    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    tool: Tool | None = None
    takes_reviews: bool = False

    @classmethod
    def of(cls, options: DeliveryOptions, *, is_log: bool) -> "WorkSpec":
        """Return the columns of a log, or of a dated report."""
        tool = TOOLS[options.tool] if options.tool else None
        names = {**tool.columns, **tool.fields} if tool else dict(_USUAL_NAMES)
        if "updated_at" in options.columns:
            names.pop("reviewed_at", None)
        required = ["worker_id", *["task_id"] * (is_log or bool(tool)), *["done_at"] * is_log]
        required += [FILTER + name for name in options.where if not (tool and is_status(name))]
        optional = dict.fromkeys(["task_id", "tasks", "topic", *names])
        if is_log:
            optional["hire_date"] = None
        else:
            optional.pop("done_at")
        if not tool:
            optional["answer"] = None
        known = dict(_KNOWN)
        for key, paths in names.items():
            if any("." in path or "?" in path for path in paths):
                known[key] = replace(known.get(key, ColumnSpec()), paths=paths)
        return cls(
            options,
            tuple(required),
            tuple(key for key in optional if key not in required),
            prefix="delivery",
            known=known,
            rows=tool.rows_in if tool else (),
            names=names,
            tool=tool,
            takes_reviews=is_log,
        )

    def candidates(self, key: str, header: Sequence[str]) -> list[int]:
        if key == "answer":  # Prodigy's, in which `ignore` is a skip.
            return [header.index(key)] if key in header else []
        if key == "worker_id" and not (self.tool or self.given(key)) and "_annotator_id" in header:
            return super().candidates(key, header) or [header.index("_annotator_id")]
        if key not in self.names or key in self.format.columns:
            return super().candidates(key, header)
        if self.column(key).paths and (found := super().candidates(key, header)):
            return found
        # A column that is mapped to something else is not also taken for what it is called.
        taken = () if self.tool else self.mapped_names()
        plain_header = list(map(plain, header))
        # Without their punctuation, Prodigy's names and the JSON paths would be other columns'.
        names = (n for n in self.names[key] if n in header or (n[0].isalpha() and n[-1] != "?"))
        for name in map(plain, names):
            if name in plain_header and (name not in taken or key in self.required):
                found = [at for at, heading in enumerate(plain_header) if heading == name]
                return found if key in ("worker_id", "task_id", "status") else found[:1]
        return []

    def found_in(self, header: Sequence[str]) -> set[str]:
        found = super().found_in(header)
        is_wanted = self.takes_reviews and not found and _review_places(header)
        return {"review table"} if is_wanted else found

    def is_header(self, row: Sequence[str]) -> bool:
        return super().is_header(row) or self.is_review(row)

    def is_review(self, header: Sequence[str]) -> bool:
        """Tell whether a file gives verdicts, and cannot say who did the work and when."""
        places = _review_places(header) if self.takes_reviews else {}
        if "status" not in places or places.keys().isdisjoint(REVIEW_IDS):
            return False
        if "worker_id" in places and "doneat" in map(plain, header):
            return False  # It is work in our own columns, which a `tool` must not take for reviews.
        found = self.found_in(header) | self.in_partitions().keys()
        needs = (("worker_id",), ("done_at",), *(self.tool.needs if self.tool else ()))
        return not all(found.intersection(group) for group in needs)

    def locate(self, name: str, header: Sequence[str]) -> dict[str, int]:
        if self.is_review(header):
            return _review_places(header)
        if tool := self.tool:
            found = self.found_in(header)
            if not all(found.intersection(group) for group in tool.needs):
                raise InputError(
                    f"{name} does not say which work was rejected, as the export of {tool.title} "
                    f"that we read does. {tool.export} Then remove this file."
                )
        try:
            places = super().locate(name, header)
        except InputError as error:
            if self.tool or not (advice := tool_advice(header)):
                raise
            raise InputError(f"{error} {advice}") from None
        return {key: at for key, at in places.items() if key != "answer" or "_task_hash" in header}

    def near_misses(self, name: str, header: Sequence[str]) -> list[str]:
        """Warn of columns that look like a count or an id of tasks, and are not read."""
        if self.tool or self.is_review(header):
            return []
        used = {at for key in self.keys for at in self.candidates(key, header)}
        unused = [heading.strip() for at, heading in enumerate(header) if at not in used]
        warnings = []
        for key, fits, effect in (
            ("tasks", is_count, "each row counts as one task"),
            ("task_id", is_work_id, "a row that is repeated is paid again"),
        ):
            alike = [heading for heading in unused if fits(heading)]
            if alike and not self.candidates(key, header):
                warnings.append(
                    f"{name} has no {key} column, so {effect}. If {alike[0]!r} is meant, set "
                    f"{self.setting(f'columns.{key}', alike[0])}."
                )
        if {"annotator", "annotationid"} <= set(map(plain, header)):
            warnings.append(
                f"{name} looks like Label Studio's CSV or JSON-MIN, which lists rejected "
                "annotations like any other. Export JSON, and set `delivery: {tool: label-studio}`."
            )
        return warnings


def _review_places(header: Sequence[str]) -> dict[str, int]:
    names = list(map(plain, header))
    return {key: names.index(plain(key)) for key in _REVIEW_COLUMNS if plain(key) in names}


def is_shared_id(column: str) -> bool:
    """Tell whether a column's name is that of an item which several workers are each paid for."""
    return plain(column) in _SHARED_IDS


def is_status(column: str) -> bool:
    """Tell whether a key of `where` is `status`, which a tool supplies."""
    return plain(column) == "status"


def is_count(name: str) -> bool:
    """Tell whether a column's name is that of a number of tasks."""
    return bool(_COUNT.fullmatch(plain(name)))


def is_work_id(name: str) -> bool:
    """Tell whether a column's name is that of an id for one piece of work."""
    return bool(_WORK_ID.fullmatch(plain(name)))


def tool_advice(header: Sequence[str]) -> str:
    """Return a sentence that names the tool whose export has such columns, or else empty text."""
    names = set(map(plain, header))
    for key, tool in TOOLS.items():
        if any(names.issuperset(map(plain, group)) for group in tool.signs):
            return f"If it is an export of {tool.title}, set `delivery: {{tool: {key}}}` instead."
    return ""
