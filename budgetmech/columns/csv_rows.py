"""Small CSV files, a row at a time. `csv_columns` does the same for whole columns, with Arrow."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

Row = TypeVar("Row")

FORMULA_STARTS = "=+-@\t\r"
QUOTED = '",\r\n'

_NEEDS_QUOTES = re.compile(f"[{QUOTED}]")


def text_cell(text: str) -> str:
    """Escape text that came from outside. A cell that would run as a formula gets a leading `'`."""
    if text and text[0] in FORMULA_STARTS:
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_bytes(rows: Iterable[Sequence[str]]) -> bytes:
    """Join rows of finished cells."""
    return "".join(",".join(row) + "\n" for row in rows).encode()


def csv_cells(data: bytes) -> list[list[str]]:
    """Read back a file of ours. A guarded cell keeps its leading `'`."""
    return list(csv.reader(io.StringIO(data.decode(), newline="")))


def split(rows: Sequence[Row], size: int) -> list[Sequence[Row]]:
    """Cut rows into parts of at most `size`."""
    return [rows[start : start + size] for start in range(0, len(rows), size)]
