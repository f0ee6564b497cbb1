"""Workbooks: xlsx, xls and ods."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from xml.parsers.expat import ExpatError

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.formats import archives
from budgetmech.reading.formats.capped_process import (
    CappedProcess,
    OutOfRoomError,
    UnreadableError,
)
from budgetmech.reading.formats.odd_rows import are_few, with_fault
from budgetmech.reading.formats.sheet_marks import Marks, read_marks
from budgetmech.reading.formats.xls_marks import read_xls_marks, workbook_stream
from budgetmech.reading.header_rows import note_rows_above
from budgetmech.reading.headers import HEADER_SEARCH_ROWS, TableSpec, plain
from budgetmech.reading.raw_columns import MIXED, Cells, from_values
from budgetmech.reading.values.currency_signs import currencies_of

# The memory that a sound workbook can need for each byte of its XML, or of an xls file.
_MEMORY_FOR_XML, _MEMORY_FOR_XLS = 8, 32
_CELL_BYTES = 4
# Spreadsheets drop what comes after this row, and so does calamine in an ods file.
_LAST_ROW = 2**20
_DAMAGE = (UnreadableError, ExpatError, LookupError, OverflowError, ValueError, struct.error)

Count = Callable[[int], None]


@dataclass(frozen=True)
class _Sheet:
    name: str
    header: list[str]
    above: list[list[str]]
    first_column: int


def read_workbook(name: str, data: bytes, spec: TableSpec, count: Count) -> Cells | None:
    """Return None for an empty workbook. `count` is told the bytes that its cells expand to."""
    memory = limits.WORKBOOK_MEMORY
    try:
        marks_of, need = _open(name, data)
        memory = max(memory, need)
        with CappedProcess() as process:
            listed = process.ask("open_workbook", data, memory)
            sheet = _choose_sheet(name, process, listed, spec, count)
            if sheet is None:
                return None
            places = spec.locate(name, sheet.header)
            count(process.ask("select", sheet.name, len(sheet.above) + 1, list(places.values())))
            lines, columns = process.ask("selected")
        marks = marks_of(sheet.name)
    except InputError:
        raise
    except (OutOfRoomError, BrokenPipeError):
        raise InputError(
            f"{name} has a sheet that spans more than fits in {memory // 2**20:,} MiB of memory. "
            "Delete stray cells far from the table, or save the sheet as CSV."
        ) from None
    except _DAMAGE as error:
        if "password" in str(error).lower():
            raise InputError(f"{name} is protected by a password. Save it without.") from None
        # Calamine gives one answer for all that keeps it from opening a workbook.
        cause = str(error).replace("Cannot detect file format", "or it repeats too many cells")
        raise InputError(
            f"{name} is a workbook that is cut short or damaged ({cause}). Save it again."
        ) from None
    if lines[-2:] == [_LAST_ROW - 1, _LAST_ROW]:
        raise InputError(
            f"{name} fills a sheet to its last row, {_LAST_ROW:,}, so rows may have been cut off. "
            "Export it as CSV."
        )
    cells = Cells(
        name,
        {key: _trimmed(from_values(values)) for key, values in zip(places, columns, strict=True)},
        {key: sheet.header[at] for key, at in places.items()},
        np.array(lines, np.int64),
        "row",
        point_is_usual=False,
        shown_signs=_signs(marks.formats),
        warnings=spec.near_misses(name, sheet.header),
        header=tuple(sheet.header),
    )
    if len(listed) > 1 and not spec.format.sheet:
        cells.inferred.append(f"the sheet {sheet.name!r} is read, of {len(listed):,}")
    note_rows_above(cells, sheet.above)
    _warn_of_what_is_shown(cells, marks)
    return _check_formulas(cells, marks, [sheet.first_column + at for at in places.values()], sheet)


def _open(name: str, data: bytes) -> tuple[Callable[[str], Marks], int]:
    """Check that the file is whole. Return a reader of marks, and the memory that it may need."""
    if not data.startswith(b"PK"):
        return partial(read_xls_marks, workbook_stream(data)), _MEMORY_FOR_XLS * len(data)
    archive = archives.open_zip(name, data)
    pieces = (archives.member_pieces(name, archive, member) for member in archive.infolist())
    size = sum(len(piece) for member in pieces for piece in member)
    return partial(read_marks, name, archive), _MEMORY_FOR_XML * size


def _choose_sheet(
    name: str,
    process: CappedProcess,
    listed: list[tuple[str, bool]],
    spec: TableSpec,
    count: Count,
) -> _Sheet | None:
    if given := spec.format.sheet:
        names = [sheet_name for sheet_name, _ in listed if sheet_name == given] or [
            sheet_name for sheet_name, _ in listed if plain(sheet_name) == plain(given)
        ]
        if not names:
            raise InputError(
                f"{name} has no sheet {given!r}. Its sheets are "
                f"{', '.join(repr(sheet_name) for sheet_name, _ in listed)}. Correct `sheet`."
            )
    else:
        names = [sheet_name for sheet_name, is_visible in listed if is_visible]
    sheets = []
    for sheet_name in names:
        size, first_column = process.ask("load", sheet_name)
        count(_CELL_BYTES * size)
        if head := process.ask("head", sheet_name, HEADER_SEARCH_ROWS):
            at = spec.likeliest_header(head)
            sheets.append(_Sheet(sheet_name, head[at], head[:at], first_column))
    fitting = [sheet for sheet in sheets if spec.is_header(sheet.header)]
    if len(fitting) > 1:
        raise InputError(
            f"{name} has {len(fitting)} sheets that could be meant: "
            f"{', '.join(repr(sheet.name) for sheet in fitting)}. "
            f"Choose one with {spec.setting('sheet', fitting[0].name)}."
        )
    return max(fitting or sheets, key=lambda sheet: len(spec.found_in(sheet.header)), default=None)


def _warn_of_what_is_shown(cells: Cells, marks: Marks) -> None:
    if len(hidden := cells.lines[_within(cells.lines, marks.hidden)]):
        cells.warnings.append(
            f"{cells.name} has {counted(len(hidden), 'hidden row')}, starting at row {hidden[0]}. "
            "Hidden rows are read like any other: delete them, or leave them out with `where`."
        )
    if any(re.fullmatch("00+", code) for code in marks.formats):
        cells.warnings.append(
            f"{cells.name} shows some numbers with leading zeros that the cells do not hold. "
            "If they are ids, store them as text."
        )


def _check_formulas(cells: Cells, marks: Marks, used: list[int], sheet: _Sheet) -> Cells:
    """Reject the rows whose formulas were never calculated, or refuse the file if many are.

    A library makes a formula of whatever starts with `=`, so a worker can type one.
    """
    spans = [
        rows
        for rows, columns in marks.uncalculated
        if rows.stop > len(sheet.above) + 2 and any(at in columns for at in used)
    ]
    if not spans:
        return cells
    rows = np.flatnonzero(_within(cells.lines, spans))
    # A row of nothing but such formulas looks empty.
    unseen = sum(span.stop - span.start for span in set(spans)) - len(rows)
    if unseen > len(cells) // 10 or not are_few(cells, rows):
        raise InputError(
            f"{cells.name}, row {spans[0].start}: formulas have never been calculated, so the file "
            "does not hold their values. Open and save the workbook in a spreadsheet."
        )
    if unseen:
        cells.warnings.append(
            f"{cells.name} has {counted(unseen, 'row')} with nothing but formulas that were never "
            "calculated, which read as empty. Open and save the workbook in a spreadsheet."
        )
    reason = "the row has a formula that was never calculated; open and save the workbook"
    return with_fault(cells, rows, reason)


def _within(lines: Ints, spans: list[range]) -> Bools:
    starts = np.sort(np.array([span.start for span in spans], float))
    stops = np.sort(np.array([span.stop for span in spans], float))
    return np.searchsorted(starts, lines, "right") > np.searchsorted(stops, lines, "right")


def _signs(formats: list[str]) -> tuple[str, ...]:
    """Find the signs in formats such as `[$€-407] 0.00` and `"£"0.00`."""
    found = re.findall(r'\[\$([^-\]]*)[^\]]*\]|"([^"]*)"|([$€£¥])', " ".join(formats))
    return tuple(sorted(filter(currencies_of, {"".join(groups).strip() for groups in found})))


def _trimmed(column: pa.Array) -> pa.Array:
    if column.type == MIXED:
        parts = [strings.trim(column.field(0)), column.field(1)]
        return pa.StructArray.from_arrays(parts, fields=list(MIXED))
    return strings.trim(column) if column.type == strings.TEXT else column
