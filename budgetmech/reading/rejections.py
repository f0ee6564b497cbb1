"""Which rows cannot be used, and why. A row keeps the first reason that it is given."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted, show_controls
from budgetmech.errors import InputError
from budgetmech.reading.raw_columns import Cells, as_text

_QUOTED_CHARACTERS = 40
_LISTED_ROWS = 5


class Rejections:
    def __init__(self, size: int) -> None:
        self.usable: Bools = np.ones(size, bool)
        self._rows = [np.zeros(0, np.int64)]
        self._reasons = [strings.text_array([])]

    @classmethod
    def of(cls, cells: Cells) -> "Rejections":
        """Start with the rows that could not be split into cells."""
        rejections = cls(len(cells))
        if cells.faults is not None:
            rows = np.flatnonzero(strings.byte_lengths(cells.faults))
            rejections.add_each(rows, strings.take(cells.faults, rows))
        return rejections

    @classmethod
    def joined(cls, parts: Sequence["Rejections"]) -> "Rejections":
        """Put those of several files end to end."""
        whole, first = cls(sum(len(part.usable) for part in parts)), 0
        for part in parts:
            rows, reasons = part.listed()
            whole.add_each(rows + first, reasons)
            first += len(part.usable)
        return whole

    def add(self, faulty: Bools, reason: str) -> None:
        """Reject the faulty rows, all for one reason."""
        rows = np.flatnonzero(faulty)
        if len(rows):
            self.add_each(rows, strings.repeated(reason, len(rows)))

    def add_quoting(self, faulty: Bools, label: str, column: pa.Array, fault: str) -> None:
        """Give reasons such as: cost '-3' is negative."""
        if faulty.any():
            rows = np.flatnonzero(faulty & self.usable)
            cells = quoted(as_text(strings.take(column, rows)))
            self.add_each(rows, strings.join(f"{label} ", cells, f" {fault}"))

    def add_each(self, rows: Ints, reasons: Text) -> None:
        """Reject these rows, each for its own reason."""
        rows, firsts = np.unique(rows, return_index=True)
        fresh = self.usable[rows]
        self.usable[rows] = False
        self._rows.append(rows[fresh])
        self._reasons.append(strings.take(reasons, firsts[fresh]))

    def listed(self) -> tuple[Ints, Text]:
        """Return the rejected rows in order, and their reasons."""
        rows = np.concatenate(self._rows)
        order = np.argsort(rows, kind="stable")
        return rows[order], strings.take(strings.concatenate(self._reasons), order)

    def by_row(self) -> Text:
        """Return every row's reason, which is empty for a usable row."""
        rows, reasons = self.listed()
        places = np.zeros(len(self.usable), np.int64)
        places[rows] = np.arange(1, len(rows) + 1)
        return strings.take(strings.concatenate([strings.text_array([""]), reasons]), places)

    def mask(self, rows: Ints) -> Bools:
        """Mark these rows among all."""
        chosen = np.zeros(len(self.usable), bool)
        chosen[rows] = True
        return chosen

    def raise_any(self, cells: Cells) -> None:
        """Fail on the first fault, for tables that have no file of rejected rows."""
        if cells.refusals:
            raise InputError(cells.refusals[0])
        rows, reasons = self.listed()
        if len(rows):
            places = [cells.place(row) for row in rows[:_LISTED_ROWS]]
            raise InputError(
                f"{cells.name} has {counted(len(rows), 'row')} that cannot be used:\n"
                f"{summarize(places, reasons)}\nCorrect or remove each."
            )


def quoted(cells: Text) -> Text:
    """Put the start of each cell in quotes, for a message."""
    return strings.join("'", pc.utf8_slice_codeunits(cells, 0, _QUOTED_CHARACTERS), "'")


def tally_causes(reasons: Text) -> list[tuple[str, int, int]]:
    """Return each reason without its quoted cell, its count and first place, commonest first."""
    codes, causes = strings.encode(pc.replace_substring_regex(reasons, "(?s) '.*' ", " "))
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    tally = zip(causes.to_pylist(), counts.tolist(), firsts.tolist(), strict=True)
    return sorted(tally, key=lambda entry: (-entry[1], entry[0]))


def summarize(places: Sequence[str], reasons: Text) -> str:
    """List the first few reasons, one on each line, safe to print on a terminal."""
    lines = [
        f"  {place}: {reason}"
        for place, reason in zip(places, reasons[:_LISTED_ROWS].to_pylist(), strict=False)
    ]
    if len(reasons) > len(lines):
        lines.append(f"  and {len(reasons) - len(lines):,} more")
    return "\n".join(map(show_controls, lines))
