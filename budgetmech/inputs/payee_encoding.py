"""A payee table in a code page that no setting names.

An export is refused where Windows-1252 looks wrong. Here that would stop a day for one name, and
a wrong reading that looks right would reach a bank. So the table is read, and doubt holds a payout.
"""

import re
from dataclasses import replace

import numpy as np

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools
from budgetmech.columns.strings import Text
from budgetmech.errors import InputError
from budgetmech.reading.files import read_side_table
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.options import Source
from budgetmech.reading.raw_columns import Cells

# These have the same bytes in Windows' Western, Central European, Turkish and Baltic code pages.
_ALIKE_IN_LATIN_PAGES = frozenset("ÄÉÓÖÜßäéóöü\N{RIGHT SINGLE QUOTATION MARK}")


def read_guessing(source: Source, spec: TableSpec) -> tuple[Cells, bool]:
    """Return the cells, and whether some of them rest on a guess of Windows-1252."""
    if spec.format.encoding:
        return read_side_table(source, spec), False
    # A file in Unicode ignores the setting, so only a code page makes two readings differ.
    cells = _read_as("cp1252", source, spec)
    texts = {key: cells.text(key) for key in cells.columns}
    if all(map(strings.is_ascii, texts.values())):
        return cells, False
    try:
        other = _read_as("cp866", source, spec)  # It agrees with Windows-1252 on ASCII alone.
    except InputError:  # The name of a column is not ASCII.
        return cells, True
    return cells, any(
        key not in other.columns or not text.equals(other.text(key)) for key, text in texts.items()
    )


def in_doubt(text: Text) -> Bools:
    """Tell which cells may read otherwise in the code page that they were written in."""
    return np.array([not all(map(_is_certain, cell.split())) for cell in text.to_pylist()], bool)


def _is_certain(word: str) -> bool:
    """Tell whether a word reads alike in the likely code pages.

    Other scripts use the same bytes, but not as the odd letter among unaccented ones.
    """
    if word.isascii():
        return True
    accented = [each for each in word if not each.isascii()]
    unaccented = re.findall("[A-Za-z]", word)
    return _ALIKE_IN_LATIN_PAGES.issuperset(accented) and len(accented) < len(unaccented)


def _read_as(encoding: str, source: Source, spec: TableSpec) -> Cells:
    table_format = replace(spec.format, encoding=encoding)
    return read_side_table(source, replace(spec, format=table_format))
