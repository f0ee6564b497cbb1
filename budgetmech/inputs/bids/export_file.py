"""One file of an export, filtered and checked, and the log of the rows that do not become bids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, bounds_of
from budgetmech.columns.conversion import make_table
from budgetmech.columns.strings import Text
from budgetmech.inputs.bids.bid_rows import RowRules, Rows, read_rows
from budgetmech.inputs.bids.statuses import are_previews
from budgetmech.inputs.worker_rows import Lines, RowFilter
from budgetmech.money import Currency
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections


@dataclass(frozen=True)
class Part:
    """One file of an export, filtered and checked.

    `rows` and `rejections` cover the rows that pass the filter. Of cells, only the times remain.
    A row `withdraws` if it offers 0 tasks, and has no usable cost.
    """

    cells: Cells
    rows: Rows
    rejections: Rejections
    withdraws: Bools
    filtered: list[Lines]

    def has(self, key: str) -> bool:
        """Tell whether the file has this column."""
        return key in self.cells.headers

    def submission_times(self) -> Text:
        """Return each row's `submitted_at`, which is empty if the file has none."""
        if self.has("submitted_at"):
            return self.cells.text("submitted_at")
        return strings.repeated("", len(self.cells))


def read_part(
    cells: Cells, spec: TableSpec, row_filter: RowFilter, currency: Currency, rules: RowRules
) -> Part:
    """Filter one file's rows, and check those that pass."""
    cells, left_out = row_filter.apply(cells)
    filtered = [left_out]
    if len(previews := np.flatnonzero(are_previews(cells))):
        ids = strings.take(cells.text("worker_id"), previews)
        reasons = strings.repeated("is a preview or a test by the form's author", len(ids))
        filtered.append(Lines(cells.lines[previews], ids, reasons))
        cells.inferred.append("the rows that the form marks as previews or tests are no bids")
        cells = cells.without(previews)
    rejections = Rejections.of(cells)
    rows = read_rows(cells, spec, currency, rules, rejections)
    withdraws = np.zeros(len(cells), bool)
    if rows.tasks is not None:
        faulty, reasons = rejections.listed()
        unpriced = faulty[strings.flags(pc.starts_with(reasons, "cost "))]
        withdraws[unpriced] = strings.equals(cells.select(unpriced).text("tasks"), "0")
    times = {key: column for key, column in cells.columns.items() if key == "submitted_at"}
    return Part(replace(cells, columns=times, faults=None), rows, rejections, withdraws, filtered)


class RowLog:
    """Rows with a reason each. A row's number runs through all the parts."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self._firsts = bounds_of(np.array([len(part.cells) for part in parts]))
        self._files = [np.zeros(0, np.int64)]
        self._entries = [Lines(self._files[0], strings.text_array([]), strings.text_array([]))]

    def __len__(self) -> int:
        return sum(map(len, self._files))

    def add_lines(self, part: int, lines: Lines) -> None:
        """Log rows of one part, by their lines."""
        self._files.append(np.full(len(lines.lines), part))
        self._entries.append(lines)

    def add_rows(self, numbers: Ints, rows: Rows, reasons: Text | str) -> None:
        """Log rows by their numbers, with one reason for all or one for each."""
        if len(numbers):
            lines = np.concatenate([part.cells.lines for part in self._parts])[numbers]
            if isinstance(reasons, str):
                reasons = strings.repeated(reasons, len(numbers))
            self._files.append(np.searchsorted(self._firsts, numbers, "right") - 1)
            self._entries.append(Lines(lines, strings.take(rows.ids, numbers), reasons))

    def place_of_row(self, number: int) -> str:
        """Say in which file and line a row is."""
        part = int(np.searchsorted(self._firsts, number, "right")) - 1
        return self._parts[part].cells.place(number - self._firsts[part])

    def table(self) -> pa.Table:
        """Return `file`, `line`, `worker_id` and `reason`, by file and line."""
        files = np.concatenate(self._files)
        lines = np.concatenate([entry.lines for entry in self._entries])
        order = np.argsort((files << 32) + lines, kind="stable")
        names = strings.text_array([part.cells.name for part in self._parts])
        return make_table(
            file=strings.take(names, files[order]),
            line=lines[order],
            worker_id=strings.take(
                strings.concatenate([entry.ids for entry in self._entries]), order
            ),
            reason=strings.take(
                strings.concatenate([entry.reasons for entry in self._entries]), order
            ),
        )
