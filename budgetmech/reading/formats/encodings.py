"""Brings a text file to UTF-8.

Unicode announces itself. A code page does not: without a setting, each line that is not UTF-8 is
taken for Windows-1252.
"""

import codecs
import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.reading.headers import TableSpec

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNWRITTEN = bytes(64)  # What a crash leaves at the end of a file.
_JSON = re.compile(rb'[\s\[]*\{\s*"')
LETTERS = re.compile(f"[^\\x00-\\x7f{strings.SPACES}]+")


@dataclass(frozen=True)
class Decoded:
    """UTF-8 without a mark or a NUL.

    Where `is_assumed`, some lines were taken for Windows-1252. In a file that also has lines in
    UTF-8, `sure_letters` holds those lines' runs of other characters than ASCII.
    """

    data: bytes
    encoding: str
    is_assumed: bool = False
    sure_letters: frozenset[str] = frozenset()
    has_nuls: bool = False


def to_utf8(name: str, data: bytes, spec: TableSpec) -> Decoded:
    """Decode a file. A byte without a meaning becomes U+FFFD, which rejects a row that uses it."""
    given = spec.format.encoding
    encoding = _announced(data) or (given if given and given[:6] in ("utf-16", "utf-32") else None)
    if encoding not in (None, "utf-8"):
        decoded = Decoded(_from_wide(name, data, str(encoding)), str(encoding))
    elif is_utf8(data):
        decoded = Decoded(data, "utf-8")
    else:
        decoded = _from_code_page(data, encoding or given)
    data = decoded.data
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if b"\0" not in data:
        return replace(decoded, data=data)
    first_line = _first_line(data)
    if (b"\0" in first_line and not _JSON.match(first_line)) or data.endswith(_UNWRITTEN):
        raise InputError(
            f"{name} has NUL bytes, so it is damaged or is not a table. Export it again as CSV, "
            f"JSON Lines, Parquet or xlsx, or set {spec.setting('encoding', 'utf-16-le')}."
        )
    return replace(decoded, data=data.replace(b"\0", "\ufffd".encode()), has_nuls=True)


def _from_code_page(data: bytes, given: str | None) -> Decoded:
    """Decode the lines that are not UTF-8. A stray byte must not change how other rows read."""
    page = given or "cp1252"
    if page != "utf-8" and not data.decode(errors="ignore").isascii():
        # A JSON list may have all its rows on one line.
        is_list = re.match(rb"\s*\[\s*\{", data[:4096])
        lines = re.split(rb"(?<=\},)", data) if is_list else data.splitlines(keepends=True)
        beyond_ascii = [at for at, line in enumerate(lines) if not line.isascii()]
        sure = {at: text for at in beyond_ascii if (text := _as_utf8(lines[at]))}
        # A few lines of a code page are sound UTF-8 by chance.
        if sure and (not given or len(sure) >= len(beyond_ascii) / 2):
            for at in set(beyond_ascii).difference(sure):
                lines[at] = lines[at].decode(page, "replace").encode(errors="replace")
            letters = frozenset(LETTERS.findall("\n".join(sure.values())))
            return Decoded(b"".join(lines), page, not given, letters)
    return Decoded(data.decode(page, "replace").encode(errors="replace"), page, not given)


def _as_utf8(line: bytes) -> str | None:
    try:
        return line.decode()
    except UnicodeError:
        return None


def _first_line(data: bytes) -> bytes:
    return re.split(rb"[\r\n]", data[:4096].lstrip(b"\r\n"), maxsplit=1)[0]


def _announced(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit and delimiter. The first line
    # decides wherever it can, since workers have typed the others.
    first = _first_line(data)
    if _JSON.match(first) or not (re.search(rb"[\x00-\x08]", first) or _is_odd(first)):
        return None
    for head in (data[: len(first) + 2], data[:4096]):
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) // 8 and min(even, odd) * 8 < max(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_odd(line: bytes) -> bool:
    """Tell whether a line could be a title in UTF-16, in a script that has no zero halves."""
    return not re.search(rb"[,;\t|]", line) or not re.search(rb"[A-Za-z_]{4}", line)


def _from_wide(name: str, data: bytes, encoding: str) -> bytes:
    text = data.decode(encoding, "replace")
    if text.endswith("\ufffd"):
        raise InputError(
            f"{name} is not valid {encoding.upper()}: it is cut short or damaged. Export it again."
        )
    return text.encode()


def is_utf8(data: bytes) -> bool:
    """Tell whether all of the data is sound UTF-8."""
    if data.isascii():
        return True
    try:
        strings.from_bytes(data, np.array([0, len(data)])).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
