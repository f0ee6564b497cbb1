"""Checks an assumed code page: the cells that matter must read as Western European text.

A statistical guess only words a refusal, so a library's upgrade never changes a replayed day.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.strings import Text
from budgetmech.errors import InputError
from budgetmech.reading.formats.encodings import LETTERS, Decoded
from budgetmech.reading.formats.odd_rows import are_few, with_fault
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import Cells, as_text, from_values

_WINDOWS_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SAMPLE_BYTES = 2**16

_ACCENTED = "À-ÖØ-öø-ÿŒœŠšŽžŸ"
_NOT_WESTERN = "|".join(
    [
        r"[\x{fffd}¤¦¨¬¯¸¹¼¾ƒˆ˜†‡‰‚‹]",  # Letters in other code pages, and rare in this one.  # noqa: RUF001
        f"[{_ACCENTED}]{{4}}",  # Cyrillic, Greek, Hebrew and Arabic words come out so.
        f"(^|[^A-Za-z{_ACCENTED}])[{_ACCENTED}]{{2,3}}($|[^A-Za-z{_ACCENTED}])",
        "[ÂÃÄÅÐÑ][\u00a0-¿€„…‘’“”•–—™›]|â€",  # UTF-8 that is taken for a code page.  # noqa: RUF001
        "[£¥³±¶§„][a-z]{2}|[a-z][³±¿¶„”]",  # Polish letters, and those of MS-DOS.
        "[a-z][À-ÖØ-ÞŒŠŽŸ]",  # Mac Roman's small letters.
    ]
)


def check_decoding(cells: Cells, decoded: Decoded, original: bytes, spec: TableSpec) -> Cells:
    """Refuse, reject or warn where the decoding made a difference to a cell that is used."""
    if decoded.has_nuls:
        cells.warnings.append(
            f"{cells.name} has NUL bytes, which reject a row if their cell is used. "
            "If the file is damaged, rows may be missing: export it again."
        )
    if decoded.encoding.startswith(("utf-16", "utf-32")):
        cells.inferred.append(f"the text is {decoded.encoding[:6].upper()}")
    if not decoded.is_assumed:
        return cells
    cells.inferred.append("lines that are not UTF-8 are read as Windows-1252")
    if cells.faults is not None:
        # In Shift JIS and GBK, half of a character can look like a backslash or a pipe.
        hinted = strings.join(cells.faults, "; the file is not UTF-8, so perhaps set encoding")
        sound = to_arrow(strings.are_empty(cells.faults))
        cells = replace(cells, faults=pc.if_else(sound, cells.faults, hinted))
    odd: dict[int, str] = {}
    example = None
    for column in _text_columns(cells):
        suspects = strings.matches(column, _NOT_WESTERN)
        odd |= _assumed_cells(column, suspects, decoded)
        western = strings.matches(column, r"[^\x00-\x7f]") & ~suspects
        example = example or next(_assumed_cells(column, western, decoded), None)
    if odd:
        rows = np.array(sorted(odd))
        if not are_few(cells, rows):
            raise InputError(
                f"{cells.place(rows[0])}: the file is not UTF-8, and as Windows-1252 a cell reads "
                f"{odd[rows[0]][:40]!r}. {encoding_remedy(original, spec)}"
            )
        cells = with_fault(cells, rows, "the row is neither UTF-8 nor Western text; set encoding")
    if example:
        cells.warnings.append(
            f"{cells.name} is not UTF-8 and was read as Windows-1252: {cells.unit} "
            f"{cells.lines[example[0]]} has {example[1][:40]!r}. Confirm that "
            f"with {spec.setting('encoding', 'cp1252')}, or name the right encoding."
        )
    return cells


def _text_columns(cells: Cells) -> Iterator[Text]:
    """Yield the columns that have more than ASCII, as text."""
    for column in cells.columns.values():
        if pa.types.is_list(column.type):
            column = from_values(column.to_pylist())
        if not strings.is_ascii(text := as_text(column)):
            yield text


def _assumed_cells(column: Text, among: Bools, decoded: Decoded) -> Iterator[tuple[int, str]]:
    for row in np.flatnonzero(among).tolist():
        cell = column[row].as_py()
        if not decoded.sure_letters.issuperset(LETTERS.findall(cell)):
            yield row, cell


def encoding_remedy(data: bytes, spec: TableSpec) -> str:
    """Advise the user to name the encoding, with our best guess at it."""
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    lines = data[start : start + _SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    best = from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
    guess = best.encoding if best else "cp1250"
    return f"Save it as UTF-8, or name its encoding, perhaps {spec.setting('encoding', guess)}."
