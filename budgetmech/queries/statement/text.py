"""A statement for the terminal and the task log."""

from collections.abc import Iterator
from dataclasses import replace

from budgetmech.queries.statement import sheets
from budgetmech.queries.statement.days import PROGRESS, WORKER_SPENDING
from budgetmech.queries.statement.gathering import Statement
from budgetmech.queries.statement.sheets import TOTALS, Sheet, spell

_WORKERS_SHOWN = 20

# A worker's row has room for these only where somebody has such an amount.
_RARE = ("open", "lapsed", "voided", "returned", "recovered")


def overview(statement: Statement) -> str:
    """Return the totals and what they leave out. It names no worker."""
    markets, currencies = sheets.markets(statement), sheets.currencies(statement)
    sections = [f"Statement from {statement.first} to {statement.last}"]
    sections += _in_two_tables("market", markets) if markets.rows else ["No market was open."]
    if sum(bool(row[markets.currency]) for row in markets.rows) > len(currencies.rows):
        sections += _in_two_tables("currency", currencies)
    if gaps := sheets.gaps_by_market(statement):
        lines = (f"  {name}: {_printable(gap)}" for name, listed in gaps.items() for gap in listed)
        sections.append("\n".join(["Not included", *lines]))
    return "\n\n".join(sections)


def largest_workers(statement: Statement) -> str:
    """Return the best-paid workers of each market."""
    largest = {
        key: table.sort_by([("payments", "descending"), ("promised", "descending")]).slice(
            0, _WORKERS_SHOWN
        )
        for key, table in statement.workers.items()
    }
    sheet = sheets.workers(replace(statement, workers=largest))
    total, title = sum(map(len, statement.workers.values())), "By worker"
    if total > len(sheet.rows):
        title += f": each market's {_WORKERS_SHOWN} best paid. --out writes all {total:,}."
    rare = [name for name in _RARE if any(row[sheet.columns.index(name)] for row in sheet.rows)]
    shown = sheet.select(["market", "worker_id", "currency", *WORKER_SPENDING, *rare])
    return _table(title, shown) if total else ""


def _in_two_tables(subject: str, sheet: Sheet) -> list[str]:
    names = sheet.columns[: sheet.currency + 1]
    progress = sheet.select([*names, *PROGRESS])
    progress = replace(progress, rows=[row for row in progress.rows if row[sheet.currency]])
    tables = {
        f"By {subject}": sheet.select([*names, *TOTALS]),
        f"From promise to payment, by {subject}": progress,
    }
    return [_table(title, table) for title, table in tables.items() if table.rows]


def _table(title: str, sheet: Sheet) -> str:
    rows = [
        list(sheet.columns),
        *spell(sheet, _printable, lambda currency, minor: f"{currency.to_major(minor):,f}"),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def aligned(row: list[str]) -> Iterator[str]:
        for place, (cell, width) in enumerate(zip(row, widths, strict=True)):
            yield cell.ljust(width) if place <= sheet.currency else cell.rjust(width)

    return "\n".join([title, *(("  " + "  ".join(aligned(row))).rstrip() for row in rows)])


def _printable(text: str) -> str:
    """An id or a reason may hold a terminal's control codes."""
    return text if text.isprintable() else repr(text)
