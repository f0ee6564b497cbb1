"""Recognises a file's kind by its first bytes."""

import re
from typing import Literal

from budgetmech.errors import InputError

Kind = Literal["gzip", "zip", "xls", "parquet", "text"]

_KINDS: dict[bytes, Kind] = {
    b"\x1f\x8b": "gzip",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
}
_UNSUPPORTED = {
    rb"BZh[1-9]1AY": "compressed with bzip2",
    rb"\xfd7zXZ": "compressed with xz",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"(?s)[^\r\n]{99}\x00.{157}ustar": "a tar archive",
    rb"%PDF-": "a PDF",
    rb"PARE(?![A-Za-z]{2})": "an encrypted Parquet file",
}
_MARKUP = rb"(?i)\s*<(\?xml|!doctype|html|table)"
_NEVER_TINY = (".gz", ".zip", ".parquet", ".xlsx", ".xls", ".ods")


def kind_of(name: str, start: bytes, takes_xml: bool = False) -> Kind:
    """Tell a file's kind from its first few hundred bytes. With `takes_xml`, XML is text."""
    for magic, kind in _KINDS.items():
        if start.startswith(magic):
            return kind
    if len(start) < 4 and name.lower().endswith(_NEVER_TINY):
        raise InputError(f"{name} is cut short: it has {len(start)} bytes. Export it again.")
    for pattern, description in _UNSUPPORTED.items():
        if re.match(pattern, start[:300]):
            raise unsupported(name, description)
    if not takes_xml and re.match(_MARKUP, start[:300]):
        raise unsupported(name, "a web page or XML, perhaps from a failed download")
    return "text"


def unsupported(name: str, description: str) -> InputError:
    """Return the error for a kind of file that is not read."""
    return InputError(
        f"{name} is {description}. Give CSV, TSV, JSON Lines, Parquet, xlsx, xls or ods: "
        "plain, gzipped or in a zip archive."
    )
