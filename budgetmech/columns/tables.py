"""Picks rows and columns of Arrow tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import one_chunk, to_arrow, to_numpy
from budgetmech.columns.strings import TEXT, Text


def text(table: pa.Table, name: str) -> Text:
    """Return a column of text in one piece."""
    return one_chunk(table[name].cast(TEXT))


def only(table: pa.Table, chosen: Bools) -> pa.Table:
    """Return the marked rows. Nothing is copied if that is all of them."""
    return table if chosen.all() else table.filter(to_arrow(chosen))


def with_columns(table: pa.Table, **columns: np.ndarray | pa.Array) -> pa.Table:
    """Replace columns, each in its own type."""
    for name, values in columns.items():
        place = table.column_names.index(name)
        array = to_arrow(values) if isinstance(values, np.ndarray) else values
        table = table.set_column(place, name, array.cast(table.schema[place].type))
    return table


def are_among(table: pa.Table, name: str, values: Text) -> Bools:
    """Mark the rows whose cell in a column is one of the values."""
    if not (len(table) and len(values)):
        return np.zeros(len(table), bool)
    return strings.flags(one_chunk(pc.is_in(table[name], values)))


def positions(ids: Text, among: Text) -> Ints:
    """Return each id's position among distinct others, or -1. Neither needs to be sorted."""
    found, places = pc.index_in(ids, among), np.full(len(ids), -1)
    places[strings.flags(found.is_valid())] = to_numpy(found.drop_null())
    return places


def row_tuples(table: pa.Table, *names: str) -> Iterator[Any]:
    """Return each row's cells in these columns, as a tuple of Python values."""
    return zip(*(table[name].to_pylist() for name in names), strict=True)
