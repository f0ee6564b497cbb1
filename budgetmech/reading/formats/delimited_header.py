"""Finds the header of CSV or TSV, and with it the delimiter. The rows below have no say."""

import csv
import re
from dataclasses import dataclass
from itertools import islice

from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.headers import HEADER_SEARCH_ROWS, TableSpec

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**20
_HEADER_LINES = 20


@dataclass(frozen=True)
class Header:
    names: list[str]
    delimiter: str
    lines: list[bytes]  # From the top of the file to the end of the header.
    file_has_quotes: bool
    above: list[list[str]]  # The cells of each line before the header.


def find_header(name: str, data: bytes, spec: TableSpec) -> Header:
    """Return the first row that names the table's columns, or else the one to show in the error."""
    found = re.finditer(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", data[:_HEAD_BYTES])
    head = [line[0] for line in islice(found, HEADER_SEARCH_ROWS + _HEADER_LINES)]
    lines = [line.decode(errors="replace") for line in head]
    declared = re.match(r'"?sep=([,;\t|])', lines[0])
    delimiters = spec.format.delimiter or (declared[1] if declared else _DELIMITERS)
    has_quotes = b'"' in data
    tried: list[Header] = []
    for at in range(min(len(lines), HEADER_SEARCH_ROWS)):
        here = []
        for delimiter in delimiters:
            # A reader for each line, so that a lone quote in a title cannot hide the header.
            reader = csv.reader(
                lines[at : at + _HEADER_LINES], delimiter=delimiter, skipinitialspace=True
            )
            try:
                names = next(reader)
            except csv.Error:
                names = []
            if len(names) > limits.MAX_COLUMNS:
                raise InputError(
                    f"{name}, line {at + 1} has more than {limits.MAX_COLUMNS:,} columns. "
                    "Export the file again, with one row on each line."
                )
            above = [candidate.names for candidate in tried if candidate.delimiter == delimiter]
            above = [[], *above[1:]] if declared and above else above
            here.append(Header(names, delimiter, head[: at + reader.line_num], has_quotes, above))
        if headers := [candidate for candidate in here if spec.is_header(candidate.names)]:
            return max(headers, key=lambda candidate: len(spec.found_in(candidate.names)))
        tried += here
    # Quoted lists in the rows below can look wider than the header, so ties go to the top.
    tried = [candidate for candidate in tried if len(candidate.names) > 1] or tried
    delimiter = max(tried[: len(delimiters)], key=lambda candidate: len(candidate.names)).delimiter
    tried = [
        candidate
        for candidate in tried
        if candidate.delimiter == delimiter or spec.found_in(candidate.names)
    ]
    return tried[spec.likeliest_header([candidate.names for candidate in tried])]
