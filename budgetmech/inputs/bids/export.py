"""A day's export, in one or more files, to one checked bid for each worker."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import one_chunk
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.bids.bid_rows import (
    CoversUse,
    RowRules,
    bid_spec,
    join_rows,
)
from budgetmech.inputs.bids.export_file import Part, RowLog, read_part
from budgetmech.inputs.bids.standing import Times, find_standing, find_superseded
from budgetmech.inputs.bids.statuses import UNASKED, contradiction_warnings, turned_down
from budgetmech.inputs.checked import Bids
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.work.columns import is_count
from budgetmech.inputs.worker_rows import Counts, RowFilter, count_workers, near_duplicate_warnings
from budgetmech.money import Currency
from budgetmech.reading.files import read_files
from budgetmech.reading.header_rows import FURTHER_HEADER
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.options import Source
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections, summarize
from budgetmech.reading.summary_rows import SUMMARY
from budgetmech.reading.values.periods import check_periods
from budgetmech.reading.values.votes import LARGE_EXPORT, Voters

# These rows are listed, but say nothing against the export.
_NO_BIDS = (SUMMARY, FURTHER_HEADER)


@dataclass(frozen=True)
class Export:
    """A day's checked bids, and what became of the other rows.

    `rejected` and `set_aside` have `file`, `line`, `worker_id` and `reason`, by file and line.

    `set_aside` holds the rows that were filtered out, repeated or superseded. `inferred` says what
    was worked out for a whole file or column, and `columns` has each file's names for ours.
    `filtered` counts, in words, the rows that `where` leaves out by their values.
    """

    bids: Bids
    rejected: pa.Table
    set_aside: pa.Table
    counts: Counts
    warnings: tuple[str, ...]
    inferred: tuple[str, ...] = ()
    columns: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    filtered: tuple[str, ...] = ()


def survey_export(
    sources: Sequence[Source],
    options: ReadOptions,
    currency: Currency,
    covers: CoversUse,
    rules: RowRules,
) -> tuple[Export, str]:
    """Return what the files hold, and why it must not be cleared: empty text if it may be.

    The order of the files makes no difference. Raises InputError if one cannot be read.
    """
    spec = bid_spec(options, covers, rules)
    rules = replace(rules, covers_separator=options.covers_separator)
    row_filter = RowFilter(options.where, "`where` (--where)")
    parts, warnings, columns, rejected_ids = [], [], {}, []
    for name, cells in read_files(sources, spec):
        if cells is None:
            warnings.append(f"{name} is empty, and was skipped.")
            continue
        columns[name] = {key: own for key, own in cells.headers.items() if key not in UNASKED}
        if len(cells):
            parts.append(read_part(cells, spec, row_filter, currency, rules))
            warnings += [*cells.warnings, *_unread_count(cells, spec)]
            rejected_ids.append(turned_down(cells))
    refusals = [refusal for part in parts for refusal in part.cells.refusals]
    if parts:
        _check_same_columns(parts)
        warnings += row_filter.warnings()
    else:
        parts.append(read_part(_no_cells(spec), spec, row_filter, currency, rules))
        if options.min_bids:
            refusals.append(_why_empty(sources))

    rows = join_rows([part.rows for part in parts])
    rejected, set_aside = RowLog(parts), RowLog(parts)
    for number, part in enumerate(parts):
        for lines in part.filtered:
            set_aside.add_lines(number, lines)
    filtered = len(set_aside)
    total = len(rows.ids) + filtered
    voters = Voters(rows.ids, total >= LARGE_EXPORT)

    faults = Rejections.joined([part.rejections for part in parts])
    inferred, mixed = check_periods(rows.periods, voters, faults, rejected.place_of_row)
    numbers, reasons = faults.listed()
    withdraws = np.concatenate([part.withdraws for part in parts])
    times = _times(parts, spec, options)
    superseded = find_superseded(rows.ids, faults.usable, withdraws, voters, times)
    set_aside.add_rows(np.flatnonzero(superseded), rows, "superseded by a later row of the worker")
    set_aside.add_rows(np.flatnonzero(withdraws & ~superseded), rows, "withdraws the worker's bid")
    stay = np.flatnonzero(~(withdraws | superseded)[numbers])
    rejected.add_rows(numbers[stay], rows, strings.take(reasons, stay))
    standing = find_standing(rows, faults.usable & ~superseded, voters, times)
    for log, fates in ((rejected, standing.rejected), (set_aside, standing.set_aside)):
        for reason, numbers in fates.items():
            log.add_rows(numbers, rows, reason)

    warnings += contradiction_warnings(rejected_ids, standing.bids.worker_ids)
    warnings += near_duplicate_warnings(standing.bids.worker_ids, "the bids")
    export = Export(
        standing.bids,
        rejected.table(),
        set_aside.table(),
        Counts(total, len(standing.bids), len(set_aside) - filtered, filtered, len(rejected)),
        tuple(dict.fromkeys(warnings)),
        (*_inferred_in(parts), *inferred, *standing.inferred),
        columns,
        tuple(row_filter.summary()),
    )
    return export, next(chain(refusals, mixed), "") or _why_too_few(export, parts, spec, options)


def _unread_count(cells: Cells, spec: TableSpec) -> list[str]:
    if "tasks" not in spec.keys or "tasks" in cells.headers:
        return []
    unread = (name for name in cells.header if name not in cells.headers.values())
    return [
        f"{cells.name} has no tasks column, so every worker offers max_tasks. If {name!r} is "
        f"meant, set {spec.setting('columns.tasks', name.strip())}."
        for name in list(filter(is_count, unread))[:1]
    ]


def _no_cells(spec: TableSpec) -> Cells:
    columns = dict.fromkeys(spec.required, strings.text_array([]))
    return Cells("the export", columns, {key: key for key in columns}, np.zeros(0, np.int64))


def _why_empty(sources: Sequence[Source]) -> str:
    if not sources:
        return "The export has no files. Check where it is written."
    names = ", ".join(sorted(source.name for source in sources)[:5])
    return (
        f"The export is empty: there are no bids in {names}. "
        "Export it again, or allow a day without bids by setting min_bids to 0."
    )


def _check_same_columns(parts: list[Part]) -> None:
    for key in ("utility", "covers", "tasks"):
        having = [part.cells.name for part in parts if part.has(key)]
        lacking = [part.cells.name for part in parts if not part.has(key)]
        if having and lacking:
            raise InputError(
                f"{having[0]} has a {key} column and {lacking[0]} has none, so their bids cannot "
                "be compared. Give the column in every part or in none."
            )


def _times(parts: list[Part], spec: TableSpec, options: ReadOptions) -> Times | None:
    if not any(part.has("submitted_at") for part in parts):
        return None
    return Times(
        cache(lambda: strings.concatenate([part.submission_times() for part in parts])),
        options.date_order,
        spec,
    )


def _inferred_in(parts: list[Part]) -> Iterator[str]:
    """Say each thing once, and name the files unless it holds for all."""
    files: dict[str, list[str]] = {}
    for part in parts:
        for phrase in dict.fromkeys(part.cells.inferred):
            files.setdefault(phrase, []).append(part.cells.name)
    for phrase, (first, *others) in files.items():
        more = f" and {len(others):,} more" if others else ""
        yield phrase if len(others) + 1 == len(parts) else f"{phrase} (in {first}{more})"


def _why_too_few(export: Export, parts: list[Part], spec: TableSpec, options: ReadOptions) -> str:
    """Say why too little of the export can be used, or return empty text if enough can."""
    counts = export.counts
    considered = counts.total - counts.filtered
    if options.min_bids and not considered:
        return (
            f"`where` leaves none of the export's {counted(counts.total, 'row')}:\n"
            f"{_first_rows(export.set_aside, parts)}\nCorrect `where` (--where)."
        )
    share = Fraction(str(options.max_rejected_share))
    if counts.rejected > share * counts.accepted or (counts.rejected and not counts.accepted):
        is_bid = pc.invert(pc.is_in(export.rejected["reason"], strings.text_array(_NO_BIDS)))
        bad = export.rejected.filter(is_bid)
        faulty, workers = count_workers(one_chunk(bad["worker_id"]), export.bids.worker_ids)
        if faulty > share * workers or (options.min_bids and not counts.accepted):
            remedy = ""
            if counts.accepted:
                needed = f"{-(-100 * faulty // workers) / 100:g}"
                remedy = f", or allow it with {spec.setting('max_rejected_share', needed)}"
            return (
                f"{counts.rejected:,} of {counted(considered, 'row')} cannot be used, from "
                f"{faulty:,} of {counted(workers, 'worker')}, and max_rejected_share is "
                f"{options.max_rejected_share:g}:\n{_first_rows(bad or export.rejected, parts)}\n"
                f"Correct the export{remedy}."
            )
    tasks = export.bids.tasks
    bids = counts.accepted if tasks is None else int(np.count_nonzero(tasks))
    if bids < options.min_bids:
        withdrawn = ", not counting offers of 0 tasks" if bids < counts.accepted else ""
        return (
            f"The export has {counted(bids, 'usable bid')} in {counted(counts.total, 'row')}"
            f"{withdrawn}, and min_bids is {options.min_bids:,}. "
            "Check that the export is complete, or lower min_bids."
        )
    return ""


def _first_rows(log: pa.Table, parts: list[Part]) -> str:
    units = {part.cells.name: part.cells.unit for part in parts}
    places = [f"{row['file']}, {units[row['file']]} {row['line']}" for row in log[:5].to_pylist()]
    return summarize(places, log["reason"])
