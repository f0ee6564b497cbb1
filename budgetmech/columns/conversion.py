"""Between NumPy and Arrow, without copies and without pandas.

`pyarrow.array` and its kin import pandas, which takes as long as clearing a million bids.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def to_arrow(values: NDArray[Any]) -> pa.Array:
    """Wrap an array of numbers or booleans."""
    kind = pa.from_numpy_dtype(values.dtype)
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    return pa.Array.from_buffers(
        kind, len(values), [None, pa.py_buffer(np.ascontiguousarray(data))]
    )


def to_numpy(column: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """View a column of numbers that has no nulls."""
    return np.from_dlpack(one_chunk(column))


def one_chunk(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return a column as one array, copying only if it has several chunks."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    if column.num_chunks == 1:
        return column.chunk(0)
    return column.combine_chunks() if column.num_chunks else pa.nulls(0, column.type)


def make_table(**columns: NDArray[Any] | pa.Array | pa.ChunkedArray) -> pa.Table:
    """Build a table from NumPy or Arrow columns."""
    arrays = [to_arrow(data) if isinstance(data, np.ndarray) else data for data in columns.values()]
    return pa.Table.from_arrays(arrays, names=list(columns))


def arrow_copy(data: bytes | memoryview | NDArray[np.uint8]) -> pa.Buffer:
    """Copy a file for one of Arrow's threaded readers.

    Its threads may let go of their input after the read has returned. If that input is Python's,
    and the interpreter is already shutting down, the process aborts.
    """
    copy = pa.allocate_buffer(len(data))
    np.frombuffer(copy, np.uint8)[:] = np.frombuffer(data, np.uint8)
    return copy


def sum_by_first_column(table: pa.Table) -> pa.Table:
    """Add up the other columns under their own names. The rows come in no particular order."""
    key, *amounts = table.column_names
    sums = table.group_by(key).aggregate([(name, "sum") for name in amounts])
    sums = sums.select([key, *(f"{name}_sum" for name in amounts)])
    return sums.rename_columns(table.column_names)
