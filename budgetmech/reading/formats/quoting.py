"""Delimited files whose quotes do not follow RFC 4180: escaped by a backslash, or plain text."""

import re

import numpy as np

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.reading.formats.delimited_header import Header
from budgetmech.reading.formats.row_boundaries import Records

_DOUBLED = rb'"(?:[^"]++|"")*+"'
_ESCAPED = rb'"(?:[^"\\]++|\\.)*+"'
# Databases and scripts often write these without quoting anything.
_OFTEN_UNQUOTED = "\t|"
_LISTED_PLACES = 20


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


def check_swallowed_rows(name: str, rows: Records, header: Header, refuses: bool) -> list[str]:
    """Look for quoted cells with further lines that would be rows if the quotes were plain text.

    Raise InputError if the table `refuses` any doubt, or may well be written without quoting.
    Otherwise return a warning.
    """
    delimiter = header.delimiter
    spanning = np.flatnonzero(np.diff(rows.lines, append=rows.lines[-1] + 2) > 1)
    if len(header.names) < 2 or not (header.file_has_quotes and len(spanning)):
        return []
    # Prose has a space after a comma, and a row has none unless its header does.
    edge, space = re.escape(delimiter), "" if f"{delimiter} ".encode() in header.lines[-1] else " "
    swallowing = rf'(^|{edge})"[^"]*[\r\n]([^"]|{edge}"")*{edge}[^\r\n"{space}]'
    found = spanning[strings.matches(strings.take(rows.text, spanning), swallowing)]
    if not len(found):
        return []
    places = []
    for row in found[:_LISTED_PLACES].tolist():
        ends = re.findall(r"\r\n|\r|\n", rows.text[row].as_py())
        places.append(f"lines {rows.lines[row]} to {rows.lines[row] + len(ends) - 1}")
    more = f" and {len(found) - len(places):,} more" * (len(found) > len(places))
    doubt = (
        f"{name}, {', '.join(places)}{more}: quotes join these lines into one row, but they look "
        "like rows of their own."
    )
    remedy = "remove the quotes, or export the file as JSON Lines or Parquet."
    if refuses or (delimiter in _OFTEN_UNQUOTED and not _shows_quoting(rows, header)):
        raise InputError(f"{doubt} Join the lines or {remedy}")
    return [f"{doubt} They were read as one. If they are several, {remedy}"]


def _shows_quoting(rows: Records, header: Header) -> bool:
    """Tell whether the header is quoted, or a cell doubles a quote."""
    edge = re.escape(header.delimiter)
    doubling = rf'(^|{edge})"[^"]+""([^"]|"")*"({edge}|[\r\n])'
    return header.lines[-1].startswith(b'"') or bool(strings.matches(rows.text, doubling).any())
