"""JSON values and their Arrow types."""

from typing import Any

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.strings import Text
from budgetmech.reading.raw_columns import (
    MIXED,
    as_floats,
    as_text,
    from_values,
    typed_floats,
)

_EXACT_FLOATS = 1e15


def type_of(values: list[Any]) -> pa.DataType:
    """Return the values' type. Left to infer it, Arrow makes floats and times of some ids."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {list}:
        return pa.list_(type_of([item for value in values for item in value or ()]))
    if kinds == {dict}:
        objects = [value for value in values if value]
        keys = {key: None for record in objects for key in record}
        return pa.struct([(key, type_of([record.get(key) for record in objects])) for key in keys])
    if kinds == {int}:
        return pa.int64()
    if kinds in ({float}, {int, float}):
        return pa.float64()
    return pa.bool_() if kinds == {bool} else pa.string()


def is_exact(column: pa.Array) -> bool:
    """Tell whether Arrow has read a column as the decoder of single rows would."""
    if column.type == pa.float64():
        # One float among the first lines has made floats of the whole numbers too.
        return not (np.abs(as_floats(column)) >= _EXACT_FLOATS).any()
    return not pa.types.is_nested(column.type) or column.type == pa.list_(pa.string())


def spelled(piece: pa.Array) -> Text:
    """Return a piece of a column as text, with lists as JSON."""
    return from_values(piece.to_pylist()) if pa.types.is_list(piece.type) else as_text(piece)


def as_mixed(piece: pa.Array) -> pa.Array:
    """Return a piece of a column as one that may hold both text and numbers."""
    if piece.type == MIXED:
        return piece
    floats = typed_floats(piece)
    if floats is None:
        parts = [spelled(piece), to_arrow(np.full(len(piece), np.nan))]
    else:
        parts = [strings.repeated("", len(piece)), to_arrow(floats)]
    return pa.StructArray.from_arrays(parts, fields=list(MIXED))
