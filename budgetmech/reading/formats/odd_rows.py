"""Distinguishes a fault of the whole file from one that a single worker has typed."""

from dataclasses import replace

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections

_FEW = 0.01


def are_few(cells: Cells, rows: Ints) -> bool:
    """Tell whether the rows are those of one worker among others, or of one in a hundred."""
    owners, names = strings.encode(cells.text(next(iter(cells.columns))))
    odd = len(set(owners[rows].tolist()))
    return odd < len(names) and odd <= max(1, _FEW * len(names))


def with_fault(cells: Cells, rows: Ints, reason: str) -> Cells:
    """Give these rows a fault, unless they have one."""
    faults = Rejections.of(cells)
    faults.add(faults.mask(rows), reason)
    return replace(cells, faults=faults.by_row())
