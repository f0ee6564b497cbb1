"""Publishes a month's statement under `finance/statement/<YYYY-MM>/v<n>/`.

A version's `claim.json` fixes its figures, and its `manifest.json` says that it is whole. Other
figures get the next version, so nothing is overwritten.
"""

import calendar
import datetime as dt
import io
import re
import zipfile
from dataclasses import dataclass

from budgetmech.common.sealed import Record, digest, seal, unseal
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError, InputError
from budgetmech.ledger.records.chain import put, require_create_only
from budgetmech.queries.statement.gathering import Statement, gather_statement
from budgetmech.queries.statement.sheets import WORKBOOK, csv_files, make_sheets, workbook
from budgetmech.storage.base import Store


@dataclass(frozen=True)
class PublishedStatement:
    """One version of a month's statement.

    `is_new` is false if these very figures were published already. `files` are URLs by name.
    """

    statement: Statement
    version: int
    is_new: bool
    files: dict[str, str]


def month_dates(month: str) -> tuple[dt.date, dt.date]:
    """Return the first and the last date of `YYYY-MM`."""
    if not re.fullmatch(r"[1-9][0-9]{3}-(0[1-9]|1[0-2])", month):
        raise InputError(f"{month!r} is not a month. Write it as YYYY-MM.")
    first = dt.date.fromisoformat(f"{month}-01")
    return first, first.replace(day=calendar.monthrange(first.year, first.month)[1])


def publish_statement(config: Config, month: str) -> PublishedStatement:
    """Publish a month's statement if it has changed. Safe to repeat, to race and to kill."""
    store, (first, last) = config.output, month_dates(month)
    if first > config.today():
        raise InputError(f"{month} has not begun in {config.timezone}. Check the month.")
    root = f"finance/statement/{month}/"
    while True:
        # Looked up before the ledger is read, so a later version never has older figures.
        version = _last_version(store, root)
        statement = gather_statement(config, first, last)
        sheets = make_sheets(statement)
        tables = csv_files(sheets)
        figures = {name: digest(data) for name, data in tables.items()}
        if not version or _claim(store, f"{root}v{version}/")["figures"] != figures:
            version += 1
            require_create_only(store)
            now = dt.datetime.now(dt.UTC).isoformat()
            ours = {"month": month, "version": version, "at": now, "figures": figures}
            store.create(f"{root}v{version}/claim.json", seal(ours))
        folder = f"{root}v{version}/"
        claim = _claim(store, folder)
        if claim["figures"] == figures:
            break

    is_new = store.read(folder + "manifest.json") is None
    if is_new:
        outputs = {
            folder + name: digest(put(store, folder + name, data)) for name, data in tables.items()
        }
        # An interrupted run may have had another version of the workbook's writer.
        key = folder + WORKBOOK
        outputs[key] = digest(put(store, key, workbook(statement, sheets), _is_workbook))
        manifest = {"month": month, "version": version, "claimed_at": claim["at"]}
        store.create(folder + "manifest.json", seal({**manifest, "outputs": outputs}))
    files = {name: store.url(folder + name) for name in (WORKBOOK, *tables)}
    return PublishedStatement(statement, version, is_new, files)


def _last_version(store: Store, root: str) -> int:
    names = (entry.key.removeprefix(root) for entry in store.list(root))
    matches = (re.fullmatch(r"v([1-9][0-9]*)/claim\.json", name) for name in names)
    return max((int(match[1]) for match in matches if match), default=0)


def _claim(store: Store, folder: str) -> Record:
    key = folder + "claim.json"
    data = store.read(key)
    if data is None:
        raise DamagedError(f"{store.url(key)} is missing. Restore it from a backup.")
    return unseal(data, store.url(key))


def _is_workbook(data: bytes) -> bool:
    return zipfile.is_zipfile(io.BytesIO(data))
