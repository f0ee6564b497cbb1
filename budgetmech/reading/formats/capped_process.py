"""Runs calamine in a process of its own, under a cap on its memory.

Calamine allocates whatever a workbook declares: the whole rectangle of a sheet, a copy of a shared
text for each cell, every repeat of a cell. If it cannot, it aborts the process. Run as a script,
this module is that process, so it imports nothing of the package.
"""

import contextlib
import io
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from itertools import islice
from typing import Any


class OutOfRoomError(Exception):
    pass


class UnreadableError(Exception):
    pass


class _Workbook:
    """What the process can be asked."""

    def open(self, data: bytes) -> list[tuple[str, bool]]:
        """Return each worksheet's name, and whether it is visible."""
        import python_calamine as calamine

        self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        self._sheets: dict[str, Any] = {}
        return [
            (each.name, each.visible == calamine.SheetVisibleEnum.Visible)
            for each in self._book.sheets_metadata
            if each.typ == calamine.SheetTypeEnum.WorkSheet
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
        appends = [(each.append, at) for each, at in zip(self._columns, positions, strict=True)]
        for line, row in islice(enumerate(self._rows(name), 1), skipped, None):
            if str(row[positions[0]]).strip() or (
                row.count("") < len(row) and any(str(cell).strip() for cell in row)
            ):
                self._lines.append(line)
                for append, at in appends:
                    append(row[at])
        self._sheets.clear()
        return sum(len(cell) for each in self._columns for cell in each if type(cell) is str)

    def selected(self) -> tuple[list[int], list[list[Any]]]:
        return self._lines, self._columns

    def _rows(self, name: str) -> Iterator[list[Any]]:
        """Yield the rows from the first of the sheet, empty or not."""
        sheet = self._sheets[name]
        return sheet.iter_rows() if sheet.height else iter(())


class CappedProcess(subprocess.Popen[bytes]):
    def __init__(self, memory: int) -> None:
        pipe = subprocess.PIPE
        super().__init__(
            [sys.executable, "-S", "-P", __file__, str(memory)],
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )

    def ask(self, method: str, *arguments: Any) -> Any:
        """Call a method of `_Workbook`."""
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
        if failure:
            is_large = failure == "MemoryError" or "limit exceeded" in answer.lower()
            raise OutOfRoomError if is_large else UnreadableError(answer)
        return answer


def _serve(memory: int) -> None:
    # Not every system has these limits.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    workbook = _Workbook()
    while True:
        try:
            method, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)  # Freeing millions of cells one by one would keep the parent waiting.
        try:
            reply = None, getattr(workbook, method)(*arguments)
        except BaseException as error:  # A panic in Rust is no `Exception`.
            reply = type(error).__name__, str(error)[:200]  # type: ignore[assignment]
        pickler = pickle.Pickler(sys.stdout.buffer)
        pickler.fast = True  # Nothing refers to itself, and the memo would hold every cell.
        pickler.dump(reply)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
