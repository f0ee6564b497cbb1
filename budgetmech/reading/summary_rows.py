"""Rows that are there for people, not data: totals, averages, and further header rows."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.strings import Text
from budgetmech.errors import InputError
from budgetmech.money import Currency
from budgetmech.reading.headers import TableSpec, plain
from budgetmech.reading.raw_columns import MIXED, Cells, as_text
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.currency_signs import currencies_of
from budgetmech.reading.values.number_grammar import NOT_A_NUMBER, read_spelling

SUMMARY = "the row looks like a total or another summary"

_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "gesamtergebnis")
_FOOTER_ROWS = 5

_TOTAL = (
    r"(grand|sub|sous|running|overall)?[ _-]?totals?|(gesamt|zwischen|teil)?(summe|ergebnis)|gesamt"
    r"|insgesamt|totale|totaux|(eind|sub)?totaal|totalt|итого?|всего|合計|総計|小計|合计|总计|小计|합계"
)
_STATISTIC = (
    r"sum|(weighted |grand )?(average|avg|count)|mean|median|minimum|maximum|summary|overall"
    r"|variance|std?\.? ?dev|standard deviation|mittelwert|durchschnitt|anzahl|somme|moyenne"
    r"|promedio|suma|soma|somma|summa|média|gemiddelde?|razem|średnia|celkem|összesen|yhteensä"
    r"|toplam|ortalama|jumlah|сумма|среднее|общий итог|平均値?|平均值|평균"
)
# These are people's names too, so they count only with a colon or beside another summary.
_NAME_TOO = r"min|max|mode|media|std|sd|n|all"
# `Total cost` and `Total (2 workers)` are labels, but `Average Joe` and `total99` are workers.
_TAIL = (
    r"\.?(\s*[:=(\[].*|\s+([0-9-].*|(of|for|per|in|all|across|de|des|der|von)\s.*"
    r"|(g[eé]n[eé]ral|geral|generale|overall|total|sum|all|costs?|prices?|bids?|rates?|amounts?"
    r"|values?|pay\w*|rewards?|budget|spen[dt]|due|paid|hourly|utility|tasks|workers?|bidders"
    r"|participants|people|rows|records|entries|results|responses|usd|eur|gbp)\b.*))?"
)
# A pivot table adds up the rows that have no id under this name.
_NO_ID = r"\((blank|empty|leer|vide|en blanco|vazio|vuoto|leeg|tom|puste|пусто|空白)\)"
_LABEL = (
    rf"(?is)^[\s*=_-]*(({_TOTAL}|{_STATISTIC}){_TAIL}|.+\s({_TOTAL}):?|({_NAME_TOO})\.?\s*[:=].*"
    rf"|(number|no\.) of .+|{_NO_ID})[\s*=_-]*$"
)
_DOUBTFUL_LABEL = rf"(?is)^\s*({_NAME_TOO}){_TAIL}\s*$"

_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']""")
_QUESTION = re.compile(r"(?i)\s.*\?|\s.*\bid\b")
_ANSWER_KINDS = ("response", "openendedresponse")
_NO_UNIT = ("", "-", "[-]", "(-)")
_MOST_HEADERS = 1000
_ANY_CURRENCY = Currency("USD", 2)  # A price in another is still a number.


def are_summaries(ids: Text) -> Bools:
    """Tell which ids are labels such as `Total` or `Average`, wherever their rows stand."""
    data, bounds = strings.to_bytes(ids)
    found = np.zeros(len(ids), bool)
    if not len(data):
        return found
    if strings.has_byte(ids, " ") or strings.has_byte(ids, ":"):
        rows = np.arange(len(ids))
    else:
        # No label of one word ends in a digit or has one second, as most ids do.
        rows = np.flatnonzero(data.take(bounds[1:] - 1, mode="clip") - np.uint8(ord("0")) > 9)
        rows = rows[data.take(bounds[rows] + 1, mode="clip") - np.uint8(ord("0")) > 9]
    if not len(rows):  # Compiling the pattern takes longer than reading a small file.
        return found
    found[rows] = strings.matches(strings.take(ids, rows), f"{_LABEL}|{_DOUBTFUL_LABEL}")
    rows = np.flatnonzero(found)
    labels = strings.take(ids, rows)
    beside = np.zeros(len(rows) + 1, bool)
    beside[1:-1] = (np.diff(rows) == 1) & strings.flags(pc.not_equal(labels[1:], labels[:-1]))
    found[rows] = strings.matches(labels, _LABEL) | beside[1:] | beside[:-1]
    return found


def data_rows_only(cells: Cells, spec: TableSpec) -> Cells:
    """Drop repeated and further header rows, and give the totals at the foot a fault."""
    headers = _repeated_headers(cells, spec.owner)
    further = [
        row for at in (-1, *headers[:_MOST_HEADERS]) for row in _further_headers(cells, spec, at)
    ]
    if further:
        cells.inferred.append(
            "the header has further rows, as survey tools write; they are skipped"
        )
        cells = replace(
            cells, shown_signs=cells.shown_signs + _signs_in(cells, spec.price, further)
        )
    if len(headers) or further:
        cells = cells.select(np.delete(np.arange(len(cells)), [*headers, *further]))
    start = max(len(cells) - _FOOTER_ROWS, 1)
    footer = as_text(next(iter(cells.columns.values()))[start:]).to_pylist()
    totals = [row for row, name in enumerate(footer, start) if plain(name[:40]) in _TOTALS]
    if not totals:
        return cells
    faults = Rejections.of(cells)
    faults.add(faults.mask(np.array(totals)), SUMMARY)
    return replace(cells, faults=faults.by_row())


def _further_headers(cells: Cells, spec: TableSpec, header: int) -> range:
    """Return the rows under a header that hold its questions, units or a tool's own names."""
    owner, price = spec.owner, spec.price if spec.price in cells.columns else None
    if owner is None or owner not in cells.columns:
        return range(0)
    below = cells.select(np.arange(header + 1, min(header + 3, len(cells))))
    ids = below.text(owner).to_pylist()
    costs = below.text(price).to_pylist() if price else [""] * len(ids)
    count = 0
    for at, (name, cost) in enumerate(zip(ids, costs, strict=True)):
        if read_spelling(cost[:200], _ANY_CURRENCY).fault != NOT_A_NUMBER:
            break
        if (
            _IMPORT_ID.match(name)
            or plain(name[:200]) in (plain(cells.headers[owner]), *_ANSWER_KINDS)
            or plain(cost[:200]) in _ANSWER_KINDS
            or (cost and at == 0 and _QUESTION.search(name[:200]))
            or (cost and at == 0 and name in _NO_UNIT)
        ):
            count = at + 1
    return range(header + 1, header + 1 + count)


def _signs_in(cells: Cells, price: str | None, rows: list[int]) -> tuple[str, ...]:
    """Return the currencies that a row of units names for the costs, as in `[EUR/h]`."""
    if price is None or price not in cells.columns:
        return ()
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
    if (
        owner and owner in names
    ):  # A worker may type the columns' names, but does not choose the id.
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
