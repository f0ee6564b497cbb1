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
    # Mechanical Turk's, Prolific's, Toloka's and Label Studio's own ids for one piece of work.
    "task_id": ("task_id", "assignment_id", "submission_id", "ASSIGNMENT:task_id", "annotation_id"),
    "done_at": ("done_at", "completed_at", "submitted_at", "SubmitTime", "ASSIGNMENT:submitted"),
    "updated_at": ("updated_at",),
    "reviewed_at": ("reviewed_at",),
    **VERDICT_COLUMNS,
}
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
    """

    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    tool: Tool | None = None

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
        if not is_log:
            optional.pop("done_at")
        known = dict(_KNOWN)
        for key, paths in names.items():
            if any("." in path for path in paths):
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
        )

    def candidates(self, key: str, header: Sequence[str]) -> list[int]:
        if key not in self.names or key in self.format.columns:
            return super().candidates(key, header)
        if self.column(key).paths and (found := super().candidates(key, header)):
            return found
        # A column that is mapped to something else is not also taken for what it is called.
        taken = () if self.tool else self.mapped_names()
        plain_header = list(map(plain, header))
        for name in map(plain, self.names[key]):
            if name in plain_header and (name not in taken or key in self.required):
                found = [at for at, each in enumerate(plain_header) if each == name]
                return found if key in ("worker_id", "task_id", "status") else found[:1]
        return []

    def locate(self, name: str, header: Sequence[str]) -> dict[str, int]:
        if tool := self.tool:
            found = self.found_in(header)
            if not all(found.intersection(group) for group in tool.needs):
                raise InputError(
                    f"{name} does not say which work was rejected, as the export of {tool.title} "
                    f"that we read does. {tool.export} Then remove this file."
                )
        try:
            return super().locate(name, header)
        except InputError as error:
            if self.tool or not (advice := tool_advice(header)):
                raise
            raise InputError(f"{error} {advice}") from None

    def near_misses(self, name: str, header: Sequence[str]) -> list[str]:
        """Warn of columns that look like a count or an id of tasks, and are not read."""
        if self.tool:
            return []
        used = {at for key in self.keys for at in self.candidates(key, header)}
        unused = [each.strip() for at, each in enumerate(header) if at not in used]
        warnings = []
        for key, fits, effect in (
            ("tasks", is_count, "each row counts as one task"),
            ("task_id", is_work_id, "a row that is repeated is paid again"),
        ):
            alike = [each for each in unused if fits(each)]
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
