"""Our own tables as Parquet bytes, and back."""

import pyarrow as pa
import pyarrow.parquet as pq

from budgetmech.columns.conversion import arrow_copy


def to_parquet(table: pa.Table) -> bytes:
    """Write a table, without dictionaries or statistics."""
    sink = pa.BufferOutputStream()
    # Dictionaries and statistics double the time, and gain little on ids and money.
    pq.write_table(table, sink, use_dictionary=False, write_statistics=False)
    return sink.getvalue().to_pybytes()


def from_parquet(data: bytes, columns: list[str] | None = None) -> pa.Table:
    """Read a table, with every column in one chunk."""
    return pq.ParquetFile(pa.BufferReader(arrow_copy(data))).read(columns).combine_chunks()
