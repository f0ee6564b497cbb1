"""The payee table: where each worker's money goes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.strings import Text
from budgetmech.common.payee import PAYEE_DETAILS, ROUNDED, Payee, spell_further
from budgetmech.common.wording import counted, listed
from budgetmech.inputs.duplicates import agreeing_rows
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.worker_rows import WORKER_COLUMNS, near_duplicate_warnings
from budgetmech.reading import limits
from budgetmech.reading.files import read_side_table
from budgetmech.reading.formats.encodings import WESTERN
from budgetmech.reading.headers import ColumnSpec, TableSpec
from budgetmech.reading.options import Source, TableFormat
from budgetmech.reading.raw_columns import Cells, typed_floats
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.names import read_names

_WAYS_TO_PAY = ("email", "iban", "account_number")
_PAYEE_COLUMNS = WORKER_COLUMNS | {
    "email": ColumnSpec(aliases=("emailaddress",)),
    "bic": ColumnSpec(aliases=("swift", "swiftbic", "bicswift", "swiftcode")),
}
_US_NUMBERS = ("routing_number", "account_number")
_CODES = ("iban", "bic", *_US_NUMBERS)
_SET_ENCODING = "set payees_format.encoding"
# These have the same bytes in Windows' Western, Central European, Turkish and Baltic code pages.
_ALIKE_IN_LATIN_PAGES = frozenset("ÄÉÓÖÜßäéóöü\N{RIGHT SINGLE QUOTATION MARK}")
# Spreadsheets keep 15 digits of a number.
_LARGEST_SAFE_NUMBER = 1e15


@dataclass(frozen=True)
class Payees:
    """The payee table, read.

    `columns` are the details that the table has. No message quotes a payee's details.
    """

    by_worker: dict[str, Payee]
    warnings: tuple[str, ...] = ()
    inferred: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()


def read_payees(source: Source, options: ReadOptions, further: Sequence[str] = ()) -> Payees:
    """Return each listed worker's details, with those of the `further` columns that the table has.

    A worker with a `problem` has no details at all, so that nobody can be paid on a guess.
    """
    spec = TableSpec(
        # One name in another code page must hold one payout, and not refuse the table.
        TableFormat(**{"encoding": WESTERN, **options.payees_format}),
        ("worker_id",),
        optional=tuple(key for key in PAYEE_DETAILS if key not in _WAYS_TO_PAY),
        one_of=(*_WAYS_TO_PAY, *further),
        prefix="payees_format",
        known=_PAYEE_COLUMNS,
    )
    cells = read_side_table(source, spec)
    page_is_guessed = cells.encoding == WESTERN and "encoding" not in options.payees_format
    nameless, problems = Rejections(len(cells)), Rejections.of(cells)
    ids = read_names(cells, "worker_id", nameless)
    details = {key: _detail(cells, key) for key in (*PAYEE_DETAILS, *further)}
    inferred = _hold_doubtful(cells, details, problems) if page_is_guessed else ()
    for key, text in details.items():
        long = strings.byte_lengths(text) > limits.MAX_CELL_BYTES
        problems.add(long, f"{key} is longer than {limits.MAX_CELL_BYTES:,} bytes")
        problems.add(
            strings.flags(pc.match_substring(text, "\ufffd")),
            f"{key} has bytes that the file's encoding does not explain; {_SET_ENCODING}",
        )

    def differ(left: Ints, right: Ints) -> Bools:
        different = problems.usable[left] != problems.usable[right]
        for key, text in details.items():
            ours, theirs = (_comparable(key, strings.take(text, side)) for side in (left, right))
            different |= strings.flags(pc.not_equal(ours, theirs))
        return different

    rows, workers, contested = agreeing_rows(ids, nameless.usable, differ)
    problems.add(
        problems.mask(contested),
        "the payee table lists the worker more than once, with differing details",
    )
    sound, nothing = to_arrow(problems.usable[rows]), strings.scalar("")
    kept = {
        key: _as_list(pc.if_else(sound, strings.take(text, rows), nothing))
        for key, text in details.items()
    }
    others = [""] * len(rows)
    if further:
        by_row = zip(*(kept[key] for key in further), strict=True)
        others = [spell_further(dict(zip(further, row, strict=True))) for row in by_row]
    reasons = _as_list(strings.take(problems.by_row(), rows))
    columns = (*(kept[key] for key in PAYEE_DETAILS), reasons, others)
    payees = map(Payee._make, zip(*columns, strict=True))
    return Payees(
        dict(zip(workers.to_pylist(), payees, strict=True)),
        (
            *cells.warnings,
            *_skipped_rows(cells, nameless),
            *_stored_as_numbers(cells, further),
            *near_duplicate_warnings(workers, cells.name),
        ),
        inferred,
        tuple(key for key in details if key in cells.columns),
    )


def _as_list(text: Text) -> list[str]:
    """Most tables lack most details, and Arrow is slow to spell out even empty cells."""
    return text.to_pylist() if strings.byte_lengths(text).any() else [""] * len(text)


def _detail(cells: Cells, key: str) -> Text:
    """Make each run of spaces, tabs and line breaks one plain space, and trim."""
    if key not in cells.columns:
        return strings.repeated("", len(cells))
    text = strings.trim(cells.text(key), strings.BLANKS)
    if key in _US_NUMBERS or key not in PAYEE_DETAILS:
        # `="007"` and `'007` are how exports stop a spreadsheet from dropping the zeros.
        text = pc.replace_substring_regex(text, r"""^(?:="([^"]*)"|'(.*))$""", r"\1\2")
        if (floats := typed_floats(cells.columns[key])) is not None:
            # No account has this number, so only a format that needs it holds the payout.
            rounded = to_arrow(np.abs(floats) >= _LARGEST_SAFE_NUMBER)
            text = pc.if_else(rounded, strings.scalar(ROUNDED), text)
    return pc.replace_substring_regex(text, f"[{strings.BLANKS}]+", " ")


def _hold_doubtful(cells: Cells, details: dict[str, Text], problems: Rejections) -> tuple[str, ...]:
    """Warn if the guessed code page holds anyone. Otherwise return the guess, as an inference."""
    banked = ~(strings.are_empty(details["iban"]) & strings.are_empty(details["account_number"]))
    names = _in_doubt(details["name"])
    doubtful = (names & banked) | _in_doubt(details["email"])
    for key in details.keys() - PAYEE_DETAILS:
        doubtful |= _in_doubt(details[key])
    problems.add(
        doubtful, f"the payee table is not UTF-8, so the details may be garbled; {_SET_ENCODING}"
    )
    # Only a bank is told the name, so the others are paid without it.
    details["name"] = pc.if_else(to_arrow(names), strings.scalar(""), details["name"])
    guess = f"{cells.name} is not UTF-8, and was read as Windows-1252."
    if not doubtful.any():
        return (guess,)
    rows = np.flatnonzero(doubtful)
    cells.warnings.append(
        f"{guess} That may have garbled {counted(len(rows), 'row')}, first on {cells.unit} "
        f"{cells.lines[rows[0]]}, and those payouts are held. Save the table as UTF-8, or "
        f"{_SET_ENCODING}, for example to cp1252, cp1250 or gbk."
    )
    return ()


def _in_doubt(text: Text) -> Bools:
    """Tell which cells may read otherwise in the code page that they were written in."""
    return np.array([not all(map(_is_certain, cell.split())) for cell in text.to_pylist()], bool)


def _is_certain(word: str) -> bool:
    """Tell whether a word reads alike in the likely code pages.

    Other scripts use the same bytes, but not as the odd letter among unaccented ones.
    """
    accented = [letter for letter in word if not letter.isascii()]
    return not accented or (
        _ALIKE_IN_LATIN_PAGES.issuperset(accented)
        and len(accented) < len(re.findall("[A-Za-z]", word))
    )


def _skipped_rows(cells: Cells, nameless: Rejections) -> list[str]:
    rows, reasons = nameless.listed()
    others = f" The others: {cells.unit} {listed(cells.lines[rows[1:]].tolist(), 100)}."
    return [
        f"{cells.place(row)}: {reasons[0].as_py()}. "
        f"Skipped {counted(len(rows), 'row')} without a usable worker_id.{others * (len(rows) > 1)}"
        for row in rows[:1]
    ]


def _stored_as_numbers(cells: Cells, further: Sequence[str]) -> list[str]:
    warnings = []
    for key in ("account_number", *further):
        if (column := cells.columns.get(key)) is None:
            continue
        floats = typed_floats(column)
        if pa.types.is_integer(column.type) or (floats is not None and not np.isnan(floats).all()):
            warnings.append(
                f"{cells.name} stores {key if key in further else 'account numbers'} as numbers, "
                "which have no leading zeros. Check them, and store the column as text."
            )
    return warnings


def _comparable(key: str, text: Text) -> Text:
    """Drop what does not tell two details apart: their case, and the spacing of an account."""
    return pc.utf8_lower(pc.replace_substring_regex(text, "[ -]", "") if key in _CODES else text)
