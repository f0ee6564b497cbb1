"""Distinguishes a fault of the whole file from one that a single worker has typed."""

from dataclasses import replace

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections

_FEW = 0.01


def count_workers(cells: Cells, rows: Ints | None = None) -> int:
    """Count the names in the first column, which says whose a row is."""
    names = cells.text(next(iter(cells.columns)))
    return len(strings.encode(names if rows is None else strings.take(names, rows))[1])


def are_few(cells: Cells, rows: Ints) -> bool:
    """Tell whether the rows are those of one worker among others, or of one in a hundred."""
    odd, everyone = count_workers(cells, rows), count_workers(cells)
    return odd < everyone and odd <= max(1, _FEW * everyone)


def with_fault(cells: Cells, rows: Ints, reason: str) -> Cells:
    """Give these rows a fault, unless they have one."""
    faults = Rejections.of(cells)
    faults.add(faults.mask(rows), reason)
    return replace(cells, faults=faults.by_row())
