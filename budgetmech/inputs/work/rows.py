"""The files of a work log or of a dated report, to checked rows."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import make_table, to_arrow
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import only
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.columns import WorkSpec
from budgetmech.inputs.work.doubts import Doubts
from budgetmech.inputs.work.judging import Judge
from budgetmech.inputs.work.reviews import in_order_of_saving, keep_latest_review, read_reviews
from budgetmech.inputs.work.table import (
    REJECTED,
    ROWS,
    empty_table,
    place_columns,
    read_ids,
    rejected_rows,
    with_defaults,
)
from budgetmech.inputs.work.times import NO_DAY, NO_TIME, business_days, read_times
from budgetmech.inputs.work.verdicts import IN_REVIEW, Refusal, Verdict
from budgetmech.reading.files import read_files
from budgetmech.reading.options import Source
from budgetmech.reading.raw_columns import Cells, is_nested
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.names import read_names
from budgetmech.reading.values.numbers import NumberReader
from budgetmech.reading.values.times import possible_orders
from budgetmech.reading.values.votes import Voters

# Times the most rows of an export, this stays inside 64 bits.
_MAX_TASKS = 10**11
_LISTED_NOTES = 20


@dataclass(frozen=True)
class Work:
    """What some files say, before rows about the same task are compared.

    Attributes:
        rows: Has the schema `ROWS`, by file name and line. Unpaid verdicts are among them.
            Reviews come last, in the order in which their files were given.
        rejected: The rows that cannot be used, with the schema `REJECTED`.
        filtered: How many rows are in neither table: those of other work, by `where`, and those
            that are not paid and name no worker or no task.
        warnings: Sentences for the operator.
        inferred: Phrases that say what was worked out, and what `where` left out.
    """

    rows: pa.Table
    rejected: pa.Table
    filtered: int
    warnings: tuple[str, ...]
    inferred: tuple[str, ...]


def read_log(
    sources: Sequence[Source], options: DeliveryOptions, zone: dt.tzinfo, unchanged: int = 0
) -> Work:
    """Read any of a log's files. Bad rows are listed, however many, and spoil no other row.

    `zone` is that of the business days, and of times that name none. `unchanged` counts the files
    that were saved with these and were read before, as pages of one listing may be.

    Raises:
        InputError: a file cannot be read, is ambiguous, or cannot say what was rejected.
    """
    return WorkReader(options, zone, is_log=True).read(sources, unchanged)


class WorkReader:
    """Reads one set of files. Then `layouts` has the names of each file with rows, and no cells."""

    def __init__(self, options: DeliveryOptions, zone: dt.tzinfo, *, is_log: bool) -> None:
        self.spec = WorkSpec.of(options, is_log=is_log)
        self.judge = Judge(options, self.spec, is_log=is_log)
        self.layouts: dict[str, Cells] = {}
        self._doubts = Doubts()
        self._options, self._zone, self._is_log = options, zone, is_log

    def read(self, sources: Sequence[Source], unchanged: int = 0) -> Work:
        """Read the files in the order of their names."""
        rows, reviews, rejected = [empty_table(ROWS)], list[pa.Table](), [empty_table(REJECTED)]
        total, warnings, inferred = 0, list[str](), list[str]()
        for name, cells in read_files(sources, self.spec):
            if cells is None:
                warnings.append(f"{name} is empty, and was skipped.")
            elif len(cells):
                if self.spec.is_review(cells.header):
                    usable, faulty = read_reviews(cells, self._times(cells, "updated_at"))
                    reviews.append(usable)
                else:
                    self.layouts[name] = replace(cells.select(cells.lines[:0]), columns={})
                    usable, faulty = self._check(keep_latest_review(self._without_nested(cells)))
                    rows.append(usable)
                rejected.append(faulty)
                total += len(cells)
                warnings += cells.warnings
                inferred += [f"{phrase} (in {name})" for phrase in cells.inferred]
        if reviews:
            rows.append(in_order_of_saving(reviews, [source.name for source in sources]))
        warnings += self._doubts.warnings(unchanged)
        all_rows = pa.concat_tables(rows[1:] or rows)
        all_rejected = pa.concat_tables(rejected).combine_chunks()
        return Work(
            all_rows,
            all_rejected,
            total - len(all_rows) - len(all_rejected),
            (*_first_few(warnings, "warning"), *self.judge.conclude()),
            (*_first_few(inferred, "note"), *self.judge.filter.summary()),
        )

    def _without_nested(self, cells: Cells) -> Cells:
        """A column that we take unasked, and that holds lists or objects, is something else."""
        asked = (*self.spec.required, *self._options.columns, "task_id", "tasks")
        kept = {
            key: column
            for key, column in cells.columns.items()
            if key in asked or not is_nested(column)
        }
        return replace(cells, columns=kept)

    def _check(self, cells: Cells) -> tuple[pa.Table, pa.Table]:
        """Return a file's usable rows, and its rejected ones."""
        rejections = Rejections.of(cells)
        judged = self.judge.judge(cells, rejections.usable)
        # A row that could not be split has no verdict to trust, so it is listed whatever it says.
        is_listed = judged.pays | ~rejections.usable
        is_listed |= judged.in_scope & (judged.verdicts == Verdict.REJECTED) & self._is_log
        worker_ids = self._worker_ids(cells, rejections, np.isin(judged.custody, IN_REVIEW))
        task_ids = read_ids(cells, "task_id", rejections)
        # A verdict against a task counts even if the rest of its row is unusable.
        is_verdict = rejections.usable & judged.in_scope & ~judged.pays
        tasks = self._tasks(cells, rejections, judged.pays)
        hires = self._hires(cells, rejections)
        if self._is_log:  # Work that awaits its review may be paid with no further row.
            is_faulty = is_verdict & (judged.verdicts == Verdict.UNREVIEWED) & ~rejections.usable
            is_verdict, is_listed = is_verdict & ~is_faulty, is_listed | is_faulty
        done_at = self._times(cells, "done_at")
        if self._is_log:
            self._reject_undated(cells, rejections, done_at == NO_TIME)
        if cells.refusals:
            raise InputError(cells.refusals[0])
        has_times = "done_at" in cells.columns
        items = read_ids(cells, "item", Rejections(len(cells)))
        if self.spec.tool and self.spec.tool.nobody:  # a job without a parent is its own item
            items = pc.if_else(to_arrow(strings.are_empty(items)), task_ids, items)
        table = make_table(
            worker_id=worker_ids,
            task_id=task_ids,
            tasks=tasks,
            done_at=done_at,
            day=business_days(done_at, self._zone)
            if has_times
            else np.full(len(cells), NO_DAY, np.int32),
            updated_at=self._last_update(cells, done_at),
            verdict=judged.verdicts,
            pays=judged.pays,
            custody=judged.custody,
            **place_columns(cells),
            hire=hires,
            refusal=judged.refusals,
            item=items,
        )
        kept = is_verdict | (rejections.usable & judged.pays)
        is_work = kept & (judged.verdicts != Verdict.SKIPPED) & (judged.refusals == Refusal.NONE)
        self._doubts.note(cells, worker_ids, task_ids, is_work)
        rejected = rejected_rows(cells, rejections, worker_ids, is_listed & ~kept)
        return only(with_defaults(table), kept), rejected

    def _hires(self, cells: Cells, rejections: Rejections) -> NDArray[np.int32]:
        if "hire_date" not in cells.columns:
            return np.full(len(cells), NO_DAY, np.int32)
        ticks, dates = self._times(cells, "hire_date"), strings.trim(cells.text("hire_date"))
        is_faulty = (ticks == NO_TIME) & ~strings.are_empty(dates)
        rejections.add_quoting(is_faulty, "hire_date", dates, "is not a date")
        return business_days(ticks, self._zone)

    def _worker_ids(self, cells: Cells, rejections: Rejections, in_review: Bools) -> Text:
        nobody = self.spec.tool.nobody if self.spec.tool else ""
        if not nobody:
            return read_names(cells, "worker_id", rejections)
        # A job in review needs no assignee: an earlier row may say who handed it in.
        ids = cells.text("worker_id")
        is_nobody = strings.equals(ids, nobody) | strings.are_empty(ids)
        rejections.add(is_nobody & ~in_review, "the job has no assignee")
        ids = pc.if_else(to_arrow(is_nobody), strings.scalar(nobody), ids)
        return read_names(replace(cells, columns={"worker_id": ids}), "worker_id", rejections)

    def _tasks(self, cells: Cells, rejections: Rejections, pays: Bools) -> Ints:
        """Rows that are not paid have no say in how the others' numbers are read."""
        tasks = np.ones(len(cells), np.int64)
        if "tasks" not in cells.columns:
            return tasks
        needed = {key: cells.columns[key] for key in ("worker_id", "tasks")}
        for rows, is_paid in (np.flatnonzero(pays), True), (np.flatnonzero(~pays), False):
            some = replace(cells, columns=needed)
            if not is_paid:
                some = replace(some, warnings=[], inferred=[], refusals=[])
            if len(rows):
                some = some if len(rows) == len(cells) else some.select(rows)
                faults = Rejections.of(some)
                numbers = NumberReader(some, self.spec, faults)
                tasks[rows] = counts = numbers.counts("tasks", _MAX_TASKS + 1)
                numbers.reject("tasks", counts > _MAX_TASKS, f"is above {_MAX_TASKS:,}")
                faulty, reasons = faults.listed()
                rejections.add_each(rows[faulty], reasons)
        return tasks.clip(max=_MAX_TASKS)

    def _times(self, cells: Cells, key: str) -> Ints:
        if key not in cells.columns:
            return np.full(len(cells), NO_TIME)
        text, given = strings.trim(cells.text(key)), self._options.date_order
        orders = [given] if given else _possible_orders(text)
        ticks, *others = (read_times(text, self._zone, order) for order in orders)
        if others and (doubtful := ticks != others[0]).any():
            if not self._is_log:
                cells.inferred.append(f"{key} is ignored where it needs date_order")
                return np.where(doubtful, NO_TIME, ticks)
            raise InputError(
                f"{cells.example(key, doubtful)} can be read with the day or the month first. "
                f"Set {self.spec.setting('date_order', 'dmy')} or `mdy`."
            )
        return ticks

    def _last_update(self, cells: Cells, done_at: Ints) -> Ints:
        latest = np.full(len(cells), NO_TIME)
        for key in filter(cells.columns.__contains__, ("updated_at", "reviewed_at")):
            is_read = cells.headers[key] == cells.headers.get("done_at")
            ticks = done_at if is_read else self._times(cells, key)
            np.maximum(latest, ticks, out=latest)
            if self._is_log and not is_read and (ticks == NO_TIME).any():
                cells.warnings.extend(_unreadable(cells, key, ticks))
        return latest

    def _reject_undated(self, cells: Cells, rejections: Rejections, undated: Bools) -> None:
        if undated.any():
            text = cells.text("done_at")
            rejections.add(strings.are_empty(text), "done_at is empty")
            rejections.add_quoting(undated, "done_at", text, "is not a date or a time")


def _first_few(notes: list[str], noun: str) -> list[str]:
    """A folder may have a file for each task, and the same to be said of each."""
    if len(notes) <= _LISTED_NOTES:
        return notes
    return [*notes[:_LISTED_NOTES], f"and {counted(len(notes) - _LISTED_NOTES, f'more {noun}')}"]


def _possible_orders(times: Text) -> list[str]:
    # A date such as 1/2/2026 has a slash, or else a dash as its second or third character.
    data, bounds = strings.to_bytes(times)
    if not len(data):
        return ["dmy"]
    early = (data.take(bounds[:-1] + at, mode="clip") for at in (1, 2))
    if not any(((byte == ord("/")) | (byte == ord("-"))).any() for byte in early):
        return ["dmy"]
    # One program wrote all the times, so one date such as 13/1/2026 speaks for them all.
    return possible_orders(times, Voters(None, large=False)) or ["dmy"]


def _unreadable(cells: Cells, key: str, ticks: Ints) -> Iterator[str]:
    unreadable = (ticks == NO_TIME) & ~strings.are_empty(cells.text(key))
    if unreadable.any():
        yield (
            f"{cells.example(key, unreadable)} is not a date or a time. Such a row cannot "
            "overrule another verdict."
        )
