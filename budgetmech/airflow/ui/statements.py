"""The monthly statements that have been published, and whether the ledger has moved on since."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from budgetmech.airflow.ui.downloads import File, read_download
from budgetmech.airflow.ui.listing import DayFinder
from budgetmech.columns.csv_rows import csv_cells
from budgetmech.common.days import date_range
from budgetmech.common.sealed import unseal
from budgetmech.errors import DamagedError
from budgetmech.ledger.catalog import find_markets
from budgetmech.queries.statement import sheets
from budgetmech.queries.statement.publishing import month_dates
from budgetmech.queries.statement.sheets import csv_files
from budgetmech.storage.base import Store

_ROOT = "finance/statement/"
STATEMENT_KEY = re.compile(
    rf"{_ROOT}(?P<month>[0-9]{{4}}-[0-9]{{2}})/v(?P<version>[1-9][0-9]{{0,5}})/(?P<name>[^/]+)"
)


@dataclass(frozen=True)
class StatementEntry:
    """`changed` has the market and date of each day that a statement would give otherwise today."""

    month: str
    version: int
    files: tuple[File, ...] = ()
    made_on: str = ""
    problem: str = ""
    changed: Sequence[tuple[str, str]] = ()


def latest_statements(finder: DayFinder, months: Sequence[str]) -> list[StatementEntry]:
    store, statements = finder.config.output, []
    for month in months:
        matches = (STATEMENT_KEY.fullmatch(each.key) for each in store.list(f"{_ROOT}{month}/"))
        whole = [
            int(each["version"]) for each in matches if each and each["name"] == "manifest.json"
        ]
        if whole:
            statements.append(_compared(finder, read_statement(store, month, max(whole))))
    return statements


def read_statement(store: Store, month: str, version: int) -> StatementEntry:
    """A version without a manifest is not whole, and has no files."""
    folder = f"{_ROOT}{month}/v{version}/"
    data = store.read(folder + "manifest.json")
    if data is None:
        return StatementEntry(month, version)
    try:
        manifest = unseal(data, store.url(folder + "manifest.json"))
    except DamagedError as error:
        return StatementEntry(month, version, problem=str(error))
    files = tuple(
        File(key, sha256, "statement", f"{month}-v{version}-{key.removeprefix(folder)}")
        for key, sha256 in manifest["outputs"].items()
        if key.startswith(folder)
    )
    return StatementEntry(month, version, files, manifest["claimed_at"][:10])


def _compared(finder: DayFinder, statement: StatementEntry) -> StatementEntry:
    """Whatever changes a figure changes `days.csv`, whose rows the pages remember already.

    Only the columns that the statement has are compared: an earlier release wrote fewer.
    """
    file = next((each for each in statement.files if each.key.endswith("/days.csv")), None)
    if file is None:
        return statement
    try:
        header, *published = csv_cells(read_download(finder.config.output, file))
    except DamagedError as error:
        return replace(statement, problem=str(error))
    first, last = month_dates(statement.month)
    markets = find_markets(finder.config, finder.published, first, last)
    days = finder.days(markets, date_range(first, last))
    sheet = sheets.days(day.summary for day in days if day.summary)
    _, *current = csv_cells(csv_files([sheet])["days.csv"])
    then, today = (
        {tuple(row[: len(header)]) for row in rows if row[header.index("status")] != "closed"}
        for rows in (published, current)
    )
    damaged = {(day.market, str(day.date)) for day in days if day.summary is None}
    changed = {(market, date) for market, date, *_ in then ^ today} - damaged
    return replace(statement, changed=sorted(changed))
