"""Rows that belong to a header: titles above it, a survey's further rows, and its repeats."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.reading.formats.odd_rows import with_fault
from budgetmech.reading.headers import TableSpec, plain
from budgetmech.reading.raw_columns import MIXED, Cells
from budgetmech.reading.values.currency_signs import currencies_of

FURTHER_HEADER = "the row looks like a second row of the header"

# Qualtrics and SurveyMonkey write these in the last row of their headers.
_TOOLS_MARK = re.compile(r"""\{\s*["']ImportId["']|Open-Ended Response$""")
_QUESTION_OR_NOTHING = re.compile(r"(?i)\s.*\?|\s.*\bid\b|^(|-|\[-\]|\(-\)|response)$")
_MOST_HEADERS = 1000


def note_rows_above(cells: Cells, rows: Sequence[Sequence[str]]) -> None:
    """Say that the rows above the header are skipped. Warn if one is more than a title."""
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    skipped = f"{counted(sum(map(bool, widths)), cells.unit)} above the header"
    if max(widths, default=0) > 1:
        cells.warnings.append(
            f"{cells.name}: skipped {skipped}. If {cells.unit} {np.argmax(widths) + 1} is a row of "
            "the table, move the header above it."
        )
    elif any(widths):
        cells.inferred.append(f"{skipped} can only be a title")


def without_header_rows(cells: Cells, spec: TableSpec) -> Cells:
    """Drop the rows that certainly belong to a header, and reject those that only seem to."""
    headers = _repeated_headers(cells, spec.owner)
    marked, doubtful = list[int](), list[int]()
    for header in (-1, *headers[:_MOST_HEADERS]) if spec.owner in cells.columns else ():
        below = cells.select(np.arange(header + 1, min(header + 3, len(cells))))
        if count := _count_marked(below, spec):
            marked += range(header + 1, header + 1 + count)
        elif _has_questions(below, spec):
            doubtful.append(header + 1)
    if marked:
        lines = ", ".join(map(str, cells.lines[marked[:10]])) + ", ..." * (len(marked) > 10)
        cells.inferred.append(
            f"the header has further rows, as survey tools write; they are skipped "
            f"({cells.unit}{'s' * (len(marked) > 1)} {lines})"
        )
    if doubtful and spec.price:
        signs = cells.shown_signs + _signs_in(cells, spec.price, doubtful)
        cells = replace(with_fault(cells, np.array(doubtful), FURTHER_HEADER), shown_signs=signs)
    return cells.without([*headers, *marked])


def may_have_lost_rows(inferred: Sequence[str]) -> bool:
    """Tell from its notes whether a reading by release 0.3 or earlier took data for a header."""
    return any(re.search(r"they are skipped \(in |\d more notes?\b", note) for note in inferred)


def _count_marked(below: Cells, spec: TableSpec) -> int:
    """Count the rows under a header that end with a survey tool's own mark."""
    rows = list(_ids_and_costs(below, spec))
    if rows[1:] and "ImportId" in rows[1][0] and _TOOLS_MARK.match(rows[1][0]):
        return 2
    return int(bool(rows) and any(map(_TOOLS_MARK.match, rows[0])))


def _has_questions(below: Cells, spec: TableSpec) -> bool:
    """Tell whether the first row has words for a cost, and a question or nothing for an id."""
    name, cost = next(_ids_and_costs(below, spec), ("", ""))
    is_label = _QUESTION_OR_NOTHING.search(name) or plain(name) == plain(
        below.headers[spec.keys[0]]
    )
    return bool(is_label and cost) and not re.fullmatch(r"\D{0,4}\d[\d., ]*\D*", cost)


def _ids_and_costs(cells: Cells, spec: TableSpec) -> Iterator[tuple[str, str]]:
    ids = cells.text(spec.keys[0]).to_pylist()
    price = spec.price or ""
    costs = cells.text(price).to_pylist() if price in cells.columns else [""] * len(ids)
    return ((name[:200], cost[:200]) for name, cost in zip(ids, costs, strict=True))


def _signs_in(cells: Cells, price: str, rows: list[int]) -> tuple[str, ...]:
    """Return the currencies that a row of units names for the costs, as in `[EUR/h]`."""
    units = cells.select(np.array(rows)).text(price).to_pylist()
    signs = {unit.strip("()[] ").removeprefix("in ").partition("/")[0].strip() for unit in units}
    return tuple(sorted(filter(currencies_of, signs)))


def _repeated_headers(cells: Cells, owner: str | None) -> Ints:
    """Return the rows that repeat the header. Raise if one has the columns in another order."""
    names = {key: header.strip(strings.SPACES) for key, header in cells.headers.items()}
    all_names = strings.text_array(list(names.values()))
    first = next(iter(cells.columns.values()))
    if first.type not in (MIXED, strings.TEXT):
        return np.zeros(0, np.int64)
    first = first.field(0) if first.type == MIXED else first
    rows = np.flatnonzero(strings.flags(pc.is_in(first, all_names)))
    suspects = cells.select(rows)
    in_place = sum(strings.equals(suspects.text(key), name) for key, name in names.items())
    anywhere = sum(strings.flags(pc.is_in(suspects.text(key), all_names)) for key in names)
    numbers = sum(strings.matches(suspects.text(key), r"^\PL*[0-9]\PL*$") for key in names)
    is_header = (anywhere > in_place) & (anywhere > 1) & (numbers == 0)
    # A worker may type the columns' names, but does not choose the id.
    if owner and owner in names:
        ids = suspects.text(owner)
        is_header = is_header & (
            ~strings.matches(ids, "[0-9]") | strings.flags(pc.is_in(ids, all_names))
        )
    moved = np.flatnonzero(is_header)
    if len(moved):
        raise InputError(
            f"{suspects.place(moved[0])}: a second header has the columns in another order. "
            "Give each table as a file of its own."
        )
    return rows[in_place == len(names)]
