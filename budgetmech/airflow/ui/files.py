"""Reads what may be served: reports, and the public files of published entries."""

import datetime as dt
import re
from typing import cast

from budgetmech.airflow.ui.addresses import NotFoundError, read_day_address
from budgetmech.airflow.ui.downloads import File, read_download
from budgetmech.airflow.ui.listing import find_day
from budgetmech.airflow.ui.statements import STATEMENT_KEY, read_statement
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.book import DayBook
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.steps import Step

_DAY_KEY = re.compile(r"(?:payouts|hires|finance/[a-z]+)/(?P<market>[^/]+)/(?P<date>[^/]+)/[^/]+")


def read_report(config: Config, market: str, date: dt.date, number: int) -> bytes:
    """Only a revision that format 1 left unpublished has no digest to check its report against."""
    account = read_account(DayBook(config.output, market, date))
    folder, step = account.book.folder(number), account.find(number)
    if step is None:
        raise NotFoundError(f"{folder} has not been cleared.")
    if isinstance(step.entry, Transaction):
        return account.read_file(cast(Step[Transaction], step), folder.key("report.html"))
    data = config.output.read(folder.key("report.html"))
    if data is None:
        raise NotFoundError(f"{folder} has no report yet. Run the day to finish it.")
    return data


def read_file(config: Config, key: str) -> tuple[str, bytes]:
    """Return a download's name and content. `key` is only ever compared with a record's keys."""
    files, problem = _offered_beside(config, key)
    for file in files:
        if file.key == key:
            return file.name, read_download(config.output, file)
    if problem:
        raise DamagedError(problem)
    raise NotFoundError("No such file has been published.")


def _offered_beside(config: Config, key: str) -> tuple[list[File], str]:
    """Return the files of the key's day or statement, and any damage that hides others."""
    if match := STATEMENT_KEY.fullmatch(key):
        statement = read_statement(config.output, match["month"], int(match["version"]))
        return list(statement.files), statement.problem
    if match := _DAY_KEY.fullmatch(key):
        day = find_day(config, *read_day_address(match["market"], match["date"]))
        return [file for _, file in day.files], day.reading.problem
    return [], ""
