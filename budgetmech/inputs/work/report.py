"""A dated report of work, in one or more files, to each worker's number of accepted tasks."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, add_up
from budgetmech.columns.conversion import one_chunk, to_numpy
from budgetmech.columns.ids import sort_order
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import only
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.near_matches import describe_pairs, near_matches
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.merged_rows import merged_rows_warnings
from budgetmech.inputs.work.rows import WorkReader
from budgetmech.inputs.work.standing import Claims, Standing, resolve_verdicts
from budgetmech.inputs.worker_rows import Counts, count_workers
from budgetmech.reading.options import Source
from budgetmech.reading.rejections import summarize
from budgetmech.reading.summary_rows import SUMMARY

_NO_WORK = {
    Standing.IMPORTED: "of imported work",
    Standing.BULK: "from a bulk action",
    Standing.REPEATED: "for an item that the worker had done already",
    Standing.NOT_HANDED_OUT: "for an item that the worker was not handed",
}


@dataclass(frozen=True)
class Report:
    """The accepted work of one date's hires.

    Attributes:
        worker_ids: Distinct, and sorted by their bytes.
        tasks: Each worker's total.
        accepted: The rows that make up those totals, with the columns of `table.ROWS`.
        has_task_ids: Without them, `task_id` is empty in every row.
        rejected: The rows that cannot be used: `file`, `line`, `worker_id` and `reason`.
    """

    worker_ids: Text
    tasks: Ints
    accepted: pa.Table
    has_task_ids: bool
    rejected: pa.Table
    counts: Counts
    warnings: tuple[str, ...] = ()
    inferred: tuple[str, ...] = ()


def read_report(
    sources: Sequence[Source], options: DeliveryOptions, zone: dt.tzinfo = dt.UTC
) -> Report:
    """Read the parts of one report. Without rows, it says that nothing is accepted yet.

    `zone` is that of times that name none.

    Raises:
        InputError: a file cannot be read or is ambiguous, too many of its rows are rejected, or
            it has verdicts and nothing says which are paid.
    """
    reader = WorkReader(options, zone, is_log=False)
    work = reader.read(sources)
    warnings, inferred = list(work.warnings), list(work.inferred)
    pays = strings.flags(one_chunk(work.rows["pays"]))
    if has_task_ids := _has_task_ids(reader):
        # Without a tool, a task id may be that of an item which several workers label.
        claims = resolve_verdicts(work.rows, one_worker_per_task=bool(options.tool))
        accepted = only(claims.table, claims.standing == Standing.PAYABLE)
        accepted = accepted.drop_columns("standing")
        is_payable = (claims.standing == Standing.PAYABLE)[claims.of_row]
        usable = int(np.count_nonzero(pays & is_payable))
        warnings += _claim_warnings(claims, pays & ~is_payable, reader)
        warnings += near_task_warnings(accepted)
        for cells in reader.layouts.values() if usable > len(accepted) else ():
            warnings += merged_rows_warnings(work.rows, sources, cells, reader.spec)
    else:
        accepted = only(work.rows, pays)
        usable = len(accepted)

    workers, ids = strings.encode(one_chunk(accepted["worker_id"]))
    if reader.layouts and not has_task_ids:
        inferred.insert(0, "without a task_id column, every row counts, even a repeat")
        warnings += _overlap_warnings(accepted, workers, reader)
    total = len(work.rows) + work.filtered + len(work.rejected)
    filtered = total - usable - len(work.rejected)
    order = sort_order(ids)
    counts = Counts(total, len(accepted), usable - len(accepted), filtered, len(work.rejected))
    if counts.rejected:
        warnings += _check_rejected(work.rejected, ids, counts, reader, options.max_rejected_share)
    return Report(
        strings.shuffle(ids, order),
        _totals(workers, accepted, len(ids))[order],
        accepted,
        has_task_ids,
        work.rejected,
        counts,
        tuple(warnings),
        tuple(inferred),
    )


def near_miss_warnings(not_hired: Text, hires: Text) -> list[str]:
    """Warn of ids in a report or log that are no hire's, but resemble one. None is paid."""
    if not (pairs := near_matches(not_hired, hires)):
        return []
    return [
        f"The work of {counted(len(pairs), 'id')} without a hire is not paid, though each "
        f"resembles the id of a hire: {describe_pairs(pairs)}. If they are the same people, spell "
        "the ids as in the hire list."
    ]


def near_task_warnings(paid: pa.Table) -> list[str]:
    """Warn of rows whose task ids differ only as a spreadsheet or a typist would make them."""
    if not (pairs := near_matches(one_chunk(paid["task_id"]))):
        return []
    return [
        f"Some task ids nearly match, and each is paid as a task of its own: "
        f"{describe_pairs(pairs)}. If they are the same work, spell them alike."
    ]


def _totals(groups: np.ndarray, rows: pa.Table, size: int) -> Ints:
    return add_up(groups, to_numpy(rows["tasks"]), size)


def _has_task_ids(reader: WorkReader) -> bool:
    having = [name for name, cells in reader.layouts.items() if "task_id" in cells.headers]
    lacking = [name for name, cells in reader.layouts.items() if "task_id" not in cells.headers]
    if having and lacking:
        raise InputError(
            f"{having[0]} has a task_id column and {lacking[0]} has none, so work that "
            "is in both would count twice. Give the column in every part or in none."
        )
    return bool(having)


def _claim_warnings(claims: Claims, unpaid: np.ndarray, reader: WorkReader) -> Iterator[str]:
    """`unpaid` marks the rows that pass `where`, and are not paid because of another row."""

    def example(positions: Ints) -> str:
        (row,) = claims.table.slice(int(positions[0]), 1).to_pylist()
        return f"task {row['task_id']!r} of worker {row['worker_id']!r}"

    if len(claims.differing):
        yield (
            f"The report gives differing numbers of tasks for "
            f"{counted(len(claims.differing), 'id')} in task_id, as for "
            f"{example(claims.differing)}. The least of each counts. Keep one row for each."
        )
    doubted = np.flatnonzero(np.bincount(claims.of_row[unpaid]))
    if len(held := doubted[claims.standing[doubted] == Standing.DISAGREES]):
        yield (
            f"The report's verdicts disagree on {counted(len(held), 'task id')}, as on "
            f"{example(held)}, and such work is not paid. Keep one row for each, or say which is "
            f"the latest with {reader.spec.setting('columns.updated_at', 'NAME')}."
        )
    if len(second := doubted[claims.standing[doubted] == Standing.CLAIMED]):
        yield (
            f"The report gives {counted(len(second), 'task id')} to a second worker, who is not "
            f"paid, as with {example(second)}."
        )
    for standing, why in _NO_WORK.items():
        if len(refused := doubted[claims.standing[doubted] == standing]):
            yield f"{counted(len(refused), 'row')} {why} cannot be paid, as {example(refused)}."


def _overlap_warnings(rows: pa.Table, workers: np.ndarray, reader: WorkReader) -> list[str]:
    """Yesterday's report, left beside today's, would count the same work again."""
    if len(reader.layouts) == 1 or not len(rows):
        return []
    labels = one_chunk(rows["file"])
    files, names = to_numpy(labels.indices), labels.dictionary
    first_file = np.full(workers.max() + 1, len(names), np.int32)
    np.minimum.at(first_file, workers, files)
    return [
        f"Worker {rows['worker_id'][int(row)].as_py()!r} is in both "
        f"{names[first_file[workers[row]]]} and {names[files[row]]}, and the rows add "
        "up. If one file repeats the other, remove it, or name the column that tells tasks apart "
        f"with {reader.spec.setting('columns.task_id', 'NAME')}."
        for row in np.flatnonzero(files != first_file[workers])[:1]
    ]


def _place(file: str, line: int, reader: WorkReader) -> str:
    """A file that holds one object has no layout of its own, and needs no line."""
    return f"{file}, {reader.layouts[file].unit} {line}" if file in reader.layouts else file


def _check_rejected(
    rejected: pa.Table, paid: Text, counts: Counts, reader: WorkReader, share: float
) -> list[str]:
    """Refuse a report with too many bad rows, or only warn if they are all one worker's."""
    is_work = pc.not_equal(rejected["reason"], strings.scalar(SUMMARY))
    ids = one_chunk(rejected["worker_id"].filter(is_work))
    faulty, workers = count_workers(ids, paid)
    rows = counts.total - counts.filtered
    # A few workers may do all the work, so it takes too many rows as well as too many workers.
    if faulty <= Fraction(str(share)) * workers or len(ids) <= Fraction(str(share)) * rows:
        return []
    places = [_place(row["file"], row["line"], reader) for row in rejected[:5].to_pylist()]
    found = f"{counts.rejected:,} of the report's {counted(rows, 'row')} cannot be used"
    if share and faulty == 1 < workers:
        first = summarize(places[:1], rejected["reason"][:1]).strip()
        return [f"{found}, as in {first}. The other workers are paid. Correct the report."]
    needed = min(-(-100 * faulty // workers), -(-100 * len(ids) // rows)) / 100
    raise InputError(
        f"{found}, from {faulty:,} of {counted(workers, 'worker')}, and "
        f"delivery.max_rejected_share is {share:g}:\n{summarize(places, rejected['reason'])}\n"
        "Correct the report, or allow it with "
        f"{reader.spec.setting('max_rejected_share', f'{needed:g}')}."
    )
