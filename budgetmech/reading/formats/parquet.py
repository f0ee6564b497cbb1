"""Parquet. Only the wanted columns are read, and their size is known before they are expanded."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from budgetmech.columns import strings
from budgetmech.columns.conversion import arrow_copy
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.formats.parquet_pages import pages_of, repeated_bytes, row_groups
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import Cells, flat

_BATCH_ROWS = 2**16
# A sound column of running numbers, or of one value, is stored in next to nothing.
_USUAL_CELL_BYTES = 32
_ENTRY_BYTES = 8
_DAMAGE = (
    pa.ArrowException,
    OSError,
    ValueError,
    LookupError,
    TypeError,
    OverflowError,
    RecursionError,
    struct.error,
)


def measure_parquet(
    name: str, data: bytes, wanted: TableSpec, allowance: limits.Allowance, stored_in: str
) -> None:
    """Count what the wanted columns expand to."""
    with _refusing_damage(name):
        metadata = parquet.ParquetFile(pa.BufferReader(data)).metadata
        header = metadata.schema.to_arrow_schema().names
        names = {header[at] for at in wanted.locate(name, header).values()}
        groups = row_groups(data)
        if (
            sum(abs(metadata.row_group(at).num_rows) for at in range(len(groups)))
            != metadata.num_rows
        ):
            raise ValueError("its counts of rows differ")
        plain_cells = len(names) * metadata.num_rows
        allowance.expect(stored_in, _USUAL_CELL_BYTES * (plain_cells + metadata.num_rows))
        allowance.add_rows(stored_in, metadata.num_rows)
        for at in range(metadata.num_columns):
            column = metadata.schema.column(at)
            if not any(f"{column.path}.".startswith(f"{each}.") for each in names):
                continue
            for chunk in (group[at] for group in groups):
                pages = list(pages_of(data, chunk))
                cells = sum(page.count for page in pages if not page.is_dictionary)
                entries, plain_cells = max(cells - plain_cells, 0), max(plain_cells - cells, 0)
                allowance.add_entries(name, entries)
                stored = sum(page.size + page.is_dictionary * page.count for page in pages)
                allowance.add_bytes(stored_in, stored + _ENTRY_BYTES * entries)
                for size in repeated_bytes(pages, column, chunk.codec):
                    allowance.add_bytes(stored_in, size)


def read_parquet(name: str, data: bytes, wanted: TableSpec) -> Cells:
    """Read a file that `measure_parquet` has passed."""
    with _refusing_damage(name):
        file = parquet.ParquetFile(
            pa.BufferReader(arrow_copy(data)), page_checksum_verification=True
        )
        header = file.metadata.schema.to_arrow_schema().names
        places = wanted.locate(name, header)
        table = _read_columns(file, sorted({header[at] for at in places.values()}))
        columns = {key: flat(table[header[at]]) for key, at in places.items()}
    cells = Cells(
        name,
        columns,
        {key: header[at] for key, at in places.items()},
        np.arange(1, table.num_rows + 1),
        "row",
        warnings=wanted.near_misses(name, header),
        header=tuple(header),
    )
    if all(column.null_count for column in columns.values()):
        filled = [strings.flags(column.is_valid()) for column in columns.values()]
        return cells.select(np.flatnonzero(np.logical_or.reduce(filled)))
    return cells


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} is a Parquet file that is cut short or damaged "
            f"({str(error).strip()[:200]!r}). Export it again."
        ) from None


def _read_columns(file: parquet.ParquetFile, columns: list[str]) -> pa.Table:
    batches = [
        pa.RecordBatch.from_arrays(list(map(_decoded, batch.columns)), batch.schema.names)
        for group in range(file.num_row_groups)
        for batch in file.iter_batches(_BATCH_ROWS, [group], columns)
    ]
    if sum(map(len, batches)) != file.metadata.num_rows:
        raise OSError("rows are missing")
    return pa.Table.from_batches(batches) if batches else file.schema_arrow.empty_table()


def _decoded(column: pa.Array) -> pa.Array:
    """Make bytes that are not UTF-8 into U+FFFD, which rejects only their row."""
    if column.type in (pa.binary(), pa.large_binary()):
        column = column.view(pa.string() if column.type == pa.binary() else strings.TEXT)
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        raw = column.cast(_with_bytes(column.type))
        raw.validate(full=True)
        return pa.array(_as_strings(raw.to_pylist()), column.type)
    return column


def _with_bytes(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _with_bytes(kind.value_type))
    if pa.types.is_map(kind):
        return pa.map_(_with_bytes(kind.key_type), _with_bytes(kind.item_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _with_bytes(field.type)) for field in kind])
    if pa.types.is_nested(kind):
        return pa.large_list(_with_bytes(kind.value_type))
    return pa.large_binary() if kind in (pa.string(), strings.TEXT, pa.string_view()) else kind


def _as_strings(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_as_strings, value))
    if isinstance(value, dict):
        return {key: _as_strings(each) for key, each in value.items()}
    return value.decode(errors="replace") if isinstance(value, bytes) else value
