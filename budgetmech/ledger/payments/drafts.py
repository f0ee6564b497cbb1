"""A new entry with the bytes of its result, all in memory. A dry run stops here."""

import datetime as dt
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from typing import Generic, TypedDict, TypeVar

import pyarrow as pa

from budgetmech import __version__
from budgetmech.clearing_files.files import payouts_csv
from budgetmech.columns.parquet import to_parquet
from budgetmech.common.days import Revision
from budgetmech.common.sealed import digest
from budgetmech.finance.batch import Batch, batch_name
from budgetmech.finance.formats.table import missing_column_warnings, payment_formats
from budgetmech.ledger.account import Account
from budgetmech.ledger.payments.sending import Movement
from budgetmech.ledger.records.chain import claim_serial
from budgetmech.ledger.records.entries import ArchivedFile, Author, FinanceSettings, Transaction
from budgetmech.ledger.records.figures import FinanceTotals, PayoutTotals, describe_file
from budgetmech.ledger.records.keys import Folder
from budgetmech.money import Currency
from budgetmech.reading.options import Source

R = TypeVar("R", bound=Transaction, covariant=True)


@dataclass(frozen=True)
class Draft(Generic[R]):
    """A new entry that is not stored yet.

    `stored` has, by key, all that must be in the store before the entry: inputs and result.
    """

    entry: R
    stored: dict[str, bytes]


class HeadingFields(TypedDict):
    market: str
    date: str
    revision: int
    step: str
    by: str | None
    by_id: str | None
    run: str | None
    at: str
    reason: str | None


class ResultFields(HeadingFields):
    budgetmech_version: str
    currency: str
    decimals: int
    pay_run: str | None
    inputs: tuple[ArchivedFile, ...]
    files: dict[str, str]
    tables: dict[str, str]
    payouts: PayoutTotals
    sent_minor: int
    set_off_minor: int
    finance: FinanceTotals | None
    finance_settings: FinanceSettings | None
    inferred: tuple[str, ...]
    warnings: tuple[str, ...]


def now() -> dt.datetime:
    """Return the time of a new entry, in UTC."""
    return dt.datetime.now(dt.UTC)


def new_batch(account: Account, revision: Revision, step: str, currency: Currency) -> Batch:
    """Return the batch of a step that is drafted now."""
    serial = partial(claim_serial, account.book.store, batch_name(revision, step))
    return Batch(revision, step, currency, now(), serial)


def next_batch(account: Account, kind: str) -> Batch:
    """Name the next step of the revision or run in force. All kinds share a count, so they sort."""
    entry = (account.head or account.revisions[-1]).entry
    assert isinstance(entry, Transaction)
    revision = entry.folder.revision
    taken = sum(step.folder.revision == revision for step in account.steps)
    return new_batch(account, revision, f"{kind}{taken}", entry.unit)


def heading(folder: Folder, author: Author, reason: str | None, at: dt.datetime) -> HeadingFields:
    """Return the fields that every entry of a day or a pay run has."""
    return HeadingFields(
        market=folder.revision.market,
        date=str(folder.revision.date),
        revision=folder.revision.number,
        step=folder.step,
        by=author.by,
        by_id=author.id,
        run=author.run,
        at=at.isoformat(),
        reason=reason,
    )


def payout_file(batch: Batch, movement: Movement) -> dict[str, bytes]:
    """Return a step's payout file by key, if it has any line."""
    if not len(movement.lines):
        return {}
    key = Folder(batch.revision, batch.step).key("payouts.csv")
    return {key: payouts_csv(batch.revision, batch.currency, movement.lines)}


def assemble(
    batch: Batch,
    author: Author,
    reason: str | None,
    movement: Movement,
    *,
    sources: Sequence[tuple[str, Source]] = (),
    files: Mapping[str, bytes] = {},
    tables: Mapping[str, pa.Table] = {},
    inferred: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> tuple[ResultFields, dict[str, bytes]]:
    """Return the fields that all results share, and a draft's `stored`.

    `sources` are input files with their roles. `files`, by key, and `tables` are the entry's own.
    """
    folder, plan = Folder(batch.revision, batch.step), movement.plan
    if plan.payee_table:
        sources = [*sources, ("payees", plan.payee_table)]
    files, tables = {**files, **movement.files}, {**tables, **movement.tables}
    with ThreadPoolExecutor(2) as pool:  # Arrow and SHA-256 release the interpreter's lock
        encoding = pool.map(to_parquet, tables.values())
        described = pool.map(lambda file: describe_file(*file), sources)
        file_digests = dict(zip(files, pool.map(digest, files.values()), strict=True))
        encoded = dict(zip(tables, encoding, strict=True))
        table_digests = dict(zip(tables, pool.map(digest, encoded.values()), strict=True))
    inputs = tuple(
        ArchivedFile(**asdict(file), key=folder.input_key(file.name, file.sha256))
        for file in described
    )
    stored = {file.key: source.data for file, (_, source) in zip(inputs, sources, strict=True)}
    stored |= {folder.stored_key(key, file_digests[key]): data for key, data in files.items()}
    stored |= {folder.table_key(name, table_digests[name]): data for name, data in encoded.items()}
    fields = ResultFields(
        **heading(folder, author, reason, batch.at),
        budgetmech_version=__version__,
        currency=batch.currency.code,
        decimals=batch.currency.decimals,
        pay_run=plan.pay_run,
        inputs=inputs,
        files=file_digests,
        tables=table_digests,
        payouts=PayoutTotals.of(movement.lines),
        sent_minor=movement.sent_minor,
        set_off_minor=movement.set_off_minor,
        finance=movement.finance,
        finance_settings=plan.as_settings(),
        inferred=(*inferred, *plan.payees.inferred),
        warnings=(*warnings, *_finance_warnings(movement)),
    )
    return fields, stored


def _finance_warnings(movement: Movement) -> list[str]:
    plan, totals = movement.plan, PayoutTotals.of(movement.lines)
    warnings = [*movement.warnings, *plan.payees.warnings]
    if plan.payee_table:
        warnings += missing_column_warnings(plan.formats, plan.payees.columns)
    if movement.finance and totals.amount_minor > 0 and not totals.fee_minor:
        used = (
            p for name, p in payment_formats(plan.formats).items() if name in movement.finance.files
        )
        warnings += [payer.fee_warning for payer in used if payer.fee_warning]
    return warnings
