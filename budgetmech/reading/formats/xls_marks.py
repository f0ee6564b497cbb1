"""What calamine does not report of an xls sheet. The layouts are those of [MS-CFB] and [MS-XLS]."""

import struct
from collections.abc import Iterator

import numpy as np

from budgetmech.reading.formats.sheet_marks import Marks

_FORMULA, _END, _SHEET, _ROW, _FORMAT, _START = 0x06, 0x0A, 0x85, 0x208, 0x41E, 0x809
_HIDDEN = 0x20
_EMPTY_RESULT = b"\x03\0\0\0\0\0\xff\xff"
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM_BYTES, _SMALL_SECTOR_BYTES = 4096, 64


def workbook_stream(data: bytes) -> bytes:
    """Take the workbook out of its compound file. Raise ValueError if any of it is missing."""
    size = 1 << int.from_bytes(data[30:32], "little")
    if size not in (512, 4096) or len(data) < size:
        raise ValueError("its header is not whole")
    directory, _, _, small_table, _, more = struct.unpack_from("<6I", data, 48)
    sectors = data[size:]

    def sector(number: int) -> bytes:
        return sectors[number * size : (number + 1) * size]

    places = data[76:512]
    while more < _LAST_SECTOR and len(places) * size < 4 * len(data):
        places, more = places + sector(more)[:-4], struct.unpack("<I", sector(more)[-4:])[0]
    used = np.frombuffer(places, "<u4")[: len(data) // size].tolist()
    table = b"".join(sector(number) for number in used if number < _LAST_SECTOR)
    entries = list(struct.iter_unpack("<64s52xII4x", _chain(sectors, size, table, directory)))
    for title, first, length in entries:
        title = title.decode("utf-16-le", "replace").partition("\0")[0].lower()
        if title == "encryptedpackage":
            raise ValueError("it is protected by a password")
        if title in ("workbook", "book"):
            if length < _SMALL_STREAM_BYTES:
                small = _chain(sectors, size, table, entries[0][1])
                links = _chain(sectors, size, table, small_table)
                stream = _chain(small, _SMALL_SECTOR_BYTES, links, first)
            else:
                stream = _chain(sectors, size, table, first)
            if len(stream) >= length:
                return stream[:length]
    raise ValueError("it holds no whole workbook")


def read_xls_marks(stream: bytes, sheet: str) -> Marks:
    """Return the hidden rows, number formats and uncalculated formulas of a sheet in xls."""
    marks = Marks()
    is_unicode = stream[4:6] == b"\x00\x06"  # Excel 97 and later.
    for kind, body in _records(stream, 0):
        if kind == _FORMAT and is_unicode:
            marks.formats.append(_text(body[4:]))
        elif (
            kind == _SHEET and (_text(body[7:]) if is_unicode else _text(b"\0" + body[7:])) == sheet
        ):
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


def _chain(sectors: bytes, size: int, table: bytes, number: int) -> bytes:
    pieces: list[bytes] = []
    while number < _LAST_SECTOR:
        if max(number, len(pieces)) * size >= len(sectors):
            raise ValueError("a sector is missing")
        pieces.append(sectors[number * size : (number + 1) * size])
        number = struct.unpack_from("<I", table, 4 * number)[0]
    return b"".join(pieces)
