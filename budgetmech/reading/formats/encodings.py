"""Brings a text file to UTF-8, and says where that made a difference."""

import codecs
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import Cells, from_values, is_nested
from budgetmech.reading.unpacking import Table

WESTERN = "cp1252"

_WITH_MARK = ["utf_16", "utf_32"]
_WITHOUT_MARK = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be", WESTERN]
# The library's default of 0.2 takes a column of prices in pounds or euros for noise.
_MOST_NOISE = 0.5
_UNWRITTEN = bytes(64)  # What a crash leaves at the end of a file.


@dataclass(frozen=True)
class Decoded:
    """UTF-8 without a mark or a NUL, the encoding that it had, and whether it had NULs."""

    data: bytes = field(repr=False)
    encoding: str
    had_nuls: bool


def to_utf8(table: Table, spec: TableSpec) -> Decoded:
    """Decode a file. A byte without a meaning becomes U+FFFD, which rejects a row that uses it."""
    data, encoding = table.data, "utf-8"
    # The library would take some sound UTF-8 for Windows-1252. A leading NUL is half a character.
    if not is_utf8(data) or b"\0" in data[:2]:
        encoding = table.encodings[table.name] = _encoding_of(table, spec)
        data = data.decode(encoding, "replace").encode(errors="replace")
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if not (had_nuls := b"\0" in data):
        return Decoded(data, encoding, had_nuls)
    if b"\0" in data[:4] or data.endswith(_UNWRITTEN):
        raise InputError(
            f"{table.name} has NUL bytes, so it is damaged or is not a table. Export it again as "
            f"CSV, JSON Lines, Parquet or xlsx, or set {spec.setting('encoding', 'utf-16-le')}."
        )
    return Decoded(data.replace(b"\0", "\ufffd".encode()), encoding, had_nuls)


def _encoding_of(table: Table, spec: TableSpec) -> str:
    """Return the encoding of an earlier reading, or ask. Only a byte order mark beats a setting."""
    given = spec.format.encoding
    if not given and table.name in table.encodings:
        return table.encodings[table.name]
    from charset_normalizer import from_bytes

    choices = _WITH_MARK if given else _WITH_MARK + _WITHOUT_MARK
    found = from_bytes(table.data, threshold=_MOST_NOISE, cp_isolation=choices).best()
    if encoding := found.encoding if found else given:
        return codecs.lookup(encoding).name
    raise InputError(
        f"{table.name} is not sound UTF-8, UTF-16, UTF-32 or Windows-1252: it is cut short, "
        f"damaged or in another encoding. {encoding_remedy(spec)}"
    )


def encoding_remedy(spec: TableSpec) -> str:
    """Advise the user to name the encoding."""
    return f"Save it as UTF-8, or name its encoding, as in {spec.setting('encoding', 'cp1250')}."


def note_decoding(cells: Cells, decoded: Decoded, spec: TableSpec) -> Cells:
    """Say how a file was decoded, and warn if a cell that is used rests on the code page."""
    if decoded.had_nuls:
        cells.warnings.append(
            f"{cells.name} has NUL bytes, which reject a row if their cell is used. "
            "If the file is damaged, rows may be missing: export it again."
        )
    if decoded.encoding.startswith(("utf-16", "utf-32")):
        cells.inferred.append(f"the text is {decoded.encoding[:6].upper()}")
    if decoded.encoding == WESTERN and not spec.format.encoding:
        cells.inferred.append("the text is not UTF-8, and is read as Windows-1252")
        for key, column in cells.columns.items():
            text = from_values(column.to_pylist()) if is_nested(column) else cells.text(key)
            if not strings.is_ascii(text):
                row = int(strings.matches(text, r"[^\x00-\x7f]").argmax())
                cells.warnings.append(
                    f"{cells.name} is not UTF-8 and was read as Windows-1252: {cells.unit} "
                    f"{cells.lines[row]} has {text[row].as_py()[:40]!r}. Confirm that with "
                    f"{spec.setting('encoding', WESTERN)}, or name the right encoding."
                )
                break
    return replace(cells, encoding=decoded.encoding)


def is_utf8(data: bytes) -> bool:
    """Tell whether all of the data is sound UTF-8."""
    if data.isascii():
        return True
    try:
        strings.from_bytes(data, np.array([0, len(data)])).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
