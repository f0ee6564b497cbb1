"""The kinds of entry. Their fields are the stored format: add one only with a default."""

import datetime as dt
import getpass
import os
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self, cast

from pydantic import Field, TypeAdapter, ValidationError

from budgetmech.common.days import Revision
from budgetmech.common.sealed import seal, unseal
from budgetmech.errors import DamagedError
from budgetmech.ledger.records.book import Folder
from budgetmech.ledger.records.figures import (
    ClearingSummary,
    FinanceTotals,
    InputFile,
    PayoutTotals,
    ReportRows,
)
from budgetmech.money import Currency


@dataclass(frozen=True)
class Author:
    """Who asks for an entry: a login name, or an Airflow user with the DAG and run."""

    by: str | None
    run: str | None = None

    @classmethod
    def login(cls) -> Self:
        try:
            return cls(getpass.getuser())
        except (KeyError, OSError):  # a container's user may have no name
            return cls(f"uid {os.getuid()}")


@dataclass(frozen=True, kw_only=True)
class Heading:
    """`number` is the place in the day's sequence, and `previous` the digest of the entry before.

    What format 1 recorded comes before that sequence, and has the number 0. `at` is ISO 8601.
    """

    market: str
    date: str
    revision: int
    step: str = ""
    number: int = 0
    previous: str | None = None
    by: str | None = None
    run: str | None = None
    at: str
    reason: str | None = None

    @property
    def folder(self) -> Folder:
        date = dt.date.fromisoformat(self.date)
        return Folder(Revision(self.market, date, self.revision), self.step)


@dataclass(frozen=True)
class ArchivedFile(InputFile):
    key: str


@dataclass(frozen=True)
class FinanceSettings:
    """The formats with every default written out, and how the payee table was read."""

    formats: list[dict[str, Any]]
    payees_format: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Transaction(Heading):
    """An entry with a stored result, which it binds by digest.

    `files` are published under their keys. `tables` are the ledger's own, by name. An entry that
    `adopts` gives a result to a claim that format 1 left open.
    """

    budgetmech_version: str
    currency: str
    decimals: int
    needs_approval: bool = False
    adopts: bool = False
    inputs: tuple[ArchivedFile, ...] = ()
    files: dict[str, str] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)
    payouts: PayoutTotals
    sent_minor: int = 0
    finance: FinanceTotals | None = None
    finance_settings: FinanceSettings | None = None
    inferred: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def unit(self) -> Currency:
        return Currency(self.currency, self.decimals)

    @property
    def keeps_balances(self) -> bool:
        """Whether money goes through payment files, and is not paid straight from `payouts/`."""
        return self.finance is not None and self.finance.held is not None


@dataclass(frozen=True)
class DeliveryTerms:
    """`delivery` as it stood at the hire. It holds for as long as the market names no other."""

    days: int
    marker: str | None
    needs_approval: bool
    reading: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Clearing(Transaction, ClearingSummary):
    """Sets what is promised. Without `delivery`, that is also what is earned.

    From revision 2 on it is a correction, and `corrects` names the last published revision.
    """

    kind: Literal["clearing"] = "clearing"
    corrects: int | None
    overspend_accepted: bool
    delivery: DeliveryTerms | None = None

    @property
    def is_old(self) -> bool:
        """Whether format 1 claimed it, and so stored no checked topics and no exact fractions."""
        return self.adopts or not self.number


@dataclass(frozen=True)
class TaskCounts:
    """The tasks that were hired, and the report's by whether they are paid."""

    hired: int
    counted: int
    beyond_allocation: int
    not_hired: int
    voided: int


@dataclass(frozen=True, kw_only=True)
class Settlement(Transaction):
    """Sets what is earned. `earned_minor` and `fees_minor` are the day's totals after it."""

    kind: Literal["settlement"] = "settlement"
    reading: dict[str, Any]
    rows: ReportRows
    tasks: TaskCounts
    promised_minor: int
    earned_minor: int
    fees_minor: int


@dataclass(frozen=True, kw_only=True)
class Void(Transaction):
    """Sets what the `workers` earn on this day to nothing, for good."""

    kind: Literal["void"] = "void"
    workers: tuple[str, ...]
    cancelled_minor: int


@dataclass(frozen=True, kw_only=True)
class Release(Transaction):
    """Sends what is held. With `resend`, returned money goes even to unchanged details."""

    kind: Literal["release"] = "release"
    resend: bool = False


@dataclass(frozen=True, kw_only=True)
class Reconciliation(Transaction):
    """Confirms payments, moves returned ones back to held, and records money recovered."""

    kind: Literal["reconciliation"] = "reconciliation"
    paid_minor: int
    returned_minor: int
    recovered_minor: int


@dataclass(frozen=True, kw_only=True)
class SignOff(Heading):
    """Approves or rejects the waiting entry of its revision and step, whose digest is `result`."""

    kind: Literal["sign-off"] = "sign-off"
    approved: bool
    result: str


@dataclass(frozen=True, kw_only=True)
class OldClaim(Heading):
    """A revision or a release that format 1 claimed and did not publish. It is never stored."""

    needs_approval: bool
    seed: int | None
    rules: int = 1


Entry = Clearing | Settlement | Void | Release | Reconciliation | SignOff

_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="kind")])


def write_entry(entry: Transaction | SignOff) -> bytes:
    record = _ENTRY.dump_python(cast(Entry, entry), mode="json")
    return seal({"kind": record["kind"], **record})


def read_entry(data: bytes, url: str) -> Entry:
    return check_entry(unseal(data, url), url)


def check_entry(record: dict[str, Any], url: str) -> Entry:
    try:
        return _ENTRY.validate_python(record)
    except ValidationError:
        raise foreign_record(url) from None


def foreign_record(url: str) -> DamagedError:
    return DamagedError(f"{url} holds a foreign record. Restore it from a backup.")
