"""Reads the wanted columns from the files of one table, each by its content."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby
from typing import TYPE_CHECKING

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.folders import partitions_of
from budgetmech.reading.formats.delimited import read_delimited
from budgetmech.reading.formats.encodings import encoding_remedy, is_utf8, note_decoding, to_utf8
from budgetmech.reading.header_rows import without_header_rows
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.options import Source
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.several_columns import join_columns
from budgetmech.reading.summary_rows import with_totals_rejected, without_totals
from budgetmech.reading.unpacking import Table, unpack
from budgetmech.reading.values.votes import LARGE_EXPORT

if TYPE_CHECKING:
    from budgetmech.reading.formats.capped_process import CappedProcess


def read_files(sources: Sequence[Source], spec: TableSpec) -> Iterator[tuple[str, Cells | None]]:
    """Yield each part of one table by name, in order, with None for one that holds nothing.

    Each member of a zip archive is a part, named as in `bids.zip/monday.csv`.
    It reads ahead until it is known whether the table is large, however small its parts.
    """
    files, ahead, size = _each_file(sources, spec), [], 0
    while size < LARGE_EXPORT and (file := next(files, None)):
        ahead.append(file)
        size += len(file[1] or ())

    # Popped, so that a part's cells are freed once it has been read.
    for name, cells in chain((ahead.pop(0) for _ in range(len(ahead))), files):
        yield name, None if cells is None else replace(cells, in_large_export=size >= LARGE_EXPORT)


@dataclass
class _Shared:
    """What the files of one table share while they are read."""

    allowance: limits.Allowance
    stack: ExitStack
    _process: "CappedProcess | None" = None

    def process(self) -> "CappedProcess":
        """Return the process that reads Parquet, which is slow to start for each part."""
        from budgetmech.reading.formats.capped_process import CappedProcess

        self._process = self._process or self.stack.enter_context(CappedProcess())
        return self._process


def _each_file(sources: Sequence[Source], spec: TableSpec) -> Iterator[tuple[str, Cells | None]]:
    with ExitStack() as stack:
        shared, rows = _Shared(limits.Allowance(), stack), 0
        for (folders, are_objects), tables in groupby(
            unpack(sources, shared.allowance),
            lambda table: (partitions_of(table.name), _is_one_object(table, spec)),
        ):
            local = replace(spec, partitions=folders) if folders else spec
            read = _read_objects if are_objects else _read_each
            for name, cells in read(tables, local, shared):
                rows += 0 if cells is None else len(cells)
                limits.check_rows("The export", rows)
                if cells is not None and folders:
                    cells = _with_partitions(cells, local)
                yield name, None if cells is None else join_columns(cells, local)


def _with_partitions(cells: Cells, spec: TableSpec) -> Cells:
    """Add the columns that the file's folders give. A column of the file's own comes first."""
    added = {key: name for key, name in spec.in_partitions().items() if key not in cells.columns}
    columns = {
        key: strings.repeated(spec.partitions[name], len(cells)) for key, name in added.items()
    }
    folders = (name for name in spec.partitions if name not in cells.header)
    return replace(
        cells,
        columns={**cells.columns, **columns},
        headers={**cells.headers, **added},
        header=(*cells.header, *folders),
    )


def _is_one_object(table: Table, spec: TableSpec) -> bool:
    """Tell whether a file is one small JSON object, such as some tools write by the thousand."""
    data = table.data
    if not (spec.rows and len(data) <= limits.MAX_ROW_BYTES and data.startswith(b"{")):
        return False
    from budgetmech.reading.formats.json_objects import is_object

    return is_object(data) and is_utf8(data)


def _read_each(
    tables: Iterable[Table], spec: TableSpec, shared: _Shared
) -> Iterator[tuple[str, Cells | None]]:
    return ((table.name, _read_table(table, spec, shared)) for table in tables)


def _read_objects(
    run: Iterable[Table], spec: TableSpec, shared: _Shared
) -> Iterator[tuple[str, Cells | None]]:
    from budgetmech.reading.formats.json_lines import read_object_files

    tables = list(run)
    if len(tables) == 1:
        yield from _read_each(tables, spec, shared)
        return
    names, files = [table.name for table in tables], [table.data for table in tables]
    cells = read_object_files(
        names, files, spec, partial(shared.allowance.add_rows, tables[0].stored_in)
    )
    yield cells.name, cells


def read_side_table(source: Source, spec: TableSpec) -> Cells:
    """Read a table that is given as one file, which must hold exactly one, less its totals."""
    parts = [cells for _, cells in read_files([source], spec) if cells is not None]
    if not parts:
        raise InputError(f"{source.name} is empty. Give a table with a header.")
    if len(parts) > 1:
        raise InputError(f"{source.name} holds {len(parts):,} tables. Join them into one.")
    return without_totals(parts[0], spec)


def _read_table(table: Table, spec: TableSpec, shared: _Shared) -> Cells | None:
    allowance = shared.allowance
    # Each reader is imported when it is needed: a CSV file should not wait for the others.
    if table.kind == "text":
        return _read_text(table, spec, allowance)
    if table.kind == "parquet":
        from budgetmech.reading.formats.parquet import read_parquet

        return read_parquet(
            table.name, table.data, spec, shared.process, allowance, table.stored_in
        )
    from budgetmech.reading.formats.workbook import read_workbook

    cells = read_workbook(
        table.name, table.data, spec, partial(allowance.add_bytes, table.stored_in)
    )
    return None if cells is None else with_totals_rejected(without_header_rows(cells, spec))


def _read_text(table: Table, spec: TableSpec, allowance: limits.Allowance) -> Cells | None:
    decoded = to_utf8(table, spec)
    data = decoded.data
    if data.startswith(b"```"):
        # Pasted from Markdown. The first line stays, empty, to keep the line numbers.
        data = re.sub(rb"^```[a-z]*", b"", data.rstrip().removesuffix(b"```"), count=1)
    if comments := re.match(rb"\s*((#|//)[^\n]*\n\s*)+(?=\[\s*\{)", data[:4096]):
        data = data[comments.end() :]  # The items of a list are numbered by position, not by line.
    if not data or data.isspace():
        return None
    is_json = re.match(rb'\s*(((#|//)[^\n]*\n\s*)*\{\s*["}]|\[\s*[{\]])', data[:4096])
    read = _read_json if is_json else _read_delimited
    try:
        cells = read(table.name, data, spec, partial(allowance.add_rows, table.stored_in))
    except InputError as error:
        if decoded.encoding != "utf-8" and (is_json or not str(error).isascii()):
            read_as = f"The file was read as {decoded.encoding}."
            raise InputError(f"{error} {read_as} {encoding_remedy(spec)}") from None
        raise
    if cells is None:
        return None
    cells = note_decoding(cells, decoded, spec)
    return cells if is_json else with_totals_rejected(without_header_rows(cells, spec))


def _read_json(
    name: str, data: bytes, spec: TableSpec, count: Callable[[int], None]
) -> Cells | None:
    from budgetmech.reading.formats import json_lines, json_rows

    return json_lines.read_objects(name, json_rows.split_rows(name, data, count), spec, count)


def _read_delimited(
    name: str, data: bytes, spec: TableSpec, count: Callable[[int], None]
) -> Cells | None:
    try:
        return read_delimited(name, data, spec)
    except InputError:
        from budgetmech.reading.formats import json_lines, json_rows

        if not json_rows.has_object_lines(data):
            raise
    # JSON Lines whose first line is broken.
    return json_lines.read_objects(name, json_rows.split_lines(data, count), spec, count)
