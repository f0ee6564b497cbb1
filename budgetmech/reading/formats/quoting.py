"""Delimited files whose quotes do not follow RFC 4180: escaped by a backslash, or plain text."""

import re

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_numpy
from budgetmech.errors import InputError
from budgetmech.reading.formats.delimited_header import Header
from budgetmech.reading.formats.row_boundaries import Records

_DOUBLED = rb'"(?:[^"]++|"")*+"'
_ESCAPED = rb'"(?:[^"\\]++|\\.)*+"'
# Databases and scripts often write these without quoting anything.
_OFTEN_UNQUOTED = "\t|"


def without_backslash_quotes(body: bytes, delimiter: str) -> bytes | None:
    """Double the quotes of a file that escapes them with a backslash, as Spark does.

    Return None for any other file. One that is sound as it stands is never taken for such a file,
    whatever its cells hold.
    """
    edge = re.escape(delimiter.encode()) + rb"\r\n"

    def is_sound(quoted: bytes) -> bool:
        cells = rb'(?s)(?:[^"]++|(?<=[^%s])"++|%s(?=[%s]))*+' % (edge, quoted, edge)
        return re.fullmatch(cells, body) is not None

    def doubled(cell: re.Match[bytes]) -> bytes:
        pieces = cell[0][1:-1].split(b"\\\\")
        return b'"%s"' % b"\\".join(piece.replace(b'\\"', b'""') for piece in pieces)

    if is_sound(_DOUBLED) or not is_sound(_ESCAPED):
        return None
    return re.sub(rb"(?s)(?<![^%s])%s" % (edge, _ESCAPED), doubled, body)


def check_swallowed_rows(name: str, rows: Records, header: Header) -> list[str]:
    """Look for a quoted cell whose lines would each be a full row if its quotes were plain text.

    Raise InputError if the file may well be written without quoting. Otherwise return a warning.
    """
    delimiter, in_a_row = header.delimiter, len(header.names) - 1
    if not (in_a_row and header.file_has_quotes):
        return []
    spanning = np.flatnonzero(np.diff(rows.lines, append=rows.lines[-1] + 2) > 1)
    counts = to_numpy(pc.count_substring(strings.take(rows.text, spanning), delimiter))
    for row in spanning[(counts > in_a_row) & (counts % in_a_row == 0)].tolist():
        lines = re.split(r"\r\n|\r|\n", rows.text[row].as_py().rstrip("\r\n"))
        if all(line.count(delimiter) == in_a_row for line in lines if line):
            first = rows.lines[row]
            doubt = (
                f"{name}, lines {first} to {first + len(lines) - 1}: quotes join these lines into "
                "one row, but each looks like a row of its own."
            )
            remedy = "remove the quotes, or export the file as JSON Lines or Parquet."
            if delimiter in _OFTEN_UNQUOTED and not _shows_quoting(rows, header):
                raise InputError(f"{doubt} Join the lines or {remedy}")
            return [f"{doubt} They were read as one. If they are several, {remedy}"]
    return []


def _shows_quoting(rows: Records, header: Header) -> bool:
    """Tell whether the header is quoted, or a cell doubles a quote."""
    edge = re.escape(header.delimiter)
    doubling = rf'(^|{edge})"[^"]+""([^"]|"")*"({edge}|[\r\n])'
    return header.lines[-1].startswith(b'"') or bool(strings.matches(rows.text, doubling).any())
