"""A statement's tables, as rows, CSV files and a workbook. No figure adds across currencies."""

import datetime as dt
import io
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache, lru_cache
from itertools import groupby
from typing import Any

import xlsxwriter

from budgetmech.columns.csv_rows import csv_bytes, split, text_cell
from budgetmech.columns.tables import row_tuples
from budgetmech.money import Currency
from budgetmech.queries.statement.costs import TopicCost
from budgetmech.queries.statement.days import (
    BALANCES,
    PROGRESS,
    SPENDING,
    WORKER_FIGURES,
    StatementDay,
)
from budgetmech.queries.statement.gathering import Statement

# Text, a count, a date, a `Currency`, an amount in minor units, or None for an empty cell.
Row = tuple[Any, ...]

WORKBOOK = "statement.xlsx"
# Excel's limit, less the header.
MAX_SHEET_ROWS = 1_048_575
_WIDTHS = {"market": 24, "worker_id": 28, "not_included": 60} | dict.fromkeys(
    ("correction_reasons", "pending", "void_reasons", "rejections", "payout_id"), 40
)

TOTALS = ("published_days", "corrections", *SPENDING)
_MONEY = frozenset((*SPENDING, *PROGRESS, *BALANCES, "adjusted"))
_LATER = (*PROGRESS, *BALANCES, "adjusted")


@dataclass(frozen=True)
class Sheet:
    """One table. The columns that are named in `amounts` are money, in the row's `currency`."""

    name: str
    columns: tuple[str, ...]
    rows: list[Row]
    amounts: Collection[str] = _MONEY

    @property
    def money(self) -> list[int]:
        return [place for place, name in enumerate(self.columns) if name in self.amounts]

    @property
    def currency(self) -> int:
        return self.columns.index("currency")

    def select(self, columns: Sequence[str]) -> "Sheet":
        places = [self.columns.index(name) for name in columns]
        rows = [tuple(row[place] for place in places) for row in self.rows]
        return replace(self, columns=tuple(columns), rows=rows)

    def in_use(self, columns: Iterable[str]) -> list[str]:
        """Return those of the columns that are not zero or empty in every row."""
        return [name for name in columns if any(r[self.columns.index(name)] for r in self.rows)]


def make_sheets(statement: Statement) -> list[Sheet]:
    """Return all of a statement's tables."""
    return [
        markets(statement),
        currencies(statement),
        days(statement.days),
        workers(statement),
        payments(statement),
        topics(statement),
        campaigns(statement),
    ]


def markets(statement: Statement) -> Sheet:
    """Return a row for each market and currency. A market that published nothing gets one too."""
    by_market: dict[str, list[StatementDay]] = defaultdict(list)
    for day in _with_campaign_budgets(statement):
        by_market[day.market].append(day)
    gaps = gaps_by_market(statement)
    rows = [
        (market, currency, *_totals(found), "; ".join(gaps.get(market, ())), *_add(found, _LATER))
        for market, listed in by_market.items()
        for currency, found in _by_currency(listed) or [(None, [])]
    ]
    return Sheet("markets", ("market", "currency", *TOTALS, "not_included", *_LATER), rows)


def currencies(statement: Statement) -> Sheet:
    """Return the totals of each currency."""
    rows = [
        (currency, *_totals(found), *_add(found, _LATER))
        for currency, found in _by_currency(_with_campaign_budgets(statement))
    ]
    return Sheet("currencies", ("currency", *TOTALS, *_LATER), rows)


def days(listed: Iterable[StatementDay]) -> Sheet:
    """Return a row for each market and date."""
    columns = (
        *("market", "date", "status", "revision", "currency", *SPENDING),
        *("correction_reasons", "pending", *PROGRESS, "void_reasons", "rejections"),
        *(*BALANCES, "pay_run", "taken_in", "adjusted", "adjustment_reasons"),
    )
    rows = [
        (
            *(day.market, day.date, day.status, day.revision, day.currency),
            *map(day.amounts.get, SPENDING),
            *map("; ".join, (day.corrections, day.pending)),
            *map(day.amounts.get, PROGRESS),
            *map("; ".join, (day.voids, day.rejections)),
            *map(day.amounts.get, BALANCES),
            *(day.pay_run, "; ".join(day.taken_in)),
            *(day.amounts.get("adjusted"), "; ".join(day.adjustments)),
        )
        for day in listed
    ]
    return Sheet("days", columns, rows)


def workers(statement: Statement) -> Sheet:
    """Return a row for each market, currency and worker."""
    columns = ("worker_id", *WORKER_FIGURES)
    rows = [
        (market, worker, currency, *figures)
        for (market, currency), table in statement.workers.items()
        for worker, *figures in row_tuples(table, *columns)
    ]
    return Sheet("workers", ("market", "worker_id", "currency", *WORKER_FIGURES), rows)


def payments(statement: Statement) -> Sheet:
    """Return how many payments each worker was sent in the range, and their sum."""
    rows = [
        (worker, currency, format_name, count, amount)
        for (currency, format_name), table in statement.payments.items()
        for worker, count, amount in row_tuples(table, *table.column_names)
    ]
    rows.sort(key=lambda row: (row[0], row[1].code, row[1].decimals, row[2]))
    columns = ("worker_id", "currency", "format", "payments", "amount")
    return Sheet("payments", columns, rows, {"amount"})


def topics(statement: Statement) -> Sheet:
    """Return a row for each topic and currency of the markets whose work has topics."""
    named = {cost.market for cost in statement.topics if cost.topic}
    tasks, earned = Counter[Row](), Counter[Row]()
    for cost in statement.topics:
        if cost.market in named:
            tasks[cost[:3]] += cost.tasks_accepted
            earned[cost[:3]] += cost.earned
    keys = sorted(tasks, key=lambda key: (*key[:2], astuple(key[2])))
    return Sheet("topics", TopicCost._fields, [(*key, tasks[key], earned[key]) for key in keys])


def campaigns(statement: Statement) -> Sheet:
    """Return a row for each campaign, with all its days and not only those of the range."""
    money = ("budget", "spent", "open", "left")
    rows = [
        (
            *(found.book.market, found.terms.first, found.terms.last, found.unit),
            *(found.terms.budget_minor, found.spent, found.open, found.left),
            *(found.terms.tasks, found.accepted),
        )
        for found in statement.campaigns
    ]
    columns = ("market", "from", "until", "currency", *money, "tasks_wanted", "tasks_accepted")
    return Sheet("campaigns", columns, rows, money)


def _with_campaign_budgets(statement: Statement) -> list[StatementDay]:
    """Count a campaign's budget once, on its first day, since its shares count money again."""
    days = list(statement.days)
    for campaign in statement.campaigns:
        budget = campaign.terms.budget_minor
        for place, day in enumerate(days):
            if day.market == campaign.book.market and day.amounts and day.date in campaign.days:
                amounts = {"budget": budget, "unspent": budget - day.amounts["spent"]}
                days[place], budget = replace(day, amounts=day.amounts | amounts), 0
    return days


def gaps_by_market(statement: Statement) -> dict[str, list[str]]:
    """Name all that the figures leave out, with runs of days as ranges."""
    found: dict[tuple[str, str], list[StatementDay]] = defaultdict(list)
    for day in statement.days:
        if day.status != "closed" and (why := _why_left_out(day)):
            found[day.market, why].append(day)
    gaps = defaultdict(list)
    for (market, why), listed in found.items():
        gaps[market].append(f"{why}: {', '.join(_runs(listed))}")
    return dict(gaps)


def _why_left_out(day: StatementDay) -> str:
    why = "; ".join(day.pending) if day.amounts else day.status.replace("-", " ")
    return f"{why} ({day.rejections[-1]})" if "rejected" in why else why


def _by_currency(
    listed: Iterable[StatementDay],
) -> list[tuple[Currency | None, list[StatementDay]]]:
    found: dict[Currency, list[StatementDay]] = defaultdict(list)
    for day in listed:
        if day.currency:
            found[day.currency].append(day)
    return [(currency, found[currency]) for currency in sorted(found, key=astuple)]


def _totals(published: list[StatementDay]) -> Row:
    corrections = sum(len(day.corrections) for day in published)
    return len(published), corrections, *_add(published, SPENDING)


def _add(published: list[StatementDay], names: Sequence[str]) -> Row:
    sums: Counter[str] = Counter()
    for day in published:
        sums.update(day.amounts)
    return tuple(map(sums.get, names))


def _runs(listed: Iterable[StatementDay]) -> Iterator[str]:
    dates = [day.date for day in listed]
    for _, run in groupby(enumerate(dates), lambda pair: pair[1].toordinal() - pair[0]):
        first, *others = (date for _, date in run)
        yield f"{first} to {others[-1]}" if others else str(first)


def statement_files(statement: Statement) -> dict[str, bytes]:
    """Return each table as a CSV file, and all of them as a workbook, by name."""
    sheets = make_sheets(statement)
    return {**csv_files(sheets), WORKBOOK: workbook(statement, sheets)}


def csv_files(sheets: Sequence[Sheet]) -> dict[str, bytes]:
    """Return a CSV file for each table, by name."""
    return {
        f"{sheet.name}.csv": csv_bytes([sheet.columns, *spell(sheet, text_cell, Currency.format)])
        for sheet in sheets
    }


def spell(
    sheet: Sheet, text: Callable[[str], str], amount: Callable[[Currency, int], str]
) -> Iterator[list[str]]:
    """Spell each row, with one function for text and another for amounts."""
    money = sheet.money
    code = sheet.currency if money else None
    amount = lru_cache(2**16)(amount)  # most amounts recur
    for row in sheet.rows:
        cells = [
            text(value) if isinstance(value, str) else "" if value is None else str(value)
            for value in row
        ]
        if code is not None and (currency := row[code]):
            cells[code] = currency.code
            for place in money:
                cells[place] = amount(currency, row[place])
        yield cells


def workbook(statement: Statement, sheets: Sequence[Sheet]) -> bytes:
    """Return the tables as an Excel workbook.

    A table that passes Excel's row limit goes on in further sheets: `workers 2`, and so on.
    """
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
