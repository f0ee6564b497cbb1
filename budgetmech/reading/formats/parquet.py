"""Parquet. The footer is read here, and the wanted columns in a process with capped memory."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from budgetmech.columns import strings
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.formats.capped_process import CappedProcess, OutOfRoomError, UnreadableError
from budgetmech.reading.formats.json_objects import ABSENT, as_column, follow_step
from budgetmech.reading.headers import TableSpec, path_steps
from budgetmech.reading.raw_columns import Cells, flat

# A sound column of running numbers, or of one value, is stored in next to nothing.
_USUAL_CELL_BYTES = 32
_ENTRY_BYTES = 8
_FAILURES = (UnreadableError, pa.ArrowException, OSError, ValueError, LookupError, OverflowError)
_UNSUPPORTED = r"(?i)not (yet )?(implemented|supported)|unsupported|not built|unknown|encrypt"

# A column's own name, and the steps from there into its structs, lists and maps.
_Path = tuple[str, ...]


def count_rows(name: str, data: bytes, allowance: limits.Allowance, stored_in: str) -> None:
    """Count the rows that the footer declares, so that too many are refused before any is read."""
    with _explaining_failure(name):
        rows = max(parquet.ParquetFile(pa.BufferReader(data)).metadata.num_rows, 0)
    allowance.expect(stored_in, _USUAL_CELL_BYTES * rows)
    allowance.add_rows(stored_in, rows)


def read_parquet(
    name: str,
    data: bytes,
    spec: TableSpec,
    process: Callable[[], CappedProcess],
    allowance: limits.Allowance,
    stored_in: str,
) -> Cells:
    """Read a file that `count_rows` has passed. The files of one export share the `process`."""
    with _explaining_failure(name):
        file = parquet.ParquetFile(pa.BufferReader(data))
        schema, rows = file.schema_arrow, file.metadata.num_rows
        nested = _nested_paths(schema, spec)
        header = [*schema.names, *nested]
        places = _locate(name, spec, header, schema)
        paths = {key: nested.get(header[at], (header[at],)) for key, at in places.items()}
        allowance.expect(stored_in, _USUAL_CELL_BYTES * len(paths) * rows)
        selected = sorted({_selection(schema, path) for path in paths.values()})
        batches = []
        for batch in _batches(process(), data, selected, allowance.room(stored_in)):
            allowance.add_bytes(
                stored_in, batch.nbytes + _ENTRY_BYTES * sum(map(_entries, batch.columns))
            )
            batch.validate(full=True)
            batches.append(batch)
        if sum(map(len, batches)) != rows:
            raise OSError("its counts of rows differ")
        table = pa.Table.from_batches(batches) if batches else schema.empty_table()
        columns = {key: _follow(flat(table[path[0]]), path[1:]) for key, path in paths.items()}
    cells = Cells(
        name,
        columns,
        {key: header[at] for key, at in places.items()},
        np.arange(1, rows + 1),
        "row",
        warnings=spec.near_misses(name, header),
        header=tuple(header),
        takes_dotted_names=True,
    )
    if all(column.null_count for column in columns.values()):
        filled = [strings.flags(column.is_valid()) for column in columns.values()]
        is_empty = ~np.logical_or.reduce(filled)
        if is_empty.any() and len(selected) < len(schema):  # Another column may say what it is.
            cells.inferred.append(
                f"{counted(int(is_empty.sum()), 'row')} without a value in any column that is read "
                f"can be skipped, starting at row {cells.lines[is_empty][0]}"
            )
        return cells.select(np.flatnonzero(~is_empty))
    return cells


@contextmanager
def _explaining_failure(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OutOfRoomError, MemoryError):
        raise InputError(
            f"{name} is a Parquet file that takes far more memory to read than its size suggests. "
            "Write it with smaller row groups and pages, or give it as plain CSV."
        ) from None
    except _FAILURES as error:
        cause = str(error).strip()[:200]
        if isinstance(error, NotImplementedError) or re.search(_UNSUPPORTED, cause):
            raise InputError(
                f"{name} is a Parquet file that pyarrow {pa.__version__} cannot read ({cause!r}). "
                "Write it with the default settings, or upgrade pyarrow."
            ) from None
        raise InputError(
            f"{name} is a Parquet file that is cut short or damaged ({cause!r}). Export it again."
        ) from None


def _batches(
    process: CappedProcess, data: bytes, columns: list[str], room: int
) -> Iterator[pa.RecordBatch]:
    process.ask("open_parquet", data, columns, limits.parquet_memory(len(data), room))
    while stream := process.ask("next_batch"):
        yield pa.ipc.open_stream(stream).read_next_batch()


def _entries(column: pa.Array) -> int:
    """Count the items of all its lists, which cost memory later even if they are null."""
    if pa.types.is_struct(column.type):
        return sum(_entries(column.field(at)) for at in range(column.type.num_fields))
    return len(column.values) + _entries(column.values) if _is_list(column.type) else 0


def _is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def _nested_paths(schema: pa.Schema, spec: TableSpec) -> dict[str, _Path]:
    """Return the wanted names that lead into the file's columns."""
    choices = {name: (name,) for name in spec.nested_names()} | spec.default_paths()
    found = {}
    for name, dotted in choices.items():
        paths = (tuple(path_steps(dotted_name)) for dotted_name in dotted)
        path = next((steps for steps in paths if _leads_somewhere(pa.struct(schema), steps)), None)
        if path and name not in schema.names:
            found[name] = path
    return found


def _leads_somewhere(kind: pa.DataType, steps: _Path) -> bool:
    if not steps:
        return True
    if pa.types.is_map(kind):
        return _leads_somewhere(kind.item_type, steps[1:])
    if _is_list(kind):
        is_index = re.fullmatch("-?[0-9]+", steps[0])
        return _leads_somewhere(kind.value_type, steps[1:] if is_index else steps)
    if not pa.types.is_struct(kind) or kind.get_field_index(steps[0]) < 0:
        return False
    return _leads_somewhere(kind.field(steps[0]).type, steps[1:])


def _locate(name: str, spec: TableSpec, header: list[str], schema: pa.Schema) -> dict[str, int]:
    try:
        return spec.locate(name, header)
    except InputError:
        # Fail again with the nested names too, so that the message can offer them.
        inner = (member.name for field in schema for member in field.flatten())
        nested = (inner_name for inner_name in inner if inner_name not in header)
        spec.locate(name, [*header, *islice(nested, limits.MAX_COLUMNS)])
        raise


def _selection(schema: pa.Schema, path: _Path) -> str:
    """Name as little as must be read for a path: Arrow can leave out a struct's other fields."""
    kind, depth = schema.field(path[0]).type, 1
    while depth < len(path) and pa.types.is_struct(kind):
        kind, depth = kind.field(path[depth]).type, depth + 1
    return ".".join(path[:depth])


def _follow(column: pa.Array, steps: _Path) -> pa.Array:
    if not steps:
        return column
    if pa.types.is_struct(column.type):
        return _follow(flat(pc.struct_field(column, [steps[0]])), steps[1:])
    if pa.types.is_map(column.type):
        key = strings.scalar(steps[0]).cast(column.type.key_type)
        return _follow(flat(pc.map_lookup(column, key, "last")), steps[1:])
    values = column.to_pylist()
    for step in steps:
        values = follow_step(values, step)
    return as_column([None if value is ABSENT else value for value in values])
