"""One file of an export, filtered and checked, and the log of the rows that do not become bids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, bounds_of
from budgetmech.columns.conversion import make_table
from budgetmech.columns.strings import Text
from budgetmech.inputs.bids.bid_rows import RowRules, Rows, read_rows
from budgetmech.inputs.worker_rows import Lines, RowFilter
from budgetmech.money import Currency
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections


@dataclass(frozen=True)
class Part:
    """One file of an export, filtered and checked.

    `rows` and `usable` cover the rows that pass the filter. Of cells, only the times remain.
    """

    cells: Cells
    rows: Rows
    usable: Bools
    rejected: Lines
    filtered: Lines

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
    cells, filtered = row_filter.apply(cells)
    rejections = Rejections.of(cells)
    rows = read_rows(cells, spec, currency, rules, rejections)
    faulty, reasons = rejections.listed()
    times = {key: column for key, column in cells.columns.items() if key == "submitted_at"}
    return Part(
        replace(cells, columns=times, faults=None),
        rows,
        rejections.usable,
        Lines(cells.lines[faulty], strings.take(rows.ids, faulty), reasons),
        filtered,
    )


class RowLog:
    """Rows with a reason each. A row's number runs through all the parts."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self._firsts = bounds_of(np.array([len(part.cells) for part in parts]))
        self._files: list[Ints] = []
        self._entries: list[Lines] = []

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
                strings.concatenate([each.ids for each in self._entries]), order
            ),
            reason=strings.take(
                strings.concatenate([each.reasons for each in self._entries]), order
            ),
        )
