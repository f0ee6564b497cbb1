"""The buyer's workers table: who is blocked, what a task is worth, and how many a worker may get.

A row that was skipped could admit a blocked worker, so any row in doubt fails the whole table.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, Ints
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.strings import Text
from budgetmech.errors import InputError
from budgetmech.inputs.bids.cover_matrix import covers_differ
from budgetmech.inputs.bids.covers import CoversColumn, read_covers
from budgetmech.inputs.duplicates import agreeing_rows
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.worker_rows import WORKER_COLUMNS
from budgetmech.reading.files import read_side_table
from budgetmech.reading.headers import ColumnSpec, TableSpec, plain
from budgetmech.reading.options import Source, TableFormat
from budgetmech.reading.raw_columns import MIXED, Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.names import ERROR_VALUE, read_names
from budgetmech.reading.values.numbers import NumberReader
from budgetmech.terms import MAX_TASKS

_LARGEST_UTILITY = 1e100
_LONGEST_REASON = 200
_COLUMNS = WORKER_COLUMNS | {
    "blocked": ColumnSpec(aliases=("isblocked", "banned", "isbanned", "blocklisted", "blacklisted"))
}
# Each optional column, with the other names that may have been meant for it.
_LOOKALIKES = {
    "blocked": r"block|^ban(s|reason)?$|banned|blacklist|den(ied|ylist)|barred|suspen|exclu",
    "utility": r"utility",
    "max_tasks": r"^(tasks|tasks?(limit|max|cap)|max(imum)?tasks?.*)$",
}
# `w1;yes` in a file of commas, and the rows between two stray quotes, would block nobody.
_UNSPLIT_ROW = r"[,;\t]\S"
_FURTHER_ROW = r"[\r\n]\S+[,;\t|](\S|\s*$)"
# With the words that spreadsheets write for true and false in other languages.
_YES = r"(?i)^(y|yes|t|true|1([.,]0+)?|x|on|blocked|✓|✔|☑|ja|oui|s[ií]|sim|wahr|vrai|vero|waar)$"
_NO = (
    r"(?i)^(n|no|f|false|0([.,]0+)?|off|ok|active|allowed|(not |un)blocked|☐|nein|non|n[aã]o|nee"
    r"|nej|nie|нет|falsch|faux|falso|onwaar|fałsz|ложь|[-–—]*|n/?a|nan|null|none|<na>|\\N)$"  # noqa: RUF001
)


@dataclass(frozen=True)
class WorkersTable:
    """A workers table, sorted by distinct id.

    Attributes:
        blocked: who may not be hired.
        reasons: why, where the table gives more than a yes. Otherwise empty text.
        utilities: what one task is worth, or NaN where the bid's own value stands.
        max_tasks: the most tasks, or `MAX_TASKS` where the table sets no limit.
        topics: a list of those that each may be hired for, or null for any. None without `covers`.
        warnings, inferred: what its reader has to say.
    """

    worker_ids: Text
    blocked: Bools
    reasons: Text
    utilities: Floats
    max_tasks: Ints
    warnings: tuple[str, ...] = ()
    inferred: tuple[str, ...] = ()
    topics: pa.LargeListArray | None = None


class WorkersSpec(TableSpec):
    """Refuses a header in which a column seems to be misnamed, since it would go unread."""

    def locate(self, name: str, header: Sequence[str]) -> dict[str, int]:
        places = super().locate(name, header)
        unread = {
            plain(heading): heading
            for at, heading in enumerate(header)
            if at not in places.values()
        }
        for key, pattern in _LOOKALIKES.items():
            if key in places:
                continue
            similar = get_close_matches(plain(key), unread, 1, 0.8) + [
                heading for heading in unread if re.search(pattern, heading)
            ]
            if similar:
                meant = unread[similar[0]].strip()
                raise InputError(
                    f"{name} has no {key} column, but has {meant[:40]!r}. If that is meant, set "
                    f"{self.setting(f'columns.{key}', meant)}. If not, add an empty {key} column."
                )
        return places


def workers_spec(options: ReadOptions) -> WorkersSpec:
    """Return the columns of the workers table."""
    return WorkersSpec(
        TableFormat(**options.workers_format),
        ("worker_id",),
        optional=(*_LOOKALIKES, "covers", "email"),
        prefix="workers_format",
        flag="--workers-format",
        known=_COLUMNS,
        needs_every_row=True,
    )


def read_workers(
    source: Source, options: ReadOptions, *, closed_pool: bool, has_mail: bool = False
) -> WorkersTable:
    """Read the table. It may bear on no hire only in a `closed_pool`, or with addresses to mail."""
    cells = read_side_table(source, spec := workers_spec(options))
    is_of_use = closed_pool or (has_mail and "email" in cells.columns)
    return workers_from_cells(cells, spec, closed_pool=is_of_use)


def read_emails(source: Source, options: ReadOptions) -> dict[str, str]:
    """Return each worker's `email`, unchecked. Differing ones are joined, and so are no address."""
    cells = read_side_table(source, spec := workers_spec(options))
    if "email" not in cells.columns:
        setting = spec.setting("columns.email", "NAME")
        raise InputError(f"{cells.name} has no email column for mail. Add one, or set {setting}.")
    ids = read_names(cells, "worker_id", rejections := Rejections.of(cells))
    rejections.raise_any(cells)
    emails, found = strings.trim(cells.text("email"), strings.BLANKS), dict[str, set[str]]()
    for worker, email in zip(ids.to_pylist(), emails.to_pylist(), strict=True):
        found.setdefault(worker, set()).update([email] if email else [])
    return {worker: ", ".join(sorted(own)) for worker, own in found.items()}


def workers_from_cells(cells: Cells, spec: TableSpec, *, closed_pool: bool) -> WorkersTable:
    """Check the cells of a file or a DataFrame. Raise `InputError` for any bad row."""
    if not closed_pool and cells.columns.keys().isdisjoint([*_LOOKALIKES, "covers"]):
        raise InputError(
            f"{cells.name} has no blocked, utility or max_tasks column, so it would change "
            "nothing. To block these workers, add a blocked column that says yes. To hire only "
            "them, set unlisted_workers to refuse."
        )
    rejections = Rejections.of(cells)
    ids = read_names(cells, "worker_id", rejections)
    blocked, reasons = _read_blocked(cells, rejections)
    numbers = NumberReader(cells, spec, rejections)
    utilities, max_tasks = np.full(len(cells), np.nan), np.full(len(cells), MAX_TASKS)
    if "utility" in cells.columns:
        utilities = numbers.floats("utility", np.nan)
        fault = f"is too large. The largest utility is {_LARGEST_UTILITY:g}"
        numbers.reject("utility", utilities > _LARGEST_UTILITY, fault)
    if "max_tasks" in cells.columns:
        max_tasks = numbers.counts("max_tasks", MAX_TASKS, default=MAX_TASKS)
    covers, any_topic = None, np.ones(len(cells), bool)
    if "covers" in cells.columns:
        covers = read_covers(CoversColumn(numbers, None, None, False, False))
        any_topic = _are_blank(cells)
    says_nothing = ~blocked & np.isnan(utilities) & (max_tasks == MAX_TASKS) & any_topic
    fault = "looks like a whole row; separate its cells as the header does"
    is_unsplit = says_nothing & strings.matches(ids, _UNSPLIT_ROW)
    if "email" in cells.columns and is_unsplit.any():
        is_unsplit &= strings.are_empty(cells.text("email"))
    rejections.add_quoting(is_unsplit, "worker_id", ids, fault)
    if len(cells) and says_nothing.all() and not closed_pool:
        cells.warnings.append(
            f"{cells.name} has no effect on any worker. To block a worker, write yes or a "
            "reason in the blocked column."
        )
    worths = np.nan_to_num(utilities, nan=-1)

    def differ(left: Ints, right: Ints) -> Bools:
        # A worker who was blocked twice, for two reasons, is blocked beyond doubt.
        figures = (worths[left] != worths[right]) | (max_tasks[left] != max_tasks[right])
        if covers:
            figures |= covers_differ(covers, left, right) | (any_topic[left] != any_topic[right])
        return (blocked[left] != blocked[right]) | (figures & ~blocked[left])

    rows, workers, contested = agreeing_rows(ids, rejections.usable, differ)
    fault = "is listed more than once, with differing values"
    rejections.add_quoting(rejections.mask(contested), "worker_id", ids, fault)
    rejections.raise_any(cells)
    topics = None
    if covers:
        names = strings.take(covers.names, covers.topics)
        lists = pa.LargeListArray.from_arrays(
            to_arrow(covers.starts), names, mask=to_arrow(any_topic)
        )
        topics = lists.take(to_arrow(rows))
    return WorkersTable(
        workers,
        blocked[rows],
        strings.take(reasons, rows),
        utilities[rows],
        max_tasks[rows],
        (*cells.warnings, *cells.unused_column_warnings()),
        tuple(f"{phrase} (in {cells.name})" for phrase in dict.fromkeys(cells.inferred)),
        topics=topics,
    )


def _are_blank(cells: Cells) -> Bools:
    """Mark the blank cells of `covers`. An empty list, or a word such as `none`, is not blank."""
    column = cells.columns["covers"]
    if pa.types.is_nested(column.type) and column.type != MIXED:
        return strings.flags(column.is_null())
    return strings.are_empty(strings.trim(cells.text("covers"), strings.BLANKS))


def _read_blocked(cells: Cells, rejections: Rejections) -> tuple[Bools, Text]:
    """Whatever is not clearly a no blocks the worker, and is kept as the reason."""
    if "blocked" not in cells.columns:
        return np.zeros(len(cells), bool), strings.repeated("", len(cells))
    column = cells.text("blocked")
    codes, words = strings.encode(column)
    words = strings.trim(words, strings.BLANKS)
    fault = "is an error value of a spreadsheet; write yes, no or a reason"
    rejections.add_quoting(strings.matches(words, ERROR_VALUE)[codes], "blocked", column, fault)
    fault = "seems to hold further rows; correct its quotes, or put the reason on one line"
    rejections.add_quoting(strings.matches(words, _FURTHER_ROW)[codes], "blocked", column, fault)
    is_word = pc.match_substring_regex(words, f"{_YES}|{_NO}")
    reasons = pc.if_else(
        is_word, strings.scalar(""), pc.utf8_slice_codeunits(words, 0, _LONGEST_REASON)
    )
    return ~strings.matches(words, _NO)[codes], strings.take(reasons, codes)
