"""Finds where the rows of delimited text end and how many cells each has, without a Python loop.

Arrow's parser knows neither line numbers nor rows of unequal width. This scan supplies both, and
follows the same rule for quotes: one opens a cell only at the cell's start.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.strings import Bytes, Text
from budgetmech.errors import InputError
from budgetmech.reading import limits

_QUOTE, _LF, _CR, _SPACE = b'"\n\r '
_BLOCK_BYTES = 2**19
# The width of a row that is past `MAX_ROW_BYTES`.
TOO_LONG = 0


@dataclass(frozen=True)
class Records:
    """Rows with their line ends, the line that each starts on, and its number of cells."""

    text: Text
    lines: Ints
    widths: Ints


def count_line_ends(data: Bytes) -> int:
    """Count the line ends, of which CR LF is one."""
    count = 0
    for start in range(0, len(data), _BLOCK_BYTES):
        block = data[start : start + _BLOCK_BYTES + 1]
        is_lf, is_cr = block == _LF, block == _CR
        count += int(np.count_nonzero((is_lf | is_cr)[:_BLOCK_BYTES]))
        count -= int(np.count_nonzero(is_cr[:-1] & is_lf[1:]))
    return count


def ends_in_open_quote(data: Bytes, delimiter: str) -> bool:
    """Look at the last line only, which must be a whole row."""
    tail = data[-limits.MAX_ROW_BYTES :].tobytes().rstrip(b"\r\n")
    line = tail[max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1 :]
    _, inside = _quoting(np.frombuffer(line, np.uint8), ord(delimiter))
    return bool(inside[-1:].any())


def scan(name: str, data: Bytes, delimiter: str, first_line: int) -> Records:
    """Split `data`, which is not empty and ends with a line end."""
    ends, lines, widths = zip(*_blocks(name, data, ord(delimiter), first_line), strict=True)
    text = strings.from_bytes(data, np.concatenate([[0], *ends]))
    return Records(text, np.concatenate(lines), np.concatenate(widths))


def _blocks(name: str, data: Bytes, delimiter: int, line: int) -> Iterator[tuple[Ints, Ints, Ints]]:
    start, size = 0, _BLOCK_BYTES
    while start < len(data):
        stop = start + size
        if stop < len(data) and data[stop - 1] == _CR and data[stop] == _LF:
            stop += 1
        ends, lines, widths, runaway = _scan_block(data[start:stop], delimiter)
        if runaway is not None:
            raise _unclosed_quote(name, line + lines[runaway])
        if len(ends):
            yield ends + start, lines[:-1] + line, widths
            start, line, size = start + ends[-1], line + lines[-1], _BLOCK_BYTES
        elif stop >= len(data):
            raise _unclosed_quote(name, line)
        elif size < limits.MAX_ROW_BYTES:
            size = limits.MAX_ROW_BYTES
        elif end := _long_row_end(data[start:], delimiter):
            yield np.array([start + end]), np.array([line]), np.array([TOO_LONG])
            line += count_line_ends(data[start : start + end])
            start, size = start + end, _BLOCK_BYTES
        else:
            raise _unclosed_quote(name, line)


def _long_row_end(data: Bytes, delimiter: int) -> int:
    """Find the end of the first row in constant memory, or return 0 if a quote runs away."""
    edge = re.escape(bytes([delimiter])) + rb"\r\n"
    quoted = rb'"(?:[^"]++|"")*+"(?=[%s ])|"(?:[^"\r\n]++|"")*+"' % edge
    row = rb'(?:[^"\r\n]++|(?<=[^%s])"++|%s)*+(?:\r\n?|\n)' % (edge, quoted)
    match = re.match(row, data.data)
    return match.end() if match else 0


def _unclosed_quote(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: a quote opens a cell and does not close it, so the rows that "
        "follow cannot be told apart. Correct the quote, or export again if the file is cut short."
    )


def _scan_block(block: Bytes, delimiter: int) -> tuple[Ints, Ints, Ints, int | None]:
    """Return the whole rows' ends, lines (and the next one) and widths, and any runaway row."""
    is_end = block == _CR
    is_end[:-1] &= block[1:] != _LF
    is_end |= block == _LF
    marks = np.flatnonzero(is_end | (block == delimiter))
    breaks = is_end[marks]
    quotes, inside = _quoting(block, delimiter)
    physical = marks[breaks]
    if len(quotes):
        flips = np.zeros(len(block), bool)
        flips[quotes] = inside != np.append(False, inside[:-1])
        outside = ~np.logical_xor.accumulate(flips)[marks]
        lines = np.flatnonzero(outside[breaks]) + 1
        marks, breaks = marks[outside], breaks[outside]
    else:
        lines = np.arange(1, len(physical) + 1)
    lasts = np.flatnonzero(breaks)
    ends = marks[lasts] + 1
    runaway = None
    if len(lines) < len(physical):
        runaway = _runaway_row(block, delimiter, quotes, inside, physical, ends)
    return ends, np.append(0, lines), np.diff(lasts, prepend=-1), runaway


def _quoting(block: Bytes, delimiter: int) -> tuple[Ints, Bools]:
    """Return the last quote of each odd run of quotes, and whether a quoted cell is open after it.

    An even run changes nothing. An odd run where a cell can start opens or closes a cell. Anywhere
    else it closes one or is plain text, and either way no cell is open after it.
    """
    quotes = np.flatnonzero(block == _QUOTE)
    firsts = lasts = quotes
    apart = np.diff(quotes) > 1
    if not apart.all():
        firsts, lasts = quotes[np.append(True, apart)], quotes[np.append(apart, True)]
        odd = (lasts - firsts) & 1 == 0
        firsts, lasts = firsts[odd], lasts[odd]
    before = block[firsts - 1]
    toggles = (before == delimiter) | (before == _LF) | (before == _CR) | (firsts == 0)
    count = np.cumsum(toggles, dtype=np.int32)
    return lasts, (count - np.maximum.accumulate(count * ~toggles)) & 1 == 1


def _runaway_row(
    block: Bytes, delimiter: int, quotes: Ints, inside: Bools, physical: Ints, ends: Ints
) -> int | None:
    """Find a cell that spans lines and ends in mid-cell: a stray quote has swallowed rows."""
    closing = np.flatnonzero(inside[:-1] & ~inside[1:]) + 1
    closing = closing[quotes[closing] < (ends[-1] if len(ends) else 0)]
    after = block[quotes[closing] + 1]
    closing = closing[~np.isin(after, (delimiter, _LF, _CR, _SPACE))]
    opened, closed = quotes[closing - 1], quotes[closing]
    spans = np.searchsorted(physical, opened) != np.searchsorted(physical, closed)
    return int(np.searchsorted(ends, opened[spans][0], "right")) if spans.any() else None
