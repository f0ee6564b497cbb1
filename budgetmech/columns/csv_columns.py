"""Writes CSV a column at a time: UTF-8, quoted only where needed, and inert in a spreadsheet."""

import re
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import chunks
from budgetmech.columns.conversion import one_chunk, to_numpy
from budgetmech.columns.csv_rows import FORMULA_STARTS, QUOTED, text_cell
from budgetmech.money import Currency

Column: TypeAlias = pa.Array | pa.ChunkedArray
# Finished cells, by the name of their column. A `str` stands for the same cell in every row.
CsvCells: TypeAlias = Mapping[str, pa.LargeStringArray | str]

_NEEDS_CARE = np.zeros(256, dtype=bool)
_NEEDS_CARE[list((FORMULA_STARTS + QUOTED).encode())] = True
_TO_ESCAPE = f"^[{re.escape(FORMULA_STARTS)}]|[{QUOTED}]"


def text_cells(column: Column) -> pa.LargeStringArray:
    """Apply `text_cell` to the few cells that it would change."""
    cells = plain_cells(column)
    if not _NEEDS_CARE[strings.to_bytes(cells)[0]].any():
        return cells
    special = pc.match_substring_regex(cells, _TO_ESCAPE)
    escaped = [text_cell(text) for text in cells.filter(special).to_pylist()]
    return pc.replace_with_mask(cells, special, strings.text_array(escaped)) if escaped else cells


def amount_cells(minor: Column, currency: Currency) -> pa.LargeStringArray:
    """Spell minor units as major ones, with all of the currency's decimals."""
    values = to_numpy(minor)
    wide = pa.py_buffer(np.column_stack([values, values >> 63]))
    kind = pa.decimal128(38, currency.decimals)
    return plain_cells(pa.Array.from_buffers(kind, len(values), [None, wide]))


def plain_cells(column: Column) -> pa.LargeStringArray:
    """Spell numbers, or text that is known to be harmless."""
    cells = one_chunk(column.cast(pa.large_string()))
    return cells.fill_null(strings.scalar("")) if cells.null_count else cells


def render_large_csv(table: pa.Table, spell: Callable[[pa.Table], CsvCells]) -> bytes:
    """Spell and join a table in pieces whose memory is reused, two at a time."""

    def render(part: slice) -> bytes:
        return render_csv(spell(table[part]), header=not part.start)

    with ThreadPoolExecutor(2) as pool:
        return b"".join(pool.map(render, chunks(max(len(table), 1))))


def render_csv(columns: CsvCells, *, header: bool = True) -> bytes:
    """Join columns of finished cells."""
    cells = [strings.scalar(data) if isinstance(data, str) else data for data in columns.values()]
    cells[-1] = strings.join(cells[-1], "\n")
    lines = pc.binary_join_element_wise(*cells, strings.scalar(","))
    title = ",".join(columns) + "\n" if header else ""
    return b"".join([title.encode(), strings.to_bytes(lines)[0].data])
