"""Rows that are there for people, not data: totals, and headers left inside joined files."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from budgetmech import texts
from budgetmech.arrays import Ints
from budgetmech.bids.cells import MIXED, Cells, as_text
from budgetmech.bids.headers import plain
from budgetmech.bids.rejections import Rejections
from budgetmech.errors import InputError

_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "gesamtergebnis")
_FOOTER_ROWS = 5


def without_furniture(cells: Cells) -> Cells:
    headers = _repeated_headers(cells)
    if len(headers):
        cells = cells.select(np.delete(np.arange(len(cells)), headers))
    start = max(len(cells) - _FOOTER_ROWS, 1)
    footer = as_text(next(iter(cells.columns.values()))[start:]).to_pylist()
    totals = [row for row, name in enumerate(footer, start) if plain(name[:40]) in _TOTALS]
    if not totals:
        return cells
    faults = Rejections.of(cells)
    faults.add(faults.mask(np.array(totals)), "the row looks like a total")
    return replace(cells, faults=faults.by_row())


def _repeated_headers(cells: Cells) -> Ints:
    """Return the rows that repeat the header. Raise if one has the columns in another order."""
    names = {key: header.strip(texts.SPACES) for key, header in cells.headers.items()}
    all_names = texts.text_array(list(names.values()))
    first = next(iter(cells.columns.values()))
    if first.type not in (MIXED, texts.TEXT):
        return np.zeros(0, np.int64)
    first = first.field(0) if first.type == MIXED else first
    rows = np.flatnonzero(texts.flags(pc.is_in(first, all_names)))
    suspects = cells.select(rows)
    in_place = sum(texts.equals(suspects.text(key), name) for key, name in names.items())
    anywhere = sum(texts.flags(pc.is_in(suspects.text(key), all_names)) for key in names)
    moved = np.flatnonzero((anywhere > in_place) & (anywhere > 1))
    if len(moved):
        raise InputError(
            f"{suspects.place(moved[0])}: a second header has the columns in another order. "
            "Give each table as a file of its own."
        )
    return rows[in_place == len(names)]
