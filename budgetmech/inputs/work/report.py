"""A report of accepted work, in one or more files, to each worker's number of tasks."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table, one_chunk
from budgetmech.columns.ids import sort_order
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.worker_rows import WORKER_COLUMNS, Counts, RowFilter, count_workers
from budgetmech.reading.files import read_files
from budgetmech.reading.headers import FILTER, ColumnSpec, TableSpec
from budgetmech.reading.options import Source
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections, summarize
from budgetmech.reading.summary_rows import SUMMARY
from budgetmech.reading.values.names import read_names
from budgetmech.reading.values.numbers import NumberReader

# Times the most rows of an export, this stays inside 64 bits.
_MAX_TASKS = 10**11
_COLUMNS = WORKER_COLUMNS | dict.fromkeys(("task_id", "tasks"), ColumnSpec(rejects_empty=True))


@dataclass(frozen=True)
class Report:
    """`worker_ids` are distinct and sorted by their bytes, and `tasks` has each one's total.

    `rejected` has `file`, `line`, `worker_id` and `reason`, by file and line.
    """

    worker_ids: Text
    tasks: Ints
    rejected: pa.Table
    counts: Counts
    warnings: tuple[str, ...] = ()
    inferred: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Part:
    """The usable rows of one file, and what became of the others."""

    name: str
    worker_ids: Text
    task_ids: Text | None
    tasks: Ints
    rejected: pa.Table
    places: list[str]
    filtered: int


def read_report(sources: Sequence[Source], options: DeliveryOptions) -> Report:
    """Read the parts of one report. Without rows, it says that nothing is accepted yet.

    Raises:
        InputError: a file cannot be read or is ambiguous, or too many of its rows are rejected.
    """
    required = ("worker_id", *(FILTER + column for column in options.where))
    wanted = TableSpec(options, required, ("task_id", "tasks"), prefix="delivery", known=_COLUMNS)
    parts, warnings, inferred = [], [], []
    row_filter = RowFilter(options.where, "`delivery.where`")
    for name, cells in read_files(sources, wanted):
        if cells is None:
            warnings.append(f"{name} is empty, and was skipped.")
        elif len(cells):
            parts.append(_read_part(cells, wanted, row_filter))
            warnings += cells.warnings
            inferred += [f"{phrase} (in {name})" for phrase in cells.inferred]
    if not parts:
        none, zero = strings.text_array([]), np.zeros(0, np.int64)
        rejected = make_table(file=none, line=zero, worker_id=none, reason=none)
        return Report(none, zero, rejected, Counts(0, 0, 0, 0, 0), tuple(warnings))
    warnings += row_filter.warnings()

    codes, worker_ids = strings.encode(strings.concatenate([part.worker_ids for part in parts]))
    workers: Ints = codes.astype(np.int64)
    tasks = np.concatenate([part.tasks for part in parts])
    if task_ids := _task_ids(parts):
        workers, tasks, differing = _each_task_once(workers, strings.concatenate(task_ids), tasks)
        if len(differing):
            warnings.append(
                f"The report gives differing numbers of tasks for {counted(len(differing), 'id')} "
                f"in task_id, as for worker {worker_ids[int(differing[0])].as_py()!r}. "
                "The least of each counts. Keep one row for each."
            )
    else:
        inferred.append("without a task_id column, every row counts, even a repeat")
        warnings += _overlap_warnings(parts, workers, worker_ids, wanted)
    totals = np.zeros(len(worker_ids), np.int64)
    np.add.at(totals, workers, tasks)

    rejected = pa.concat_tables([part.rejected for part in parts]).combine_chunks()
    usable, filtered = sum(len(part.tasks) for part in parts), sum(part.filtered for part in parts)
    total = usable + filtered + len(rejected)
    counts = Counts(total, len(tasks), usable - len(tasks), filtered, len(rejected))
    order = sort_order(worker_ids)
    ids = strings.shuffle(worker_ids, order)
    report = Report(ids, totals[order], rejected, counts, tuple(warnings), tuple(inferred))
    if counts.rejected:
        _check_rejected(report, parts, wanted, options.max_rejected_share)
    return report


def _read_part(cells: Cells, wanted: TableSpec, row_filter: RowFilter) -> _Part:
    cells, filtered = row_filter.apply(cells)
    rejections = Rejections.of(cells)
    worker_ids = read_names(cells, "worker_id", rejections)
    task_ids = read_names(cells, "task_id", rejections) if "task_id" in cells.columns else None
    tasks = np.ones(len(cells), np.int64)
    if "tasks" in cells.columns:
        numbers = NumberReader(cells, wanted, rejections)
        tasks = numbers.counts("tasks", _MAX_TASKS + 1)
        numbers.reject("tasks", tasks > _MAX_TASKS, f"is above {_MAX_TASKS:,}")
    if cells.refusals:
        raise InputError(cells.refusals[0])
    faulty, reasons = rejections.listed()
    rejected = make_table(
        file=strings.repeated(cells.name, len(faulty)),
        line=cells.lines[faulty],
        worker_id=strings.take(worker_ids, faulty),
        reason=reasons,
    )
    if len(faulty):
        rows = np.flatnonzero(rejections.usable)
        worker_ids, tasks = strings.take(worker_ids, rows), tasks[rows]
        task_ids = None if task_ids is None else strings.take(task_ids, rows)
    places = [cells.place(row) for row in faulty[:5]]
    return _Part(
        cells.name,
        worker_ids,
        task_ids,
        tasks,
        rejected,
        places,
        len(filtered.lines),
    )


def _task_ids(parts: Sequence[_Part]) -> list[Text]:
    having = [part for part in parts if part.task_ids is not None]
    lacking = [part for part in parts if part.task_ids is None]
    if having and lacking:
        raise InputError(
            f"{having[0].name} has a task_id column and {lacking[0].name} has none, so work that "
            "is in both would count twice. Give the column in every part or in none."
        )
    return [part.task_ids for part in having]


def _each_task_once(workers: Ints, task_ids: Text, tasks: Ints) -> tuple[Ints, Ints, Ints]:
    """Return one row for each worker and task, and the workers of those whose rows differ.

    The least number counts: a later report can add to it, but money that is paid stays paid.
    """
    is_alone = np.bincount(workers)[workers] == 1  # a worker's only row repeats nothing
    others = np.flatnonzero(~is_alone)
    codes, distinct = strings.encode(strings.take(task_ids, others) if is_alone.any() else task_ids)
    if len(distinct) == len(codes):
        return workers, tasks, workers[:0]
    pairs = workers * len(distinct)
    pairs[others] += codes
    order = np.argsort(pairs)
    firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    workers, tasks = workers[order[firsts]], tasks[order]
    least = np.minimum.reduceat(tasks, firsts)
    return workers, least, workers[least != np.maximum.reduceat(tasks, firsts)]


def _overlap_warnings(
    parts: Sequence[_Part], workers: Ints, ids: Text, wanted: TableSpec
) -> list[str]:
    """Yesterday's report, left beside today's, would count the same work again."""
    if len(parts) == 1:
        return []
    files = np.repeat(np.arange(len(parts)), [len(part.tasks) for part in parts])
    first_file = np.full(len(ids), len(parts))
    np.minimum.at(first_file, workers, files)
    return [
        f"Worker {ids[int(workers[row])].as_py()!r} is in both "
        f"{parts[first_file[workers[row]]].name} and {parts[files[row]].name}, and the rows add "
        "up. If one file repeats the other, remove it, or name the column that tells tasks apart "
        f"with {wanted.setting('columns.task_id', 'NAME')}."
        for row in np.flatnonzero(files != first_file[workers])[:1]
    ]


def _check_rejected(
    report: Report, parts: Sequence[_Part], wanted: TableSpec, share: float
) -> None:
    is_work = pc.not_equal(report.rejected["reason"], strings.scalar(SUMMARY))
    ids = one_chunk(report.rejected["worker_id"].filter(is_work))
    faulty, workers = count_workers(ids, report.worker_ids)
    rows = report.counts.total - report.counts.filtered
    # A few workers may do all the work, so it takes too many rows as well as too many workers.
    if faulty > Fraction(str(share)) * workers and len(ids) > Fraction(str(share)) * rows:
        needed = min(-(-100 * faulty // workers), -(-100 * len(ids) // rows)) / 100
        places = [place for part in parts for place in part.places]
        raise InputError(
            f"{report.counts.rejected:,} of the report's {counted(rows, 'row')} cannot be used, "
            f"from {faulty:,} of {counted(workers, 'worker')}, and delivery.max_rejected_share is "
            f"{share:g}:\n{summarize(places, report.rejected['reason'])}\nCorrect the report, or "
            f"allow it with {wanted.setting('max_rejected_share', f'{needed:g}')}."
        )
