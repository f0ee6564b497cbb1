"""Reads workbooks and Parquet in a process of its own, under a cap on its memory.

Calamine allocates whatever a workbook declares: the whole rectangle of a sheet, a copy of a shared
text for each cell, every repeat of a cell. If it cannot, it aborts the process. Arrow does the same
for a page of Parquet, whose few bytes may repeat a long text a million times. Run as a script, this
module is that process, so it imports nothing of the package.
"""

import contextlib
import io
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

_BATCH_ROWS = 2**16
_OUT_OF_MEMORY = ("limit exceeded", "exceeded size limit", "bad_alloc", "out of memory", "malloc")
# Arrow's own allocator reserves a gigabyte of addresses at once, which would count against the cap.
_SETTINGS = {"ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "1"}


class OutOfRoomError(Exception):
    """The file needs more memory than the process may take."""


class UnreadableError(Exception):
    """The library refuses the file, for the reason in the message."""


class _Workbook:
    """What the process can be asked of a workbook."""

    def open_workbook(self, data: bytes, memory: int) -> list[tuple[str, bool]]:
        """Return each worksheet's name, and whether it is visible."""
        import python_calamine as calamine

        _cap_memory(memory)
        self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        self._sheets: dict[str, Any] = {}
        return [
            (sheet.name, sheet.visible == calamine.SheetVisibleEnum.Visible)
            for sheet in self._book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]

    def load(self, name: str) -> tuple[int, int]:
        """Return the number of cells in the sheet's rectangle, and its first column."""
        self._sheets[name] = self._book.get_sheet_by_name(name)
        sheet = self._sheets[name]
        return ((sheet.end[0] + 1) * sheet.width, sheet.start[1]) if sheet.height else (0, 0)

    def head(self, name: str, count: int) -> list[list[str]]:
        return [[str(cell)[:1000] for cell in row] for row in islice(self._rows(name), count)]

    def select(self, name: str, skipped: int, positions: list[int]) -> int:
        """Gather some columns of the rows that are not empty. Return the length of their text."""
        self._lines: list[int] = []
        self._columns: list[list[Any]] = [[] for _ in positions]
        appends = [(column.append, at) for column, at in zip(self._columns, positions, strict=True)]
        for line, row in islice(enumerate(self._rows(name), 1), skipped, None):
            if str(row[positions[0]]).strip() or (
                row.count("") < len(row) and any(str(cell).strip() for cell in row)
            ):
                self._lines.append(line)
                for append, at in appends:
                    append(row[at])
        self._sheets.clear()
        return sum(len(cell) for column in self._columns for cell in column if type(cell) is str)

    def selected(self) -> tuple[list[int], list[list[Any]]]:
        return self._lines, self._columns

    def _rows(self, name: str) -> Iterator[list[Any]]:
        """Yield the rows from the first of the sheet, empty or not."""
        sheet = self._sheets[name]
        return sheet.iter_rows() if sheet.height else iter(())


class _Parquet:
    """What the process can be asked of a Parquet file."""

    def open_parquet(self, data: bytes, columns: list[str], memory: int) -> None:
        # Arrow can do without NumPy, and then starts in half the time.
        sys.modules.setdefault("numpy", None)  # type: ignore[arg-type]
        import pyarrow as pa
        from pyarrow import parquet

        _cap_memory(memory)
        file = parquet.ParquetFile(
            pa.BufferReader(data), pre_buffer=False, page_checksum_verification=True
        )
        self._batches = (
            batch
            for group in range(file.num_row_groups)
            for batch in file.iter_batches(_BATCH_ROWS, [group], columns, use_threads=False)
        )

    def next_batch(self) -> bytes:
        """Return the next rows as an Arrow stream, or nothing after the last."""
        import pyarrow as pa

        batch = next(self._batches, None)
        if batch is None:
            return b""
        columns = [
            column if (kind := _spelled_out(column.type)) == column.type else column.cast(kind)
            for column in batch.columns
        ]
        batch, sink = pa.RecordBatch.from_arrays(columns, batch.schema.names), io.BytesIO()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        return sink.getvalue()


def _spelled_out(kind: Any) -> Any:
    """Return the type in which a repeated value takes room each time, as it will in use."""
    import pyarrow as pa

    def inner(field: Any) -> Any:
        return field.with_type(_spelled_out(field.type))

    if pa.types.is_dictionary(kind):
        return _spelled_out(kind.value_type)
    if pa.types.is_struct(kind):
        return pa.struct(map(inner, kind))
    if pa.types.is_map(kind):
        return pa.map_(inner(kind.key_field), inner(kind.item_field), kind.keys_sorted)
    if pa.types.is_nested(kind) and inner(kind.value_field) != kind.value_field:
        return pa.large_list(inner(kind.value_field))
    return (
        pa.binary()
        if kind == pa.binary_view()
        else pa.string()
        if kind == pa.string_view()
        else kind
    )


class _ChildReader(_Workbook, _Parquet):
    pass


class CappedProcess(subprocess.Popen[bytes]):
    """The parent's end. Opening a file sets the cap, and the process ends with its block."""

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        super().__init__(
            [sys.executable, "-S", "-P", __file__],
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.DEVNULL,
            env=os.environ | _SETTINGS | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )

    def ask(self, method: str, *arguments: Any) -> Any:
        """Call a method of `_Workbook` or `_Parquet`, and return its answer."""
        assert self.stdin
        assert self.stdout
        try:
            pickle.dump((method, arguments), self.stdin)
            self.stdin.flush()
            failure, answer = pickle.load(self.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise OutOfRoomError from None
        if failure in ("ImportError", "ModuleNotFoundError"):
            raise ImportError(answer)
        if "NotImplemented" in (failure or ""):
            raise UnreadableError(f"not supported: {answer}")
        if failure:
            is_large = "MemoryError" in failure or any(
                phrase in answer.lower() for phrase in _OUT_OF_MEMORY
            )
            raise OutOfRoomError if is_large else UnreadableError(answer)
        return answer


def _cap_memory(memory: int) -> None:
    """Let the process take this much more than it and its libraries have now."""
    # Not every system has these figures and limits.
    with contextlib.suppress(OSError):
        memory += int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, resource.getrlimit(resource.RLIMIT_AS)[1]))


def _serve() -> None:
    reader = _ChildReader()
    while True:
        try:
            method, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)  # Freeing millions of cells one by one would keep the parent waiting.
        try:
            reply = None, getattr(reader, method)(*arguments)
        except BaseException as error:  # A panic in Rust is no `Exception`.
            reply = type(error).__name__, str(error)[:200]  # type: ignore[assignment]
        pickler = pickle.Pickler(sys.stdout.buffer)
        pickler.fast = True  # Nothing refers to itself, and the memo would hold every cell.
        pickler.dump(reply)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
