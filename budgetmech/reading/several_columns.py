"""Makes one column of several: those that `columns` lists, or that share a name in the file."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import bounds_of
from budgetmech.columns.conversion import to_arrow
from budgetmech.errors import InputError
from budgetmech.reading.formats.json_values import as_mixed
from budgetmech.reading.formats.odd_rows import are_few, with_fault
from budgetmech.reading.headers import TableSpec, part_key
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.names import read_names

_NOT_TICKED = r"(?i)^\s*(|0([.,]0+)?|no?|false|off|unchecked|☐|-|n/a|null|nan)\s*$"


def join_columns(cells: Cells, spec: TableSpec) -> Cells:
    """Replace the parts of each column with the whole. `headers` keeps the names of all."""
    for key in spec.keys:
        is_listed = isinstance(spec.format.columns.get(key), list)
        if key not in cells.columns or not (is_listed or part_key(key, 1) in cells.columns):
            continue
        parts = [part for part in cells.columns if part == key or part.startswith(f"{key} (")]
        joins = {"covers": _ticked_names, "task_id": _compound_id} if is_listed else {}
        cells, whole = joins.get(key, _filled_cell)(cells, parts)
        others = {name: column for name, column in cells.columns.items() if name not in parts[1:]}
        cells = replace(cells, columns=others | {key: whole})
    return cells


def _ticked_names(cells: Cells, parts: list[str]) -> tuple[Cells, pa.Array]:
    """List, for each row, the names of the columns that it fills."""
    ticked = ~np.column_stack([strings.matches(cells.text(part), _NOT_TICKED) for part in parts])
    names = strings.text_array([cells.headers[part].strip() for part in parts])
    bounds = to_arrow(bounds_of(ticked.sum(axis=1)))
    return cells, pa.LargeListArray.from_arrays(bounds, strings.take(names, ticked.nonzero()[1]))


def _compound_id(cells: Cells, parts: list[str]) -> tuple[Cells, pa.Array]:
    """Join a row's cells with `|`, so that no other cells give the same id. None may be empty."""
    faults, pieces = Rejections.of(cells), []
    for part in parts:
        label = f"{cells.headers[part].strip()!r} in {parts[0]}"
        alone = replace(cells, columns={label: cells.columns[part]}, headers={label: label})
        piece = strings.trim(read_names(alone, label, faults))
        # One empty cell makes pandas write a column of whole numbers as 101.0.
        piece = pc.replace_substring_regex(piece, r"^(-?[0-9]+)[.,]0{1,2}$", r"\1")
        pieces.append(pc.replace_substring_regex(piece, r"[\\|]", r"\\\0"))
    whole = reduce(lambda left, right: strings.join(left, "|", right), pieces)
    return cells if faults.usable.all() else replace(cells, faults=faults.by_row()), whole


def _filled_cell(cells: Cells, parts: list[str]) -> tuple[Cells, pa.Array]:
    """Take the cell that a row fills, as where each branch of a form asks the same question."""
    columns = [cells.columns[part] for part in parts]
    if len({column.type for column in columns}) > 1:
        columns = list(map(as_mixed, columns))
    whole, text, clash = columns[0], cells.text(parts[0]), np.zeros(len(cells), bool)
    for column, other in zip(columns[1:], map(cells.text, parts[1:]), strict=True):
        empty = strings.are_empty(text)
        clash |= ~empty & ~strings.are_empty(other) & strings.flags(pc.not_equal(text, other))
        whole = pc.if_else(to_arrow(empty), column, whole)
        text = pc.if_else(to_arrow(empty), other, text)
    if len(rows := np.flatnonzero(clash)):
        names = " and ".join(repr(cells.headers[part]) for part in parts)
        reason = f"the columns {names} differ, and each could be {parts[0]}"
        if not are_few(cells, rows):
            raise InputError(f"{cells.place(rows[0])}: {reason}. Rename or remove all but one.")
        cells = with_fault(cells, rows, reason)
    return cells, whole
