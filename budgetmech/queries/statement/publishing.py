"""Publishes a month's statement under `finance/statement/<YYYY-MM>/v<n>/`.

A version's `claim.json` fixes its figures, and its `manifest.json` says that it is whole. Other
figures get the next version, so nothing is overwritten. A claim also fixes by how much its
version changes the accrual, and each version has the journals of all the claims so far.
"""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import groupby

from budgetmech.common.sealed import Record, digest, seal, unseal
from budgetmech.config.loading import Config
from budgetmech.errors import ConflictError, DamagedError, InputError
from budgetmech.finance.accruals import (
    STATEMENTS,
    Accrual,
    accrual_files,
    add_up,
    journal_formats,
    month_end,
)
from budgetmech.ledger.records.chain import put, require_create_only
from budgetmech.money import Currency
from budgetmech.queries.statement.gathering import Statement, gather_statement
from budgetmech.queries.statement.sheets import WORKBOOK, csv_files, make_sheets, workbook
from budgetmech.storage.base import Store

_ATTEMPTS = 20


@dataclass(frozen=True)
class PublishedStatement:
    """One version of a month's statement.

    `is_new` is false if these very figures were published already. `files` are URLs by name.
    `accrued` is what its accrual journals add up to.
    """

    statement: Statement
    version: int
    is_new: bool
    files: dict[str, str]
    accrued: Sequence[Accrual] = ()

    def __str__(self) -> str:
        state = "published" if self.is_new else "already published; nothing written"
        lines = [
            f"  accrued  {row.currency.display(row.amount + row.fee)} with fees, for {row.market} "
            f"in {row.pay_run}"
            for row in self.accrued
        ]
        return "\n".join([f"{self.statement.first:%Y-%m} v{self.version}: {state}", *lines])


def month_dates(month: str) -> tuple[dt.date, dt.date]:
    """Return the first and the last date of `YYYY-MM`."""
    if not re.fullmatch(r"[1-9][0-9]{3}-(0[1-9]|1[0-2])", month):
        raise InputError(f"{month!r} is not a month. Write it as YYYY-MM.")
    first = dt.date.fromisoformat(f"{month}-01")
    return first, month_end(first)


def publish_statement(config: Config, month: str) -> PublishedStatement:
    """Publish a month's statement if it has changed. Safe to repeat, to race and to kill."""
    store, (first, last) = config.output, month_dates(month)
    if first > config.today():
        raise InputError(f"{month} has not begun in {config.timezone}. Check the month.")
    root = f"{STATEMENTS}{month}/"
    for _ in range(_ATTEMPTS):
        # Looked up before the ledger is read, so a later version never has older figures.
        claims = [_claim(store, f"{root}v{n + 1}/") for n in range(_last_version(store, root))]
        statement = gather_statement(config, first, last)
        sheets = make_sheets(statement)
        tables = csv_files(sheets)
        figures = {name: digest(data) for name, data in tables.items()}
        accrued = _to_accrue(config, statement)
        change = _accrual_change(accrued, claims)
        if not claims or claims[-1]["figures"] != figures or change:
            version = len(claims) + 1
            require_create_only(store)
            now = dt.datetime.now(dt.UTC).isoformat()
            ours = {"month": month, "version": version, "at": now, "figures": figures}
            ours["accrual"] = [[*row[:2], astuple(row.currency), *row[3:]] for row in change]
            store.create(f"{root}v{version}/claim.json", seal(ours))
            claims.append(_claim(store, f"{root}v{version}/"))
        if claims[-1]["figures"] == figures and not _accrual_change(accrued, claims):
            break
    else:
        raise ConflictError(f"Others keep publishing the statement of {month}. Try again later.")

    version, claim, journals = len(claims), claims[-1], _journals(config, claims, last)
    folder = f"{root}v{version}/"
    is_new = store.read(folder + "manifest.json") is None
    if is_new:
        outputs = {
            folder + name: digest(put(store, folder + name, data)) for name, data in tables.items()
        }
        # An interrupted run may have had other accounts, or another workbook writer.
        for name, data in journals.items():
            outputs[folder + name] = digest(put(store, folder + name, data, bool))
        key = folder + WORKBOOK
        outputs[key] = digest(put(store, key, workbook(statement, sheets), _is_workbook))
        manifest = {"month": month, "version": version, "claimed_at": claim["at"]}
        store.create(folder + "manifest.json", seal({**manifest, "outputs": outputs}))
    files = {name: store.url(folder + name) for name in (WORKBOOK, *tables, *journals)}
    return PublishedStatement(statement, version, is_new, files, accrued)


def _to_accrue(config: Config, statement: Statement) -> list[Accrual]:
    """Return what is unbooked in a month that is over, for the pay runs that write journals."""
    runs = {name for name, run in config.pay_runs.items() if journal_formats(run.finance)}
    is_over = statement.last < config.today()
    return [row for row in statement.unbooked if is_over and row.pay_run in runs]


def _accrual_of(claim: Record) -> list[Accrual]:
    rows = claim.get("accrual", ())
    return [Accrual(run, market, Currency(*unit), *sums) for run, market, unit, *sums in rows]


def _accrual_change(accrued: Sequence[Accrual], claims: Sequence[Record]) -> list[Accrual]:
    return add_up([*accrued, *(row.negated() for claim in claims for row in _accrual_of(claim))])


def _journals(config: Config, claims: Sequence[Record], last: dt.date) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for version, claim in enumerate(claims, 1):
        for name, rows in groupby(_accrual_of(claim), lambda row: row.pay_run):
            if name in config.pay_runs:
                files |= accrual_files(config.pay_run(name).finance, list(rows), last, version)
    return files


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
