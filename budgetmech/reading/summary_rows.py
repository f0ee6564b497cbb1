"""Rows that sum up the others: totals, averages and the like."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, Ints
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.strings import Text
from budgetmech.reading.formats.odd_rows import with_fault
from budgetmech.reading.headers import TableSpec, plain
from budgetmech.reading.raw_columns import Cells, as_floats, as_text, is_nested
from budgetmech.reading.values.currency_signs import currencies_of

SUMMARY = "the row looks like a total or another summary"

_TOTALS = ("total", "totals", "grandtotal", "subtotal", "summe", "gesamt", "gesamtergebnis")
_FOOTER_ROWS = 5

_TOTAL = (
    r"(grand|sub|sous|running|overall)?[ _-]?totals?|(gesamt|zwischen|teil)?(summe|ergebnis)|gesamt"
    r"|insgesamt|totale|totaux|(eind|sub)?totaal|totalt|итого?|всего|合計|総計|小計|合计|总计|小计|합계"
)
# These are people's names too. Alone, they count only if the row's figure is what they say.
_SUM = r"sum|suma|soma|somma|summa|somme|razem|jumlah|toplam"
_MEAN = r"mean|m[eé]dia|avg"
_STATISTIC = (
    rf"{_SUM}|mean|média|(weighted |grand )?(average|avg|count)|median|minimum|maximum|summary"
    r"|overall|variance|std?\.? ?dev|standard deviation|mittelwert|durchschnitt|anzahl|moyenne"
    r"|promedio|gemiddelde?|średnia|celkem|összesen|yhteensä|ortalama|сумма|среднее|общий итог"
    r"|平均値?|平均值|평균"
)
# So are these. They count with a colon, beside each other, or under another summary.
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
_BARE_TOTAL = rf"(?is)^[\s*=_-]*({_TOTAL})\s*([:(].*)?[\s*=_-]*$"


def are_summaries(cells: Cells, key: str, price: str | None = None) -> Bools:
    """Tell which rows have a label such as `Total` or `Average` for an id, wherever they stand."""
    ids, found = cells.text(key), np.zeros(len(cells), bool)
    data, bounds = strings.to_bytes(ids)
    rows = np.arange(len(ids) if len(data) else 0)
    if len(rows) and not (strings.has_byte(ids, " ") or strings.has_byte(ids, ":")):
        # No label of one word ends in a digit or has one second, as most ids do.
        rows = np.flatnonzero(data.take(bounds[1:] - 1, mode="clip") - np.uint8(ord("0")) > 9)
        rows = rows[data.take(bounds[rows] + 1, mode="clip") - np.uint8(ord("0")) > 9]
    if not len(rows):  # Compiling the pattern takes longer than reading a small file.
        return found
    rows = rows[strings.matches(strings.take(ids, rows), f"{_LABEL}|{_DOUBTFUL_LABEL}")]
    if not len(rows):
        return found
    labels = strings.take(ids, rows)
    is_sum, is_mean = (strings.matches(labels, f"(?i)^({words})$") for words in (_SUM, _MEAN))
    is_name = strings.matches(labels, _DOUBTFUL_LABEL)
    is_sure = strings.matches(labels, _LABEL) & ~is_sum & ~is_mean
    follows = (np.diff(rows) == 1) & strings.flags(pc.not_equal(labels[1:], labels[:-1]))
    pairs = follows & is_name[1:] & is_name[:-1]
    is_sure |= np.append(pairs, False) | np.append(False, pairs)
    found[rows] = is_sure | np.append(False, follows & is_sure[:-1])
    for is_word, statistic in (is_sum, np.sum), (is_mean, np.mean):
        if price and is_word.any():
            found[rows] |= is_word & _agree(cells.text(price), rows, statistic)
    return found


def with_totals_rejected(cells: Cells) -> Cells:
    """Give the totals at the foot of a table a fault."""
    start = max(len(cells) - _FOOTER_ROWS, 1)
    footer = as_text(next(iter(cells.columns.values()))[start:]).to_pylist()
    totals = [row for row, name in enumerate(footer, start) if plain(name[:40]) in _TOTALS]
    return with_fault(cells, np.array(totals), SUMMARY) if totals else cells


def without_totals(cells: Cells, spec: TableSpec) -> Cells:
    """Leave out the totals at the foot of a table that a bad row would fail, and warn of each.

    A worker's row goes only if no bid can have its id. A topic may well be called `Summary`.
    """
    first, *others = (key for key in spec.keys if key in cells.columns)
    others = [key for key in others if not is_nested(cells.columns[key])]
    rows = np.arange(max(len(cells) - _FOOTER_ROWS, 1), len(cells))
    if not len(rows):
        return cells
    footer = cells.select(rows)
    names = footer.text(first)
    is_total = are_summaries(footer, first)
    if not spec.owner:
        is_label = is_total | strings.matches(names, f"(?i)^({_SUM})$")
        is_total = strings.matches(names, _BARE_TOTAL)
        for key in others if is_label.any() else ():
            is_total[is_label] |= _agree(cells.text(key), rows[is_label], np.sum)
    if not names[-1].as_py() and _are_figures(footer.text(key)[-1].as_py() for key in others):
        is_total[-1] = True
    cells.warnings.extend(
        f"{cells.place(row)}: {SUMMARY}, and is left out." for row in rows[is_total]
    )
    return cells.without(rows[is_total])


def _agree(cells: Text, rows: Ints, statistic: Callable[[Floats], float]) -> Bools:
    """Tell which of these rows have a figure within 1% of the statistic of all the others."""
    digits = pc.replace_substring_regex(cells, "[^0-9.,]", "")
    digits = pc.replace_substring_regex(digits, "[.,]([0-9]{3}[.,])", r"\1")
    digits = pc.replace_substring(digits, ",", ".")
    is_number = to_arrow(strings.matches(digits, r"^[0-9]{1,18}(\.[0-9]+)?$"))
    figures = as_floats(pc.if_else(is_number, digits, pa.nulls(len(cells), strings.TEXT)))
    others = np.delete(figures, rows)
    if len(others := others[~np.isnan(others)]) < 2:
        return np.zeros(len(rows), bool)
    return np.isclose(figures[rows], statistic(others), rtol=0.01, atol=0.005)


def _are_figures(cells: Iterable[str]) -> bool:
    """Tell whether a row has figures, and besides only a currency or a total's label."""
    filled = strings.text_array([cell for cell in cells if cell and not currencies_of(cell)])
    is_figure = strings.matches(filled, r"^(\PL*|[A-Z]{3}\PL*)[0-9]\PL*([A-Z]{3})?$")
    return bool(is_figure.any() and (is_figure | strings.matches(filled, _BARE_TOTAL)).all())
