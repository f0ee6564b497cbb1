"""Parquet. Only the wanted columns are read, and their size is known before they are expanded."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from budgetmech.bids import limits, texts
from budgetmech.bids.cells import Cells, flat
from budgetmech.bids.headers import Wanted
from budgetmech.errors import InputError


def read_parquet(name: str, data: bytes, wanted: Wanted) -> Cells:
    try:
        metadata = parquet.ParquetFile(pa.BufferReader(data)).metadata
        limits.check_rows(name, metadata.num_rows)
        header = metadata.schema.to_arrow_schema().names
        places = wanted.locate(name, header)
        table = _read_columns(name, data, metadata, sorted({header[at] for at in places.values()}))
        columns = {key: flat(table[header[at]]) for key, at in places.items()}
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{name} is a Parquet file that is cut short or damaged "
            f"({str(error).strip()[:200]!r}). Export it again."
        ) from None
    cells = Cells(
        name,
        columns,
        {key: header[at] for key, at in places.items()},
        np.arange(1, table.num_rows + 1),
        "row",
        warnings=wanted.near_misses(name, header),
    )
    if all(column.null_count for column in columns.values()):
        filled = [texts.flags(column.is_valid()) for column in columns.values()]
        return cells.select(np.flatnonzero(np.logical_or.reduce(filled)))
    return cells


def _read_columns(
    name: str, data: bytes, metadata: parquet.FileMetaData, columns: list[str]
) -> pa.Table:
    leaves = {
        at: path
        for at in range(metadata.num_columns)
        if (path := metadata.schema.column(at).path) in columns or path.split(".")[0] in columns
    }
    chunks = [
        metadata.row_group(group).column(at)
        for group in range(metadata.num_row_groups)
        for at in leaves
    ]
    limits.check_expanded(name, sum(chunk.total_uncompressed_size for chunk in chunks))
    limits.check_topic_entries(name, max((chunk.num_values for chunk in chunks), default=0))
    # One long value in a dictionary can stand for millions of cells, so text stays encoded
    # until its expanded size has been checked.
    table = parquet.ParquetFile(
        pa.BufferReader(data),
        metadata=metadata,
        read_dictionary=list(leaves.values()),
        page_checksum_verification=True,
    ).read(columns)
    table.validate(full=True)
    limits.check_expanded(
        name, sum(_expanded_bytes(chunk) for column in table.columns for chunk in column.chunks)
    )
    return table


def _expanded_bytes(array: pa.Array) -> int:
    if isinstance(array, pa.DictionaryArray):
        kind = array.type.value_type
        if kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
            return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if isinstance(array, pa.StructArray):
        return sum(map(_expanded_bytes, array.flatten()))
    if isinstance(array, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        return _expanded_bytes(array.values)
    return array.nbytes
