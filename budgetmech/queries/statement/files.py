"""A statement as CSV files and as a workbook."""

import datetime as dt
import io
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import xlsxwriter

from budgetmech.columns.csv_rows import csv_bytes, split, text_cell
from budgetmech.money import Currency
from budgetmech.queries.statement.gathering import Statement
from budgetmech.queries.statement.sheets import Row, Sheet, make_sheets

WORKBOOK = "statement.xlsx"

# Excel's limit, less the header.
MAX_SHEET_ROWS = 1_048_575

_WIDTHS = {"market": 24, "worker_id": 28, "not_included": 60} | dict.fromkeys(
    ("correction_reasons", "pending", "void_reasons", "rejections"), 40
)


def statement_files(statement: Statement) -> dict[str, bytes]:
    sheets = make_sheets(statement)
    return {**csv_files(sheets), WORKBOOK: workbook(statement, sheets)}


def csv_files(sheets: Sequence[Sheet]) -> dict[str, bytes]:
    return {
        f"{sheet.name}.csv": csv_bytes([sheet.columns, *spell(sheet, text_cell, Currency.format)])
        for sheet in sheets
    }


def spell(
    sheet: Sheet, text: Callable[[str], str], amount: Callable[[Currency, int], str]
) -> Iterator[list[str]]:
    money, code = sheet.money, sheet.currency
    amount = lru_cache(2**16)(amount)  # most amounts recur
    for row in sheet.rows:
        cells = [
            text(value) if isinstance(value, str) else "" if value is None else str(value)
            for value in row
        ]
        if currency := row[code]:
            cells[code] = currency.code
            for place in money:
                cells[place] = amount(currency, row[place])
        yield cells


def workbook(statement: Statement, sheets: Sequence[Sheet]) -> bytes:
    """A table that passes Excel's row limit goes on in further sheets: `workers 2`, and so on."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        # A fixed date, so that the same figures give the same bytes.
        created = dt.datetime.combine(statement.last, dt.time(), dt.UTC)
        title = f"Statement from {statement.first} to {statement.last}"
        book.set_properties({"title": title, "created": created})
        style = cache(lambda pattern: book.add_format({"num_format": pattern}))
        bold = book.add_format({"bold": True})
        for sheet in sheets:
            for number, rows in enumerate(split(sheet.rows, MAX_SHEET_ROWS) or [[]], 1):
                page = book.add_worksheet(sheet.name + (f" {number}" if number > 1 else ""))
                for place, name in enumerate(sheet.columns):
                    page.set_column(place, place, _WIDTHS.get(name, 16))
                    page.write_string(0, place, name, bold)
                page.freeze_panes(1, 0)
                page.autofilter(0, 0, len(rows), len(sheet.columns) - 1)
                _write_rows(page, sheet, rows, style)
    return file.getvalue()


def _write_rows(page: Any, sheet: Sheet, rows: Sequence[Row], style: Callable[[str], Any]) -> None:
    money, code = set(sheet.money), sheet.currency
    for line, row in enumerate(rows, 1):
        decimals = row[code].decimals if row[code] else 0
        per_major, as_money = 10**decimals, style(f"#,##0.{'0' * decimals}".rstrip("."))
        for place, value in enumerate(row):
            if value is None or value == "":
                continue
            if place in money:
                page.write_number(line, place, value / per_major, as_money)
            elif place == code:
                page.write_string(line, place, value.code, style("@"))
            elif isinstance(value, int):
                page.write_number(line, place, value)
            elif isinstance(value, dt.date):
                page.write_datetime(line, place, value, style("yyyy-mm-dd"))
            elif value.startswith("<r>"):
                # XlsxWriter would take it for markup of its own, unless it comes in pieces.
                page.write_rich_string(line, place, "<", "r", value[2:], style("@"))
            else:
                page.write_string(line, place, value, style("@"))
