"""The table of checked rows that every file of work or of reviews is read into."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.columns.strings import TEXT, Text
from budgetmech.inputs.work.times import NO_DAY
from budgetmech.inputs.work.verdicts import Custody
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.names import read_names

_LABEL = pa.dictionary(pa.int32(), pa.string())

# No column has nulls. A missing time is `NO_TIME`, a missing day `NO_DAY`, and missing text empty.
ROWS = pa.schema(
    {
        "worker_id": TEXT,
        "task_id": TEXT,
        "tasks": pa.int64(),
        "done_at": pa.int64(),  # Microseconds since 1970, in UTC.
        "day": pa.int32(),  # The business day of `done_at`, in days since 1970.
        "updated_at": pa.int64(),
        "verdict": pa.int8(),  # A `Verdict`.
        "pays": pa.bool_(),  # Whether `where` pays this verdict.
        "custody": pa.int8(),  # A `Custody`.
        "topic": _LABEL,
        "file": _LABEL,
        "line": pa.int32(),
        "hire": pa.int32(),  # The business date of the offer that the work is for.
        "refusal": pa.int8(),  # A `Refusal`.
        "item": TEXT,  # What the work is on: Label Studio's task, or a CVAT job's parent or itself.
        "reason": TEXT,  # What the reviewer has to say.
    }
)
REJECTED = pa.schema({"file": TEXT, "line": pa.int64(), "worker_id": TEXT, "reason": TEXT})
# The columns that a stored table leaves out unless some row has another value.
_DEFAULTS = {"hire": NO_DAY, "refusal": 0, "item": "", "reason": ""}


def empty_table(schema: pa.Schema) -> pa.Table:
    """Do what `Schema.empty_table` does, without importing pandas."""
    return pa.Table.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)


def with_defaults(rows: pa.Table) -> pa.Table:
    """Add the columns of `ROWS` that a table leaves out."""
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    for name in _DEFAULTS.keys() - columns.keys():
        default, kind = _DEFAULTS[name], ROWS.field(name).type
        is_text = isinstance(default, str)
        size = len(rows)
        columns[name] = strings.repeated("", size) if is_text else np.full(size, default, str(kind))
    return make_table(**{name: columns[name] for name in ROWS.names})


def without_defaults(rows: pa.Table) -> pa.Table:
    """Undo `with_defaults`."""
    return rows.drop_columns([name for name in _DEFAULTS if not are_given(rows, name).any()])


def are_given(rows: pa.Table, name: str) -> Bools:
    """Mark the rows that have something in a column."""
    if rows.schema.field(name).type == TEXT:
        return to_numpy(pc.binary_length(rows[name])) > 0
    return to_numpy(rows[name]) != _DEFAULTS[name]


def are_reviews(rows: pa.Table) -> Bools:
    """Mark the rows that come from a review table."""
    return to_numpy(rows["custody"]) == Custody.REVIEWED


def read_ids(cells: Cells, key: str, rejections: Rejections) -> Text:
    """Return a column of ids of work, which are all empty if the file lacks it."""
    if key not in cells.columns:
        return strings.repeated("", len(cells))
    ids = strings.trim(read_names(cells, key, rejections))
    if strings.has_byte(ids, ".") or strings.has_byte(ids, ","):
        # One empty cell makes pandas write a column of whole numbers as 101.0.
        ids = pc.replace_substring_regex(ids, r"^(-?[0-9]+)[.,]0{1,2}$", r"\1")
    return ids


def place_columns(cells: Cells) -> dict[str, pa.Array]:
    """Return the columns `topic`, `file` and `line` of a file's rows."""

    def labels(values: Text | None, default: str) -> pa.DictionaryArray:
        same = np.zeros(len(cells), np.int32), strings.text_array([default])
        codes, names = same if values is None else strings.encode(values)
        return pa.DictionaryArray.from_arrays(to_arrow(codes), names.cast(pa.string()))

    topics = strings.trim(cells.text("topic")) if "topic" in cells.columns else None
    return {
        "topic": labels(topics, ""),
        "file": labels(cells.file_names, cells.name),
        "line": to_arrow(cells.lines.astype(np.int32)),
    }


def rejected_rows(cells: Cells, rejections: Rejections, workers: Text, listed: Bools) -> pa.Table:
    """Return those of a file's rejected rows that are to be `listed`, in the schema `REJECTED`."""
    faulty, reasons = rejections.listed()
    chosen = np.flatnonzero(listed[faulty])
    return make_table(
        file=cells.files(faulty[chosen]),
        line=cells.lines[faulty[chosen]],
        worker_id=strings.take(workers, faulty[chosen]),
        reason=strings.take(reasons, chosen),
    )
