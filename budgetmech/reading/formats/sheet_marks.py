"""What calamine does not report of a sheet in XML: hidden rows, and formulas without a result."""

import html
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from budgetmech.reading.formats.archives import member_pieces

_TRUE = ("1", "true")
# Most sheets have neither, and a search for a pattern that starts with a literal is many times
# faster than parsing. The second finds the end of an `f` that has no `v`, or one of 0.
_XLSX_SUSPECTS = (
    re.compile(rb"""hidden=["'][1t]"""),
    re.compile(rb"f(?:(?<=[/:]f)>|(?<=[<:]f)(?:\s[^<>]*)?/>)(?!<(?:\w+:)?v>(?!0<|<))"),
)
_ODS_SUSPECTS = (re.compile(rb"visibility="), re.compile(rb"formula="))
_OVERLAP_BYTES = 200

Attributes = dict[str, str]


@dataclass
class Marks:
    """Rows count from 1 and columns from 0. `formats` are the workbook's number formats."""

    hidden: list[range] = field(default_factory=list)
    uncalculated: list[tuple[range, range]] = field(default_factory=list)
    formats: list[str] = field(default_factory=list)


class _Parts:
    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        self._name, self._archive = name, archive
        self._members = {
            member.filename.replace("\\", "/").lower(): member for member in archive.infolist()
        }

    def pieces(self, path: str) -> Iterator[bytes]:
        if member := self._members.get(path.lower()):
            yield from member_pieces(self._name, self._archive, member)

    def search(self, path: str, *patterns: re.Pattern[bytes]) -> Iterator[re.Match[bytes]]:
        tail = b""
        for piece in self.pieces(path):
            for pattern in patterns:
                yield from pattern.finditer(tail + piece)
            tail = piece[-_OVERLAP_BYTES:]

    def parse(
        self,
        path: str,
        start: Callable[[str, Attributes], None],
        text: Callable[[str], None] | None = None,
    ) -> None:
        """Call `start` with each element, without the prefixes of its name and attributes."""

        def refuse(*_: object) -> None:
            raise expat.ExpatError("it declares entities")

        parser = expat.ParserCreate()
        parser.EntityDeclHandler = refuse
        parser.CharacterDataHandler = text
        parser.StartElementHandler = lambda tag, attributes: start(
            tag.rpartition(":")[2],
            {key.rpartition(":")[2]: value for key, value in attributes.items()},
        )
        for piece in self.pieces(path):
            parser.Parse(piece)

    def elements(self, path: str, *tags: str) -> list[Attributes]:
        found: list[Attributes] = []

        def note(tag: str, attributes: Attributes) -> None:
            if tag in tags:
                found.append(attributes)

        self.parse(path, note)
        return found


def read_marks(name: str, archive: zipfile.ZipFile, sheet: str) -> Marks:
    """Return the hidden rows, number formats and uncalculated formulas of an xlsx or ods sheet."""
    parts = _Parts(name, archive)
    is_xlsx = "xl/workbook.xml" in archive.namelist()
    return _xlsx_marks(parts, sheet) if is_xlsx else _ods_marks(parts, sheet)


def _xlsx_marks(parts: _Parts, sheet: str) -> Marks:
    book = parts.elements("xl/workbook.xml", "sheet", "calcPr")
    ids = {element.get("id") for element in book if element.get("name") == sheet}
    scan = _XlsxScan(any(element.get("fullCalcOnLoad") in _TRUE for element in book))
    for link in parts.elements("xl/_rels/workbook.xml.rels", "Relationship"):
        path = "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/")
        if link.get("Id") in ids and any(parts.search(path, *_XLSX_SUSPECTS)):
            parts.parse(path, scan.start, scan.text)
            scan.end_cell()
    codes = parts.search("xl/styles.xml", re.compile(rb'formatCode="([^"]{1,180})"'))
    scan.marks.formats = [html.unescape(code[1].decode(errors="replace")) for code in codes]
    return scan.marks


class _XlsxScan:
    """A library that cannot calculate stores no result, or stores 0 and asks to be recalculated."""

    def __init__(self, asks_to_recalculate: bool) -> None:
        self.marks = Marks()
        self._asks = asks_to_recalculate
        self._row, self._column = 0, -1
        self._tag = self._kind = self._value = ""
        self._has_formula = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self._tag = tag
        if tag == "f":
            self._has_formula = self._column >= 0
        elif tag == "c":
            self.end_cell()
            self._kind, self._column = attributes.get("t", "n"), self._column + 1
            if letters := attributes.get("r", "").rstrip("0123456789").upper()[:4]:
                digits = enumerate(reversed(letters))
                self._column = sum((ord(letter) - ord("@")) * 26**at for at, letter in digits) - 1
        elif tag in ("row", "extLst"):
            self.end_cell()
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            if attributes.get("hidden") in _TRUE:
                self.marks.hidden.append(range(self._row, self._row + 1))

    def text(self, text: str) -> None:
        if self._has_formula and self._tag in ("v", "t"):
            self._value = self._value[:2] + text.strip()

    def end_cell(self) -> None:
        is_missing = not self._value and self._kind != "str"
        if self._has_formula and (is_missing or (self._asks and self._value in ("", "0"))):
            place = range(self._row, self._row + 1), range(self._column, self._column + 1)
            self.marks.uncalculated.append(place)
        self._has_formula, self._value = False, ""


def _ods_marks(parts: _Parts, sheet: str) -> Marks:
    marks, is_chosen = Marks(), False
    rows, columns = range(1, 1), range(0)

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal is_chosen, rows, columns
        if tag == "table":
            is_chosen, rows = attributes.get("name") == sheet, range(1, 1)
        elif is_chosen and tag == "table-row":
            rows = range(rows.stop, rows.stop + int(attributes.get("number-rows-repeated", 1)))
            columns = range(0)
            if attributes.get("visibility", "visible") != "visible":
                marks.hidden.append(rows)
        elif is_chosen and tag in ("table-cell", "covered-table-cell"):
            repeats = int(attributes.get("number-columns-repeated", 1))
            columns = range(columns.stop, columns.stop + repeats)
            if "formula" in attributes and not _has_result(attributes, is_calculated):
                marks.uncalculated.append((rows, columns))

    if any(parts.search("content.xml", *_ODS_SUSPECTS)):
        programs = re.compile(rb"generator>[^<]*(Office|Calligra|[Gg]numeric)")
        is_calculated = any(parts.search("meta.xml", programs))
        parts.parse("content.xml", start)
    return marks


def _has_result(cell: Attributes, is_calculated: bool) -> bool:
    """Tell whether a formula has a value. Only from a spreadsheet program can that be 0 or none."""
    if is_calculated:
        return True
    if cell.get("value-type") in ("float", "currency", "percentage"):
        return bool(float(cell.get("value") or 0))
    return "value-type" in cell
