"""What calamine does not report of an xls sheet. The layout is that of [MS-XLS]."""

import io
import struct
from collections.abc import Iterator

import olefile

from budgetmech.reading.formats.sheet_marks import Marks

_FORMULA, _END, _SHEET, _ROW, _FORMAT, _START = 0x06, 0x0A, 0x85, 0x208, 0x41E, 0x809
_HIDDEN = 0x20
_EMPTY_RESULT = b"\x03\0\0\0\0\0\xff\xff"


def workbook_stream(data: bytes) -> bytes:
    """Take the workbook out of its compound file. Raise ValueError if any of it is missing."""
    try:
        with olefile.OleFileIO(io.BytesIO(data)) as file:
            if file.exists("EncryptedPackage"):
                raise ValueError("it is protected by a password")
            title = "Workbook" if file.exists("Workbook") else "Book"
            # Sound files break lesser rules, but a stream that is cut short must not pass.
            if len(stream := file.openstream(title).read()) < file.get_size(title):
                raise ValueError("a sector is missing")
            return stream
    except (OSError, RecursionError) as error:
        raise ValueError(str(error)) from None


def read_xls_marks(stream: bytes, sheet: str) -> Marks:
    """Return the hidden rows, number formats and uncalculated formulas of a sheet in xls."""
    marks = Marks()
    is_unicode = stream[4:6] == b"\x00\x06"  # Excel 97 and later.
    for kind, body in _records(stream, 0):
        if kind == _FORMAT and is_unicode:
            marks.formats.append(_text(body[4:]))
        elif kind == _SHEET and _text(body[7:] if is_unicode else b"\0" + body[7:]) == sheet:
            _scan_sheet(stream, int.from_bytes(body[:4], "little"), marks)
    return marks


def _scan_sheet(stream: bytes, start: int, marks: Marks) -> None:
    formulas: list[tuple[bytes, tuple[range, range]]] = []
    for kind, body in _records(stream, start):
        if kind in (_ROW, _FORMULA):
            row, column = struct.unpack_from("<HH", body)
            rows = range(row + 1, row + 2)
            if kind == _FORMULA:
                formulas.append((body[6:14], (rows, range(column, column + 1))))
            elif body[12] & _HIDDEN:
                marks.hidden.append(rows)
    # A library that cannot calculate gives every formula the same result: 0, or empty text.
    if all(result in (_EMPTY_RESULT, bytes(8)) for result, _ in formulas):
        marks.uncalculated = [place for _, place in formulas]


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records of one part. A chart inside it has its own start and end."""
    depth = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        at += 4 + length
        depth += (kind == _START) - (kind == _END)
        if not depth:
            return
        if depth == 1:
            yield kind, stream[at - length : at]


def _text(flagged: bytes) -> str:
    return flagged[1:].decode("utf-16-le" if flagged[0] & 1 else "latin-1", "replace")
