"""Reads what may be served: reports, and the public files that a manifest lists."""

import datetime as dt
import re

from budgetmech.airflow.ui.addresses import NotFoundError, read_day_address
from budgetmech.airflow.ui.days import File
from budgetmech.airflow.ui.listing import find_day
from budgetmech.airflow.ui.statements import STATEMENT_KEY, read_statement
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.ledger.book import DayBook
from budgetmech.outputs.records import digest

_DAY_KEY = re.compile(r"(?:payouts|hires|finance/[a-z]+)/(?P<market>[^/]+)/(?P<date>[^/]+)/[^/]+")


def read_report(config: Config, market: str, date: dt.date, number: int) -> bytes:
    """An approver needs the report before there is a manifest to check it against."""
    book = DayBook(config.output, market, date)
    if manifest := book.record(number, "manifest.json"):
        return book.read_output(manifest, "report.html")
    if book.record(number, "claim.json") is None:
        raise NotFoundError(f"{book.revision(number)} has not been cleared.")
    data = book.store.read(book.key(number, "report.html"))
    if data is None:
        raise NotFoundError(f"{book.revision(number)} has no report yet. Run the day to finish it.")
    return data


def read_file(config: Config, key: str) -> tuple[str, bytes]:
    """Return a download's name and content. `key` is only ever compared with a manifest's keys."""
    files, problems = _offered_beside(config, key)
    for file in files:
        if file.key == key:
            data = config.output.read(file.key)
            if data is None or digest(data) != file.sha256:
                fault = "is missing" if data is None else "was edited"
                raise DamagedError(f"{config.output.url(key)} {fault}. Restore it from a backup.")
            return file.name, data
    if problem := next(filter(None, problems), None):
        raise DamagedError(problem)
    raise NotFoundError("No such file has been published.")


def _offered_beside(config: Config, key: str) -> tuple[list[File], list[str]]:
    """Return the files of the key's day or statement, and any damage that hides others."""
    if match := STATEMENT_KEY.fullmatch(key):
        statement = read_statement(config.output, match["month"], int(match["version"]))
        return list(statement.files), [statement.problem]
    if match := _DAY_KEY.fullmatch(key):
        revisions = find_day(config, *read_day_address(match["market"], match["date"])).revisions
        files = [file for revision in revisions for file in revision.files]
        return files, [revision.problem for revision in revisions]
    return [], []
