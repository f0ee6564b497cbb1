"""CSV and TSV. A regular file goes straight through Arrow; any other is scanned first."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import arrow_copy
from budgetmech.columns.strings import Bytes, Text
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.formats import row_boundaries
from budgetmech.reading.formats.delimited_header import Header, find_header
from budgetmech.reading.formats.quoting import check_swallowed_rows, without_backslash_quotes
from budgetmech.reading.header_rows import note_rows_above
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import Cells, as_text, flat

_BLOCK_BYTES = 2**20


def read_delimited(name: str, data: bytes, spec: TableSpec) -> Cells:
    """Read UTF-8 text that is not blank."""
    header = find_header(name, data, spec)
    places = spec.locate(name, header.names)
    if all(re.fullmatch("'.*'", header.names[at]) for at in places.values()):
        raise InputError(f"{name} has its cells in single quotes. Export it with double quotes.")
    start = sum(map(len, header.lines))
    padded_quote = header.delimiter.encode() + b' "'
    if header.delimiter.encode() + b" " in header.lines[-1] and padded_quote in data:
        # Typed as `a, "b"`. Arrow would take that quote for text.
        data = data[:start] + data[start:].replace(padded_quote, padded_quote[::2])
    if not data.endswith((b"\n", b"\r")):
        data = data.removesuffix(b"\x1a") + b"\n"
    inferred, warnings = [], spec.near_misses(name, header.names)
    has_escapes = header.file_has_quotes and b"\\" in data and b'\\"' in data
    if has_escapes and (doubled := without_backslash_quotes(data[start:], header.delimiter)):
        data = data[:start] + doubled
        inferred.append("a backslash escapes the quotes in a cell")
    body = np.frombuffer(data, np.uint8)[start:]
    line_count = row_boundaries.count_line_ends(body)
    limits.check_rows(name, line_count)

    positions = sorted(set(places.values()))
    first_line = len(header.lines) + 1
    columns, faults = _read_regular(body, line_count, header, positions), None
    lines = np.arange(first_line, first_line + line_count)
    if columns is None:
        rows = row_boundaries.scan(name, body, header.delimiter, first_line)
        warnings += check_swallowed_rows(name, rows, header, spec.needs_every_row)
        columns, lines, faults = _read_irregular(
            rows, header, positions, next(iter(places.values()))
        )
    cells = Cells(
        name,
        {key: columns[at] for key, at in places.items()},
        {key: header.names[at] for key, at in places.items()},
        lines,
        faults=faults,
        point_is_usual=header.delimiter == ",",
        warnings=warnings,
        inferred=inferred,
        header=tuple(header.names),
    )
    note_rows_above(cells, header.above)
    return cells


def _parse(
    data: Bytes, header: Header, width: int, positions: Sequence[int], block_bytes: int
) -> dict[int, Text]:
    names = [str(at) for at in positions]
    table = arrow_csv.read_csv(
        pa.BufferReader(arrow_copy(data)),
        arrow_csv.ReadOptions(column_names=list(map(str, range(width))), block_size=block_bytes),
        arrow_csv.ParseOptions(
            delimiter=header.delimiter,
            newlines_in_values=header.file_has_quotes,
            ignore_empty_lines=False,
        ),
        arrow_csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, strings.TEXT),
            include_columns=names,
            include_missing_columns=True,
        ),
    )
    return {at: strings.trim(as_text(flat(table[str(at)]))) for at in positions}


def _read_regular(
    body: Bytes, line_count: int, header: Header, positions: list[int]
) -> dict[int, Text] | None:
    """Read a file in which each line is one full row; return None for any other."""
    if not line_count:
        return dict.fromkeys(positions, strings.text_array([]))
    try:
        columns = _parse(body, header, len(header.names), positions, _BLOCK_BYTES)
    except pa.ArrowInvalid:
        return None
    if len(columns[positions[0]]) != line_count or _all_empty(columns).any():
        return None
    # Arrow accepts a quote that is still open at the end of the file, where a cut leaves one.
    if header.file_has_quotes and row_boundaries.ends_in_open_quote(body, header.delimiter):
        return None
    return columns


def _all_empty(columns: dict[int, Text]) -> Bools:
    first, *others = columns.values()
    empty = strings.are_empty(first)
    for column in others if empty.any() else ():
        empty &= strings.are_empty(column)
    return empty


def _read_irregular(
    rows: row_boundaries.Records, header: Header, positions: list[int], owner: int
) -> tuple[dict[int, Text], Ints, Text | None]:
    """Let Arrow parse the rows of each width apart, and put them back in order.

    `owner` is the position of the column that says whose a row is.
    """
    filled = np.flatnonzero(~_are_blank(rows, header.delimiter))
    if not len(filled):
        return dict.fromkeys(positions, strings.text_array([])), filled, None
    width = len(header.names)
    widths = rows.widths[filled]
    usual = np.bincount(np.where(widths <= limits.MAX_COLUMNS, widths, 0)).argmax()
    # Arrow takes long to set up for many columns. Group 0 has the rows that are not worth it.
    groups = np.where((widths > width + 8) & (widths != usual), 0, widths)
    pieces, members = [], []
    for group in np.flatnonzero(np.bincount(groups)):
        members.append(np.flatnonzero(groups == group))
        whole = len(members[-1]) == len(rows.text)
        text = rows.text if whole else strings.take(rows.text, filled[members[-1]])
        if group:
            data, _ = strings.to_bytes(text)
            pieces.append(_parse(data, header, int(group), positions, 2 * limits.MAX_ROW_BYTES))
        else:
            pieces.append(_first_cells(text, header.delimiter, positions))
    columns = {at: strings.concatenate([piece[at] for piece in pieces]) for at in positions}
    if len(pieces) > 1:
        order = np.empty(len(filled), np.int64)
        order[np.concatenate(members)] = np.arange(len(filled))
        columns = {at: strings.take(column, order) for at, column in columns.items()}
    faults = _too_wide(rows, filled, header, columns[owner]).astype(np.int8)
    faults[widths == row_boundaries.TOO_LONG] = 2
    reasons = [
        "",
        f"the row has more cells than the header's {width}; quote cells that hold a delimiter",
        f"the row is longer than {limits.MAX_ROW_BYTES:,} bytes",
    ]
    named = strings.take(strings.text_array(reasons), faults) if faults.any() else None
    return columns, rows.lines[filled], named


def _first_cells(rows: Text, delimiter: str, positions: list[int]) -> dict[int, Text]:
    """Split rows one by one, and only as far as the wanted cells."""
    cell = re.compile(rf'(?:"((?:[^"]++|"")*+)"?)?([^{delimiter}\r\n]*)[{delimiter}\r\n]?')
    split = []
    for row in pc.utf8_slice_codeunits(rows, 0, limits.MAX_ROW_BYTES).to_pylist():
        found = islice(cell.finditer(row), positions[-1] + 1)
        cells = [(match[1] or "").replace('""', '"') + match[2] for match in found]
        split.append([cells[at] if at < len(cells) else "" for at in positions])
    columns = map(strings.text_array, zip(*split, strict=True))
    return dict(zip(positions, map(strings.trim, columns), strict=True))


def _are_blank(rows: row_boundaries.Records, delimiter: str) -> Bools:
    """Tell which rows hold only separators, spaces and empty quotes."""
    data, bounds = strings.to_bytes(rows.text)
    firsts = data[bounds[:-1]]
    quoted = firsts == ord('"')
    firsts = np.where(quoted, data[bounds[:-1] + quoted], firsts)
    suspects = np.flatnonzero((firsts <= ord('"')) | np.isin(firsts, list(b",;|\xc2")))
    rest = pc.utf8_ltrim(
        strings.take(rows.text, suspects), f'{delimiter},;"\t\r\n\x1a{strings.SPACES}'
    )
    blank = np.zeros(len(firsts), bool)
    blank[suspects] = strings.are_empty(rest)
    return blank


def _too_wide(rows: row_boundaries.Records, filled: Ints, header: Header, owners: Text) -> Bools:
    """Tell which rows have more cells than the header, other than by trailing delimiters."""
    widths = rows.widths[filled]
    surplus = widths - len(header.names)
    too_wide: Bools = surplus > 0
    wide = np.flatnonzero(too_wide)
    if len(wide):
        text = pc.ascii_rtrim(strings.take(rows.text, filled[wide]), " \r\n")
        bare = pc.ascii_rtrim(text, header.delimiter)
        harmless = strings.byte_lengths(text) - strings.byte_lengths(bare) >= surplus[wide]
        harmless &= widths[wide] <= limits.MAX_COLUMNS
        if header.delimiter == ",":
            # `w1,12,5,` may be a decimal comma that pushed an empty last cell over the edge.
            # The usual width tells, and each worker has one vote on it.
            firsts = np.unique(strings.encode(owners)[0], return_index=True)[1]
            usual = np.bincount(widths[firsts]).argmax()
            harmless &= (widths[wide] <= usual) | ~strings.matches(bare, "[0-9],[0-9]{1,3}(\\D|$)")
        too_wide[wide[harmless]] = False
    return too_wide
